"""`make bench`: run the suite, write its report, and say what it found in a few lines."""

import sys
import time

import pandas as pd

import zonobench

from .guest import FOLDER, causes, run_asv, tail

LOG = FOLDER / "bench.log"


def findings(frame: pd.DataFrame) -> list[str]:
    """Of the rows of one commit."""
    timed = frame[frame["verified"] & frame["time"].notna()]
    lines = [f"{len(timed)} cells were timed, each with a checked answer."]
    curves = timed[(timed["goal"] == "margin") & (timed["family"] == "sparse")]
    for formulation, rows in curves.groupby("formulation", sort=False):
        largest = rows[rows["parameters"] == rows["parameters"].max()].sort_values("time")
        ranked = [f"{r['solver']} {1000 * r['time']:.0f} ms" for _, r in largest.head(3).iterrows()]
        size = f"m = {rows['parameters'].max():g}"
        lines.append(f"  {formulation!s:7}{size:7} {', '.join(ranked)}")
    if absent := sorted(set(frame["solver"][frame["status"] == "unavailable"])):
        lines.append(f"Unavailable: {', '.join(absent)}. `zonobench solvers` says why.")
    return lines


def main() -> int:
    start, shown = time.monotonic(), -10

    def progress(percent: int, step: str) -> None:
        nonlocal shown
        if percent >= shown + 10:
            shown = percent
            print(f"{percent:3d} %  {time.monotonic() - start:4.0f} s  {step[:70]}", flush=True)

    print(f"Running asv on the last commit; its output goes to {LOG}", flush=True)
    status = run_asv(["run"], LOG, progress)
    failures = causes(LOG)
    for cell, cause in failures.items():
        print(f"FAILED ({cell}): {cause}")
    if status and not failures:
        print(tail(LOG))
        return status
    frame = zonobench.load(FOLDER / "results")
    dates = frame["environment"].map(lambda environment: environment["asv"]["date"])
    print(*findings(frame[dates == dates.max()]), sep="\n")
    print(f"Report: {zonobench.report(FOLDER / 'results', FOLDER / 'report')}")
    return status


if __name__ == "__main__":
    sys.exit(main())
