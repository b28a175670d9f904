from zonobench.commands.cli import main

main()
