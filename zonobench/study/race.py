"""A contest against the clock: what falls clearly behind is dropped, to leave time."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from zonobench.lmi.formulations import FORMULATIONS
from zonobench.measure.exact_answer import exact_answer
from zonobench.measure.losses import Exact, as_exact, has_loss, with_loss
from zonobench.measure.measurement import Effort, bare_record
from zonobench.measure.record import LIMITS, VERIFIED, Record
from zonobench.solving.case import Case
from zonobench.study.grid import Contest
from zonobench.study.turns import Proofs, continued, pooled

BEHIND = 6  # times the wall time of the quickest certified answer, check included
_LEAST_SECONDS = 1.0
_CHANCES = 2  # limits that a formulation may hit before its other solvers are not tried
_EFFORT = Effort(repeats=9, seconds=0.05)


class Race:
    """One plant's cases. `done` is told of each as it ends."""

    def __init__(self, contest: Contest, done: Callable[[Case], None]) -> None:
        self.contest, self._done, self._proofs = contest, done, Proofs()
        self._turns: dict[str, list[Record]] = {}
        self._quickest = math.inf

    def record(self, case: Case) -> Record:
        return pooled(self._turns[case.key])

    def run(self, seconds: float) -> None:
        """Formulations go in the contest's order, each to the best solvers so far first."""
        deadline, lag = monotonic() + seconds, defaultdict[str, float](float)
        formulations = list(dict.fromkeys(case.formulation for case in self.contest))
        for at, formulation in enumerate(formulations):
            # Each keeps some time for those after it, which may certify what it cannot.
            own_deadline = deadline - 0.4 * (deadline - monotonic()) * (at + 1 < len(formulations))
            own = [case for case in self.contest if case.formulation == formulation]
            limits = 0
            for case in sorted(own, key=lambda case: lag[case.solver]):
                limit = min(
                    (own_deadline - monotonic()) / 2, max(BEHIND * self._quickest, _LEAST_SECONDS)
                )
                if lag[case.solver] == math.inf:
                    first = next(c for c in self.contest if c.solver == case.solver)
                    record = bare_record(case, "unavailable", self.record(first).message)
                elif limit < _LEAST_SECONDS / 2 or (at and limits >= _CHANCES):
                    record = bare_record(
                        case, "skipped", "dropped from the race: no time was left for it"
                    )
                else:
                    record = self._measure(case, limit)
                    limits += record.status in LIMITS
                    lag[case.solver] += _lag(record)
                self._turns[case.key] = [record]
                self._done(case)

    def again(self, case: Case, seconds: float) -> None:
        """Another turn for a finalist, or a first full one for a case that was dropped."""
        last = self.record(case)
        if last.status not in VERIFIED:
            self._turns[case.key] = [self._measure(case, seconds)]
        elif (turn := self._measure(continued(case, last), seconds)).status not in LIMITS:
            self._turns[case.key].append(turn)

    def _measure(self, case: Case, limit: float) -> Record:
        record = self._proofs.measure(replace(case, time_limit=float(f"{limit:.2g}")), _EFFORT)
        if record.status == "solved" and record.certified:
            self._quickest = min(self._quickest, sum(filter(None, record.seconds.values())))
        return record

    def records(self, seconds: float) -> list[Record]:
        """With bounds and losses. `seconds` may go to the exact answer, if no case found it."""
        found = [self._proofs.applied(case, self.record(case)) for case in self.contest]
        answers = [(case, r) for case, r in zip(self.contest, found, strict=True) if has_loss(r)]
        exact = next(
            (as_exact(r) for case, r in answers if FORMULATIONS[case.formulation].exact), Exact()
        )
        if answers and exact == Exact() and seconds > _LEAST_SECONDS:
            case, record = min(answers, key=lambda pair: min(pair[1].samples))
            exact = exact_answer(replace(case, time_limit=seconds), record)
        return [with_loss(record, exact) for record in found]


def _lag(record: Record) -> float:
    """The logarithm of the time, with a failure charged more than the limit."""
    if record.status == "unavailable" and "size limit" not in record.message:
        return math.inf
    return math.log(
        min(record.samples) if record.status in VERIFIED else 3 * (record.time_limit or 1)
    )
