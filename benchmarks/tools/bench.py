"""`make bench`: run the suite, write its report, and say what it found in a few lines."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd

import zonobench

from .guest import FOLDER, causes, run_asv, tail

LOG = FOLDER / "bench.log"
_SECONDS_BETWEEN_LINES = 15


def findings(frame: pd.DataFrame, verdicts: pd.DataFrame) -> list[str]:
    """Of the rows of one commit."""
    lines = [f"{frame['time'].count()} cells were timed, each with a checked answer."]
    curves = verdicts[(verdicts["goal"] == "margin") & (verdicts["family"] == "sparse")]
    for formulation, rows in curves.groupby("formulation", sort=False):
        last = rows.sort_values("parameters").iloc[-1]
        if pd.isna(last["next"]):
            outcome = f"only {last['best']} got this far"
        else:
            interval = f"{last['lead_low']:.2f} to {last['lead_high']:.2f}"
            outcome = f"{last['best']}, then {last['next']} at {interval} times: {last['verdict']}"
        lines.append(f"  {formulation!s:7}m = {last['parameters']:<3g} {outcome}")
    ran = set(frame["solver"][frame["verified"]])
    if absent := sorted(set(frame["solver"][frame["status"] == "unavailable"]) - ran):
        lines.append(f"Unavailable: {', '.join(absent)}. `zonobench solvers` says why.")
    return lines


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
    with _ticking() as now_at:
        status = run_asv(["run"], LOG, lambda percent, step: now_at(step.partition("  ")[0]))
        failures = causes(LOG)
        for cell, cause in failures.items():
            print(f"FAILED ({cell}): {cause}")
        if status and not failures:
            print(tail(LOG))
            return status
        now_at("Writing the report")
        page = zonobench.report(FOLDER / "results", FOLDER / "report")
        frame = zonobench.load(FOLDER / "results")
    dates = frame["environment"].map(lambda environment: environment["asv"]["date"])
    verdicts = pd.read_csv(page.with_name("verdicts.csv"))
    print(*findings(frame[dates == dates.max()], verdicts), sep="\n")
    print(f"Report: {page}")
    return status


if __name__ == "__main__":
    sys.exit(main())
