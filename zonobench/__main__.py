from zonobench.cli.main import main

main()
