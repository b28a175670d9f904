"""`make bench`: run the suite, write its report, and say what it found in a few lines."""

import html
import re
import sys
import threading
import time
from pathlib import Path

import zonobench
from zonobench.asv.guest import run_asv, tail
from zonobench.asv.printing import FAILED
from zonobench.base.progress import ticking
from zonobench.commands.display import table_text

from .guest import FOLDER

LOG = FOLDER / "bench.log"
_RUN = ["run", "-a", "rounds=1"]  # a second round serves only to take two commits in turns
# Counting instructions takes half a minute, and only a comparison of commits reads them.
_ALL_BUT_COUNTS = ["--bench", r"^(?!suite\.Instructions\.)"]
_SECONDS_BETWEEN_LINES = 15


def findings(summary: Path) -> list[str]:
    """Read the table and the sentences that the report opens with from its Markdown."""
    section = summary.read_text(encoding="utf-8").partition("## Findings")[2]
    opening = re.split(r"^(?:!\[|## )", section, flags=re.MULTILINE)[0]
    caption = re.findall(r"^\*\*(.*)\*\*$", opening, re.MULTILINE)
    rows = [line.split(" | ") for line in re.findall(r"^\| (.*) \|$", opening, re.MULTILINE)]
    # A terminal has no room for the second column, which says what each formulation is.
    cells = [[_plain(cell) for cell in (name, *figures)] for name, _, *figures in rows]
    table = [table_text(cells[0], cells[1:])] if cells else []
    bullets = re.findall(r"^- .*", opening, re.MULTILINE)
    return [*map(_plain, caption), *table, *map(_plain, bullets)]


def _plain(markdown: str) -> str:
    return html.unescape(re.sub(r"\\(.)", r"\1", markdown))


def main(flags: list[str]) -> int:
    print(f"Running asv on the last commit; its output goes to {LOG}", flush=True)
    # A first import takes long, and a processor is idle while asv sets up its environment.
    threading.Thread(target=getattr, args=(zonobench, "report")).start()
    selects = any(flag.startswith(("-b", "--bench")) for flag in flags)
    start, steps = time.monotonic(), ["Starting"]

    def print_latest_step() -> None:
        print(f"{time.monotonic() - start:4.0f} s  {steps[-1][:70]}", flush=True)

    def note_step(percent: int, step: str) -> None:
        steps.append(step.partition("  ")[0])

    with ticking(_SECONDS_BETWEEN_LINES, print_latest_step):
        status = run_asv([*_RUN, *flags, *([] if selects else _ALL_BUT_COUNTS)], LOG, note_step)
        failures = re.findall(f"{FAILED}.*", LOG.read_text(encoding="utf-8"))
        for failure in failures:
            print(failure)
        if status and not failures:
            print(tail(LOG))
            return status
        steps.append("Writing the report")
        page = zonobench.report(FOLDER / "results", FOLDER / "report")
    print(*findings(page.with_name("summary.md")), sep="\n")
    print(f"Report: {page}")
    return status


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except zonobench.InputError as error:  # such as a selection that leaves nothing to report
        sys.exit(f"There is no report: {error}")
