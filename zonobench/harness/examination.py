"""Setting answers against proved bounds, and against one another."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace

from zonobench.adapters.solution import ACCURACIES
from zonobench.harness.record import VERIFIED, Record
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.solving.aims import aim_of
from zonobench.solving.problem import Bounds

# An answer within the accuracy may miss the optimum by this many times as much: the errors are
# relative to the data, and each of many blocks may use them up.
_LEEWAY = 30
UNCONFIRMED = "the optimum is not confirmed"
_CONFIRMING = 0.01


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
    value, aim = record.objective or 0.0, aim_of(record.goal)
    leeway = _LEEWAY * ACCURACIES.get(record.accuracy, 1e-3)
    if not aim.is_positive:
        return value - leeway * (1 + abs(value)), value + leeway * (1 + abs(value))
    if _is_unresolved(record):
        return (value / 1.001, math.inf) if aim.larger_is_better else (0.0, value * 1.001)
    factor = 1.002 + 2 * leeway
    return value / factor, value * factor


def _is_unresolved(record: Record) -> bool:
    """Whether the optimal cost is too near 0 for any solver, so that only one side is known."""
    reached = (record.certified_objective, *(record.bounds or ()))
    return record.objective is not None and record.objective in reached


def confirms(bounds: Bounds) -> bool:
    """Whether the bounds fix an optimum to within 1 %."""
    lower, upper = bounds
    return upper - lower <= _CONFIRMING * min(abs(lower), abs(upper)) < math.inf


def with_bounds(record: Record, bounds: Bounds) -> Record:
    """The record with these bounds on its problem's optimum, and the verdict that they give."""
    if record.status not in (*VERIFIED, "inaccurate"):
        return record
    if refuted := _refutation(record, bounds):
        record = _failed(record, refuted)
    if record.status in ("infeasible", "unbounded"):
        return record
    if aim_of(record.goal).is_positive and _is_unresolved(record) and record.objective:
        # It stands for the best value that is reached, and a bound may reach a better one.
        is_maximum = aim_of(record.goal).larger_is_better
        best = max(record.objective, bounds[0]) if is_maximum else min(record.objective, bounds[1])
        record = replace(record, objective=best)
    message = "; ".join(filter(None, (record.message, _doubt(record, bounds))))
    sides = [side if math.isfinite(side) else None for side in bounds]
    return replace(record, message=message, bounds=sides)


def _doubt(record: Record, bounds: Bounds) -> str:
    """How far off the answer may be, if the bounds leave that open."""
    lower, upper = bounds
    if (value := record.certified_objective) is None:
        missing = [word for word, side in (("lower", lower), ("upper", upper)) if math.isinf(side)]
        if record.status != "solved" or not missing:
            return ""
        sides = " or ".join(missing)
        return f"{UNCONFIRMED}: its errors are small, but no {sides} bound on it was proved"
    aim = aim_of(record.goal)
    best = upper if aim.larger_is_better else max(lower, 0.0) if aim.is_positive else lower
    if aim.shortfall(value, best) <= 0 or confirms((min(value, best), max(value, best))):
        return ""
    side, way = ("upper", "up") if aim.larger_is_better else ("lower", "down")
    if math.isinf(upper if aim.larger_is_better else lower):
        how_far = f"any amount (no {side} bound was proved)"
    elif value * best > 0:
        excess = abs(value - best) / min(abs(value), abs(best))
        how_far = f"{100 * excess:.3g} % ({way} to {best:.5g})"
    else:
        how_far = f"{abs(value - best):.2g} ({way} to {best:.5g})"
    return f"{UNCONFIRMED}: the certified {value:.5g} may be off by {how_far}"


def _refutation(record: Record, bounds: Bounds) -> str | None:
    lower, upper = bounds
    aim = aim_of(record.goal)
    # A point proves one side, and a dual the other.
    point, dual = (lower, upper) if aim.on_boundary and aim.larger_is_better else (upper, lower)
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
