"""`python -m benchmarks.tools.guest …` is `asv …`, with its machine file in the checkout."""

from zonobench.asv import guest

FOLDER = guest.FOLDER.absolute()

if __name__ == "__main__":
    guest.main()
