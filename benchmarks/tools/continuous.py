"""`make continuous`: asv measures two commits, and each kind of number meets its own limit.

`asv continuous` has one factor for everything, and counts need a far smaller one than times.
"""

import json
import math
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from .guest import FOLDER, causes, run_asv, tail

COUNT_FACTOR = 1.02
COARSE_FACTOR = 1.25  # for paced times and memory
LOG = FOLDER / "continuous.log"

Key = tuple[str, tuple[str, ...]]  # a benchmark, and its parameters as asv writes them


@dataclass(frozen=True)
class Value:
    number: float | None  # None: it failed. NaN: it was skipped
    quartiles: tuple[float, float] | None = None


def measured(commit: str, since: float) -> dict[Key, Value]:
    """Only what this run measured: asv keeps earlier results in the same files."""
    found = {}
    for file in (FOLDER / "results").glob(f"*/{commit[:8]}-*.json"):
        content = json.loads(file.read_text())
        for name, row in content["results"].items():
            columns = dict(zip(content["result_columns"], row, strict=False))
            if (columns.get("started_at") or 0) < 1000 * since:
                continue
            for at, cell in enumerate(product(*columns["params"])):
                number, low, high = (
                    columns[key][at] if columns.get(key) else None
                    for key in ("result", "stats_q_25", "stats_q_75")
                )
                found[name, cell] = Value(number, (low, high) if low and high else None)
    return found


def alarms(old: dict[Key, Value], new: dict[Key, Value]) -> Iterator[tuple[Key, str]]:
    for key, after in new.items():
        before = old.get(key, Value(math.nan))
        if after.number is None:
            yield key, "failed"
        elif before.number is None or math.isnan(before.number) or ".Versions." in key[0]:
            continue
        elif math.isnan(after.number):
            yield key, "was measured at the base, but is now skipped"
        elif ".Instructions." in key[0]:
            if after.number >= COUNT_FACTOR * before.number:
                more = f"{after.number / before.number - 1:.1%} more instructions"
                yield key, f"{more} ({before.number:,} to {after.number:,})"
        elif after.number > COARSE_FACTOR * before.number and _apart(before, after):
            what = "memory" if "memory" in key[0] else "time at equal pace"
            yield key, f"{after.number / before.number:.2f} times the {what}"


def _apart(before: Value, after: Value) -> bool:
    return not (before.quartiles and after.quartiles) or before.quartiles[1] < after.quartiles[0]


def _compare(commits: list[str], patterns: list[str]) -> list[dict[Key, Value]]:
    def progress(percent: int, step: str) -> None:
        if step.startswith("For "):
            print(f"{percent:3d} %  {step.rstrip(':')}", flush=True)

    since = time.time()
    selection = [word for pattern in patterns for word in ("--bench", pattern)]
    run_asv(["continuous", "--interleave-rounds", *selection, *commits], LOG, progress)
    sides = [measured(commit, since) for commit in commits]
    if not all(any((value.number or 0) > 0 for value in side.values()) for side in sides):
        sys.exit(f"{tail(LOG)}\nFAILED: a commit could not be measured. The whole log is {LOG}")
    return sides


def _commit(name: str) -> str:
    line = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}"]
    found = subprocess.run(line, capture_output=True, text=True).stdout.strip()
    return found or sys.exit(f"FAILED: {name} is no commit of this repository")


def main(base: str) -> int:
    commits, patterns = [_commit(base), _commit("HEAD")], ["Regression", "Versions"]
    if shutil.which("valgrind"):
        patterns.append("Instructions")
    else:
        print("Instructions are not counted, so only changes of 25 % will show.")
        print("To see 2 %, install valgrind (on Debian or Ubuntu: sudo apt-get install valgrind).")
    old, new = _compare(commits, patterns)
    found, why = dict(alarms(old, new)), causes(LOG)
    if found and all(text.endswith("pace") for text in found.values()):
        print("Only times have changed, which may be noise. Measuring those again.")
        again = [re.escape(f"{name}({', '.join(cell)})") for name, cell in found]
        found = dict(alarms(*_compare(commits, again)))
    else:
        found = {k: f"{v} (measured once)" if v.endswith("pace") else v for k, v in found.items()}
    for (name, parameters), text in found.items():
        cell = ", ".join(parameters).replace("'", "")
        cause = f": {why.get(cell, 'its process died')}" if text == "failed" else ""
        print(f"WORSE {name.removeprefix('suite.')}({cell}): {text}{cause}")
    ratios = [
        ratio
        for key, value in new.items()
        if ".Instructions." in key[0] and key in old
        if (ratio := (value.number or math.nan) / (old[key].number or math.nan) - 1) > -1
    ]
    if ratios:
        print(
            f"{len(ratios)} instruction counts moved by {min(ratios):+.2%} to {max(ratios):+.2%}."
        )
    print(f"{len(found) or 'No'} regressions against {base}. asv's tables are in {LOG}")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
