"""`python -m benchmarks.tools.guest …` is `asv …`, with its machine file in the checkout."""

import re
from pathlib import Path

from zonobench.harness import asv_guest

FOLDER = asv_guest.FOLDER.absolute()

_PARAMETERS = re.compile(r"For parameters: (.*)")


def causes(log: Path) -> dict[str, str]:
    """For each cell whose benchmark raised an exception, the last line of its traceback."""
    found, cell = {}, None
    for line in log.read_text(encoding="utf-8").splitlines():
        if named := _PARAMETERS.search(line):
            cell = named[1].replace("'", "")
        elif cell and re.match(r"\s+(\w+\.)*\w*(Error|Exception)\b|\s+asv: benchmark timed", line):
            found[cell] = line.strip().removeprefix("AssertionError: ")
    return found


if __name__ == "__main__":
    asv_guest.main()
