"""How far verdicts can be trusted on this machine, with a busy process running throughout.

Run it with `python -m benchmarks.speed.verdict_trials FOLDER`. It takes about twenty minutes.
The solver with a handicap is the Clarabel of `noise.py`, which takes 30 % longer.
"""

import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd

import zonobench
from zonobench.adapters.table import SOLVERS

_CONTEST = ["goal", "accuracy", "parameters", "formulation"]
_GRID = {
    "parameters": [2, 4, 8, 12, 20],
    "formulations": ["scalar", "matrix", "cube", "lft"],
    "repeat_seconds": 0.1,
    "exact": False,
}
_PLANTS: dict[str, dict[str, Any]] = {
    "one plant": {"seeds": [0]},
    "a family": {"seeds": [0, 1, 2], "tiebreak_seeds": 20},
}


def _verdicts(study: Any, folder: Path) -> pd.DataFrame:
    start = perf_counter()
    records = zonobench.run(study, folder)
    seconds = perf_counter() - start
    timed = sum(sum(record.samples) for record in records if record.status == "solved")
    print(
        f"{folder.name}: {seconds:.0f} s, of which {timed / seconds:.0%} in checked, timed solves"
    )
    return pd.read_csv(zonobench.report(folder).with_name("verdicts.csv"))


def _repeated_study(folder: Path) -> None:
    runs = [_verdicts("solvers", folder / f"solvers-{number}") for number in (1, 2)]
    for run in runs:
        print(f"  {(run['verdict'] != 'open').sum()} of {len(run)} contests are ahead or level")
    first, second = (run[run["verdict"] == "ahead"] for run in runs)
    both = first.merge(second, on=_CONTEST)
    different = (both["best_x"] != both["best_y"]).sum()
    print(f"  {len(both)} have a winner in both runs, and {different} a different one")


def _against_itself(folder: Path) -> None:
    SOLVERS["slowed"] = replace(SOLVERS["clarabel"], module="benchmarks.speed.noise")
    rivals = {"twin": {"name": "clarabel", "label": "twin"}, "slowed": "slowed"}
    for name, rival in rivals.items():
        for kind, plants in _PLANTS.items():
            study = _GRID | plants | {"solvers": ["clarabel", rival]}
            found = _verdicts(study, folder / f"{name}, {kind}")
            print(" ", dict(Counter(found["best"] + " " + found["verdict"])))


def main(folder: Path) -> None:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            _repeated_study(folder)
            _against_itself(folder)
        finally:
            busy.kill()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
