"""Setting answers against proved bounds, and against one another."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace

from zonobench.adapters.solution import ACCURACIES
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.lmi.goals import GOALS
from zonobench.measure.record import VERIFIED, Record

Bounds = tuple[float, float]

# An answer within the accuracy may miss the optimum by this many times as much: the errors are
# relative to the data, and each of many blocks may use them up.
_LEEWAY = 30
UNCONFIRMED = "the optimum is not confirmed"


def problem_of(record: Record) -> Hashable:
    """Records that agree in this must have the same optimum."""
    formulation = FORMULATIONS.get(record.formulation or "")
    answer = formulation.answer if formulation else record.formulation
    return record.plant_hash or record.plant, record.goal, record.decay, answer


def bounds_of(record: Record) -> Bounds:
    lower, upper = record.bounds or (None, None)
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def claimed_range(record: Record) -> Bounds:
    """Where a solved record says that the optimum lies."""
    value, goal = record.objective or 0.0, GOALS.get(record.goal or "")
    leeway = _LEEWAY * ACCURACIES.get(record.accuracy, 1e-3)
    if not goal or not goal.on_boundary:
        return value - leeway * (1 + abs(value)), value + leeway * (1 + abs(value))
    if value == record.certified_objective:  # beyond the solver's resolution
        return (value / 1.001, math.inf) if goal.larger_is_better else (0.0, value * 1.001)
    cost = goal.cost(value) if value else math.inf
    spare = 2e-3 * cost + leeway * (1 + cost)
    low, high = sorted(goal.objective(max(end, 0.0)) for end in (cost - spare, cost + spare))
    return low, high


def with_bounds(record: Record, bounds: Bounds) -> Record:
    """The record with these bounds on its problem's optimum, and the verdict that they give."""
    if record.status not in (*VERIFIED, "inaccurate"):
        return record
    if refuted := _refutation(record, bounds):
        record = _failed(record, refuted)
    if record.status in ("infeasible", "unbounded"):
        return record
    sides = [side if math.isfinite(side) else None for side in bounds]
    if record.status == "solved" and None in sides and UNCONFIRMED not in record.message:
        missing = " or ".join(
            w for w, side in zip(("lower", "upper"), sides, strict=True) if side is None
        )
        note = f"{UNCONFIRMED}: its errors are small, but no {missing} bound on it was proved"
        record = replace(record, message="; ".join(filter(None, (record.message, note))))
    return replace(record, bounds=sides)


def _refutation(record: Record, bounds: Bounds) -> str | None:
    lower, upper = bounds
    goal = GOALS.get(record.goal or "")
    # A point proves one side, and a dual the other.
    point, dual = (
        (lower, upper) if goal and goal.on_boundary and goal.larger_is_better else (upper, lower)
    )
    if record.status == "infeasible" and math.isfinite(point):
        return "it was found infeasible, but a feasible point is proved"
    if record.status == "unbounded" and math.isfinite(dual):
        return "it was found unbounded, but a bound on the optimum is proved"
    if record.status == "solved" and record.objective is not None:
        low, high = claimed_range(record)
        if high < lower or low > upper:
            proved = f"[{lower:.7g}, {upper:.7g}]"
            return f"its errors are small, but the optimum is proved to lie in {proved}"
    return None


def _failed(record: Record, cause: str) -> Record:
    return replace(record, status="inaccurate", message=cause, gives_up=None, gives_up_range=None)


class Examination:
    """What all the records of a run prove, and where they disagree with no proof either way."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._bounds: dict[Hashable, Bounds] = defaultdict(lambda: (-math.inf, math.inf))
        self._claims: dict[Hashable, set[tuple[str, Bounds]]] = defaultdict(set)
        self.records = list(records)
        problems = list(map(problem_of, self.records))
        for problem, record in zip(problems, self.records, strict=True):
            if record.bounds:
                (lower, upper), (low, high) = bounds_of(record), self._bounds[problem]
                self._bounds[problem] = max(lower, low), min(upper, high)
        for at, (problem, record) in enumerate(zip(problems, self.records, strict=True)):
            if problem in self._bounds and (cause := _refutation(record, self._bounds[problem])):
                record = self.records[at] = _failed(record, cause)
            if record.status in VERIFIED:
                self._claims[problem].add((record.status, claimed_range(record)))
        disputed = {problem for problem, claims in self._claims.items() if _disagree(claims)}
        self.conflicts = [problem in disputed for problem in problems]


def _disagree(claims: set[tuple[str, Bounds]]) -> bool:
    solved = [span for status, span in claims if status == "solved"]
    # A problem can be infeasible and have an infeasible dual, so those two do not disagree.
    if not solved or len(solved) < len(claims):
        return bool(solved)
    return max(low for low, _ in solved) > min(high for _, high in solved)
