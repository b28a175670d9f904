"""`make continuous`: asv measures two commits, and their Records are compared.

`asv continuous` has one factor for everything, and counts need a far smaller one than times.
"""

import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime

from zonobench.asv.guest import run_asv, tail
from zonobench.harness.records.record import NOT_RUN, VERIFIED, AsvRecord
from zonobench.reporting import regression_rule
from zonobench.reporting.loading.asv_files import read_runs
from zonobench.reporting.regression_rule import Difference, identity_of, instructions_of

from .guest import FOLDER

LOG = FOLDER / "continuous.log"

Sides = tuple[list[AsvRecord], list[AsvRecord]]  # the base's, and HEAD's


def alarms(old: list[AsvRecord], new: list[AsvRecord]) -> list[Difference]:
    """Find the regressions, and the cells that have failed or gone where none can be compared."""
    pairs = regression_rule.paired(old, new)
    found = [change for change in regression_rule.differences(pairs) if change.word == "worse"]
    compared = {identity_of(b) for a, b in pairs if a.status not in NOT_RUN and not b.check_crashed}
    compared |= {identity_of(a) for a, _ in pairs if a.status not in (*VERIFIED, *NOT_RUN)}
    for record in new:
        if identity_of(record) not in compared and record.status not in (*VERIFIED, *NOT_RUN):
            found.append(
                Difference("worse", "status", record, f"{record.status}; {record.message}")
            )
    kept = set(map(identity_of, new))
    gone = (
        record for record in old if identity_of(record) not in kept and record.status in VERIFIED
    )
    return found + [Difference("worse", "status", r, "it is no longer measured") for r in gone]


def _measure(commits: list[str], patterns: list[str]) -> Sides:
    def progress(percent: int, step: str) -> None:
        if step.startswith("For "):
            print(f"{percent:3d} %  {step.rstrip(':')}", flush=True)

    since = datetime.now(UTC).isoformat()  # asv keeps earlier results in the same files
    selection = [word for pattern in patterns for word in ("--bench", pattern)]
    run_asv(["continuous", "--interleave-rounds", *selection, *commits], LOG, progress)
    old, new = (
        [
            r
            for run in read_runs(FOLDER / "results", c)
            for r in run.records
            if r.measured_at >= since
        ]
        for c in commits
    )
    if not any(record.status in VERIFIED for record in new):
        sys.exit(f"{tail(LOG)}\nFAILED: HEAD could not be measured. The whole log is {LOG}")
    if not any(record.status in VERIFIED for record in old):
        print("The base could not be measured, so only failures of HEAD will show.")
    return old, new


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
    old, new = _measure(commits, patterns)
    found, once = alarms(old, new), " (measured once)"
    if found and all(change.quantity == "time" for change in found):
        print("Only times have changed, which may be noise. Measuring those again.")
        slower, once = {change.subject for change in found}, ""
        cells = (re.escape(repr(change.record.formulation)) for change in found)
        again = alarms(*_measure(commits, [f"{patterns[0]}.*{cell}" for cell in cells]))
        found = [c for c in again if c.subject in slower or c.quantity != "time"]
    for change in found:
        print(f"WORSE {change.subject}: {change.detail}{once * (change.quantity == 'time')}")
    moves = [
        count / before - 1
        for base_record, record in regression_rule.paired(old, new)
        for part, count in instructions_of(record).items()
        if (before := instructions_of(base_record).get(part))
    ]
    if moves:
        print(f"{len(moves)} instruction counts moved by {min(moves):+.2%} to {max(moves):+.2%}.")
    print(f"{len(found) or 'No'} regressions against {base}. asv's tables are in {LOG}")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
