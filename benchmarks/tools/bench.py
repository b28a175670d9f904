"""`make bench`: run the suite, write its report, and say what it found in a few lines."""

import html
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import zonobench

from .guest import FOLDER, causes, run_asv, tail

LOG = FOLDER / "bench.log"
_RUN = ["run", "-a", "rounds=1"]  # a second round serves only to take two commits in turns
_SECONDS_BETWEEN_LINES = 15


def findings(summary: Path) -> list[str]:
    """The sentences that the report opens with, from its Markdown."""
    section = summary.read_text(encoding="utf-8").partition("## Findings")[2].partition("\n## ")[0]
    bullets = re.findall(r"^- .*", section, re.MULTILINE)
    return [html.unescape(re.sub(r"\\(.)", r"\1", bullet)) for bullet in bullets]


@contextmanager
def _ticking() -> Iterator[Callable[[str], None]]:
    """Print the latest step at a steady rate, however many or few there are."""
    start, ended, steps = time.monotonic(), threading.Event(), ["Starting"]

    def tick() -> None:
        while not ended.wait(_SECONDS_BETWEEN_LINES):
            print(f"{time.monotonic() - start:4.0f} s  {steps[-1][:70]}", flush=True)

    threading.Thread(target=tick, daemon=True).start()
    try:
        yield steps.append
    finally:
        ended.set()


def main() -> int:
    print(f"Running asv on the last commit; its output goes to {LOG}", flush=True)
    # A first import takes long, and a processor is idle while asv sets up its environment.
    threading.Thread(target=getattr, args=(zonobench, "report")).start()
    with _ticking() as now_at:
        status = run_asv(_RUN, LOG, lambda percent, step: now_at(step.partition("  ")[0]))
        failures = causes(LOG)
        for cell, cause in failures.items():
            print(f"FAILED ({cell}): {cause}")
        if status and not failures:
            print(tail(LOG))
            return status
        now_at("Writing the report")
        page = zonobench.report(FOLDER / "results", FOLDER / "report")
    print(*findings(page.with_name("summary.md")), sep="\n")
    print(f"Report: {page}")
    return status


if __name__ == "__main__":
    sys.exit(main())
