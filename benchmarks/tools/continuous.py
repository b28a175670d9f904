"""`make continuous`: asv measures two commits, and each kind of number meets its own limit.

`asv continuous` has one factor for everything, and counts need a far smaller one than times.
"""

import math
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

from zonobench.reporting import regression_limits as limits
from zonobench.reporting.asv_files import find_asv_folder, read_runs

from .guest import FOLDER, causes, run_asv, tail

LOG = FOLDER / "continuous.log"

Key = tuple[str, tuple[str, ...]]  # a benchmark, and its parameters as asv writes them


@dataclass(frozen=True)
class Value:
    number: float | None  # None: it failed. NaN: it was skipped
    quartiles: tuple[float, float] | None = None


def measured(commit: str, since: float) -> dict[Key, Value]:
    """Only what this run measured: asv keeps earlier results in the same files."""
    found = {}
    for run in read_runs(FOLDER / "results", commit):
        for result in run.results:
            if result.started_at >= 1000 * since:
                ends = (min(result.quartiles), max(result.quartiles)) if result.quartiles else None
                found[result.benchmark, result.words] = Value(result.value, ends)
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
            if after.number >= limits.INSTRUCTIONS * before.number:
                more = f"{after.number / before.number - 1:.1%} more instructions"
                yield key, f"{more} ({before.number:,} to {after.number:,})"
        elif "memory" in key[0]:
            if after.number > limits.MEMORY_OF_A_GUARD * before.number:
                yield key, f"{after.number / before.number:.2f} times the memory"
        elif after.number > limits.TIME_OF_A_GUARD * before.number and _apart(before, after):
            yield key, f"{after.number / before.number:.2f} times the time at equal pace"


def _apart(before: Value, after: Value) -> bool:
    return not (before.quartiles and after.quartiles) or before.quartiles[1] < after.quartiles[0]


def _compare(commits: list[str], patterns: list[str]) -> list[dict[Key, Value]]:
    def progress(percent: int, step: str) -> None:
        if step.startswith("For "):
            print(f"{percent:3d} %  {step.rstrip(':')}", flush=True)

    since = time.time()
    selection = [word for pattern in patterns for word in ("--bench", pattern)]
    run_asv(["continuous", "--interleave-rounds", *selection, *commits], LOG, progress)
    is_discovered = find_asv_folder(FOLDER) is not None
    sides = [measured(commit, since) if is_discovered else {} for commit in commits]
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
    slower = {key for key in found if ".time_" in key[0] and (new[key].number or 0) > 0}
    if found and slower == found.keys():
        print("Only times have changed, which may be noise. Measuring those again.")
        again = [re.escape(f"{name}({', '.join(cell)})") for name, cell in found]
        old_again, new_again = _compare(commits, again)
        found, new = dict(alarms(old_again, new_again)), new | new_again
    else:
        found = found | {key: f"{found[key]} (measured once)" for key in slower}
    for (name, parameters), text in found.items():
        cell = ", ".join(parameters).replace("'", "")
        cause = (
            f": {why.get(cell, 'its process died')}" if new[name, parameters].number is None else ""
        )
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
