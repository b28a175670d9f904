"""A first round that must end on time: what falls clearly behind is stopped, to leave time."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from time import monotonic

from zonobench.harness.contest_leads import time_of
from zonobench.harness.measurement import bare_record
from zonobench.harness.record import LIMITS, VERIFIED, Record
from zonobench.solving.case import Case

BEHIND = 6  # times the quickest certified answer, check included
_LEAST_SECONDS = 1.0
_CHANCES = 2  # limits that a formulation may hit before its other solvers are not tried
_OWN_SHARE = 0.6  # of the time left. Later formulations may certify what this one cannot


def against_the_clock(
    cases: list[Case], so_far: Mapping[str, Record], seconds: float
) -> Iterator[Case | Record]:
    """Each case with its time limit, or the Record of one that gets no turn.

    Formulations keep their order, and go to the best solvers so far first. The caller adds to
    `so_far` as each case is run.
    """
    deadline = monotonic() + seconds
    formulations = list(dict.fromkeys(case.formulation for case in cases))
    for formulation in formulations:
        share = 1.0 if formulation == formulations[-1] else _OWN_SHARE
        own_deadline = monotonic() + share * (deadline - monotonic())
        own = [case for case in cases if case.formulation == formulation]
        for case in sorted(own, key=lambda case: _lag(case.solver, so_far.values())):
            patience = max(BEHIND * _quickest(so_far.values()), _LEAST_SECONDS)
            limit = min((own_deadline - monotonic()) / 2, patience)
            stops = sum(so_far[c.key].status in LIMITS for c in own if c.key in so_far)
            is_hopeless = stops >= _CHANCES and formulation != formulations[0]
            if limit < _LEAST_SECONDS / 2 or is_hopeless:
                yield bare_record(case, "skipped", "dropped from the race: no time was left for it")
            else:
                yield replace(case, time_limit=float(f"{limit:.2g}"))


def _quickest(records: Iterable[Record]) -> float:
    certified = (record for record in records if record.status == "solved" and record.certified)
    return min((sum(filter(None, r.seconds.values())) for r in certified), default=math.inf)


def _lag(solver: str, records: Iterable[Record]) -> float:
    """The logarithms of its times, with a failure charged more than its limit."""
    return sum(
        math.log(time_of(record) if record.status in VERIFIED else 3 * (record.time_limit or 1))
        for record in records
        if record.solver == solver and not record.check_crashed
    )
