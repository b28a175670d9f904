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

from zonobench.harness.asv_guest import run_asv, tail
from zonobench.reporting import regressions
from zonobench.reporting.asv_files import find_asv_folder, read_runs

from .guest import FOLDER, causes

LOG = FOLDER / "continuous.log"
_METER = "exact"  # asv does not store it for these cells, and this is the stricter one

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
        if ".Versions." not in key[0] and (text := _alarm(key[0], before, after)):
            yield key, text


def _alarm(benchmark: str, before: Value, after: Value) -> str | None:
    if before.number is None:  # a broken base has nothing to lose
        return None
    if after.number is None:
        return "failed"
    if math.isnan(before.number):
        return None
    if math.isnan(after.number):
        return "was measured at the base, but is now skipped"
    if benchmark.endswith(".track_claim"):
        old, new = (_answer(value) for value in (before, after))
        return f"{old} to {new}" if regressions.change_of_answer(old, new) == "worse" else None
    if ".Instructions." in benchmark:
        more = regressions.more_instructions(before.number, after.number)
        return more and f"{more} ({before.number:,} to {after.number:,})"
    ratio = after.number / before.number
    if "memory" in benchmark:
        is_worse = regressions.change_of_memory(before.number, after.number, _METER) == "worse"
        return f"{ratio:.2f} times the memory" if is_worse else None
    is_slower = ratio > regressions.TIME_OF_A_GUARD and _apart(before, after)
    return f"{ratio:.2f} times the time at equal pace" if is_slower else None


def _answer(claim: Value) -> regressions.Answer:
    """A cell has a number only if it is solved, and certified where it should be."""
    return regressions.Answer("solved", claimed="optimal" if claim.number else "unfinished")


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
    if not _is_measured(sides[-1]):
        sys.exit(f"{tail(LOG)}\nFAILED: HEAD could not be measured. The whole log is {LOG}")
    if not _is_measured(sides[0]):
        print("The base could not be measured, so only failures of HEAD will show.")
    return sides


def _is_measured(values: dict[Key, Value]) -> bool:
    return any((value.number or 0) > 0 for value in values.values())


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
