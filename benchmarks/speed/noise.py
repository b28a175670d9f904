"""How often `compare` cries wolf on identical runs, and how often it sees a 30 % slowdown.

Run it with `python -m benchmarks.speed.noise`. This module is also the slowed solver's adapter.
"""

from dataclasses import replace
from itertools import permutations, product
from pathlib import Path
from tempfile import TemporaryDirectory

import zonobench
from zonobench.adapters import clarabel
from zonobench.adapters.solution import Settings, Solution
from zonobench.adapters.table import SOLVERS
from zonobench.base.clock import cpu_seconds
from zonobench.lmi.sdp import Sdp

RUNS = 12  # of the `quick` study; in every fourth, Clarabel is slowed
SLOWDOWN = 1.3


def solve(sdp: Sdp, settings: Settings) -> Solution:
    start = cpu_seconds()
    solution = clarabel.solve(sdp, settings)
    end = start + SLOWDOWN * (cpu_seconds() - start)
    while cpu_seconds() < end:
        pass
    return solution


def main(folder: Path) -> None:
    real = SOLVERS["clarabel"]
    same: list[Path] = []
    slowed: list[Path] = []
    for run in range(RUNS):
        slow = run % 4 == 3
        SOLVERS["clarabel"] = replace(real, module="benchmarks.speed.noise") if slow else real
        zonobench.run("quick", folder / str(run))
        (slowed if slow else same).append(folder / str(run))
    means = [zonobench.load(run)["time"].mean() for run in same]
    print(f"identical runs differ in mean time by up to {max(means) / min(means) - 1:.0%}")
    groups = {"identical": permutations(same, 2), "slowed": product(same, slowed)}
    for name, pairs in groups.items():
        verdicts = [zonobench.compare(old, new).regression for old, new in pairs]
        print(f"{name}: a regression in {sum(verdicts)} of {len(verdicts)} comparisons")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
