"""The order of a round that follows curves.

A shared machine changes speed every few seconds, and each change puts a step into every curve
that is being timed just then. So only the solvers that could win a contest go together.
"""

from collections import defaultdict
from collections.abc import Iterable

from zonobench.measure.measurement import Measurement
from zonobench.solving.case import Case

_CLOSE = 2  # times the quickest solver's time, at any one size

Curve = tuple[str, str, str]  # formulation, accuracy and solver
Lane = set[Curve]  # those that go through the sizes together


def curve_of(case: Case) -> Curve:
    return case.formulation, case.accuracy, case.solver


def lanes(heats: Iterable[list[Measurement]]) -> list[Lane]:
    """For each formulation and accuracy, one for its close solvers and one for each other."""
    close: dict[tuple[str, str], Lane] = defaultdict(set)
    every: set[Curve] = set()
    for running in heats:
        contests: dict[tuple[str, str], dict[Curve, float]] = defaultdict(dict)
        for measurement in running:
            case = measurement.case
            contests[case.formulation, case.accuracy][curve_of(case)] = measurement.least_seconds
        for contest, times in contests.items():
            bar = _CLOSE * min(times.values())
            close[contest].update(curve for curve in times if times[curve] <= bar)
            every.update(times)
    behind = every.difference(*close.values())
    return sorted([*close.values(), *({curve} for curve in behind)], key=min)
