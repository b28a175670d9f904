"""`make continuous`: asv measures two commits, and their Records are compared.

`asv continuous` has one factor for everything, and counts need a far smaller one than times.
"""

import re
import shutil
import subprocess
import sys
from collections import defaultdict
from datetime import UTC, datetime

from zonobench.asv.guest import run_asv, tail
from zonobench.harness.records.record import NOT_RUN, VERIFIED, AsvRecord
from zonobench.reporting import regression_rule
from zonobench.reporting.loading.asv_files import read_runs
from zonobench.reporting.regression_rule import Difference, identity_of, instructions_of

from .guest import FOLDER

LOG = FOLDER / "continuous.log"

Sides = tuple[list[AsvRecord], list[AsvRecord]]  # the base's and HEAD's, in one environment


def alarms(old: list[AsvRecord], new: list[AsvRecord]) -> list[Difference]:
    """Find the regressions, and the cells that have failed or gone where none can be compared."""
    pairs = regression_rule.paired(old, new)
    found = [change for change in regression_rule.differences(pairs) if change.word == "worse"]
    compared = {identity_of(b) for a, b in pairs if a.status not in NOT_RUN and not b.check_crashed}
    compared |= {identity_of(b) for a, b in pairs if a.status not in (*VERIFIED, *NOT_RUN)}
    for record in new:
        if identity_of(record) not in compared and record.status not in (*VERIFIED, *NOT_RUN):
            found.append(
                Difference("worse", "status", record, f"{record.status}; {record.message}")
            )
    kept = {identity_of(record) for record, _ in pairs}
    gone = (
        record for record in old if identity_of(record) not in kept and record.status in VERIFIED
    )
    return found + [Difference("worse", "status", r, "it is no longer measured") for r in gone]


def _measure(commits: list[str], patterns: list[str]) -> dict[str, Sides]:
    def progress(percent: int, step: str) -> None:
        if step.startswith("For "):
            print(f"{percent:3d} %  {step.rstrip(':')}", flush=True)

    since = datetime.now(UTC).isoformat()  # asv keeps earlier results in the same files
    selection = [word for pattern in patterns for word in ("--bench", pattern)]
    run_asv(["continuous", "--interleave-rounds", *selection, *commits], LOG, progress)
    by_setting: dict[str, Sides] = defaultdict(lambda: ([], []))
    for side, commit in enumerate(commits):
        for run in read_runs(FOLDER / "results", commit):
            by_setting[run.setting][side].extend(r for r in run.records if r.measured_at >= since)
    old, new = ([r for sides in by_setting.values() for r in sides[side]] for side in (0, 1))
    if not any(record.status in VERIFIED for record in new):
        sys.exit(f"{tail(LOG)}\nFAILED: HEAD could not be measured. The whole log is {LOG}")
    if not any(record.status in VERIFIED for record in old):
        print("The base could not be measured, so only failures of HEAD will show.")
    return {setting: sides for setting, sides in by_setting.items() if any(sides)}


def _in_each_environment(measured: dict[str, Sides]) -> list[tuple[str, Difference]]:
    """Find the alarms, each with the name of what it concerns."""
    return [
        (f"{change.subject}, on {setting}" if len(measured) > 1 else change.subject, change)
        for setting, sides in measured.items()
        for change in alarms(*sides)
    ]


def _commit(name: str) -> str:
    line = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}"]
    found = subprocess.run(line, capture_output=True, text=True).stdout.strip()
    return found or sys.exit(f"FAILED: {name} is no commit of this repository")


def main(base: str) -> int:
    commits, patterns = [_commit(base), _commit("HEAD")], [r"^suite\.Regression\."]
    if shutil.which("valgrind"):
        patterns.append(r"^suite\.Instructions\.")
    else:
        print("Instructions are not counted, so only changes of 25 % will show.")
        print("To see 2 %, install valgrind (on Debian or Ubuntu: sudo apt-get install valgrind).")
    measured = _measure(commits, patterns)
    found, once = _in_each_environment(measured), " (measured once)"
    if found and all(change.quantity == "time" for _, change in found):
        print("Only times have changed, which may be noise. Measuring those again.")
        slower, once = {subject for subject, _ in found}, ""
        cells = (re.escape(repr(change.record.formulation)) for _, change in found)
        again = _in_each_environment(_measure(commits, [f"{patterns[0]}.*{c}" for c in cells]))
        found = [(name, c) for name, c in again if name in slower or c.quantity != "time"]
    for subject, change in found:
        print(f"WORSE {subject}: {change.detail}{once * (change.quantity == 'time')}")
    moves = [
        count / before - 1
        for sides in measured.values()
        for base_record, record in regression_rule.paired(*sides)
        for part, count in instructions_of(record).items()
        if (before := instructions_of(base_record).get(part))
    ]
    if moves:
        print(f"{len(moves)} instruction counts moved by {min(moves):+.2%} to {max(moves):+.2%}.")
    print(f"{len(found) or 'No'} regressions against {base}. asv's tables are in {LOG}")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
