"""Setting answers against proved bounds, and against one another."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace

from zonobench.harness.records.identity import relaxation_of
from zonobench.harness.records.record import BACK_OFF, VERIFIED, Record, with_note
from zonobench.solving.aims import aim_of
from zonobench.solving.problem import Bounds
from zonobench.solving.status import NEAR, claimed_range, is_unresolved, refutation

UNCONFIRMED = "the optimum is not confirmed"
_CONFIRMING = 0.01


def bounds_of(record: Record) -> Bounds:
    lower, upper = record.bounds or (None, None)
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def confirms(bounds: Bounds) -> bool:
    """Whether the bounds fix an optimum to within 1 %."""
    lower, upper = bounds
    return upper - lower <= _CONFIRMING * min(abs(lower), abs(upper)) < math.inf


def with_bounds(record: Record, bounds: Bounds) -> Record:
    """Give a Record these bounds on its optimum, and the verdict that follows from them."""
    if record.status not in (*VERIFIED, "inaccurate"):
        return record
    record = _refuted(record, bounds)
    if record.status in ("infeasible", "unbounded"):
        return record
    if is_unresolved(record) and record.objective:
        # It stands for the best value that is reached, and a bound may reach a better one.
        is_maximum = aim_of(record.goal).larger_is_better
        best = max(record.objective, bounds[0]) if is_maximum else min(record.objective, bounds[1])
        record = replace(record, objective=best)
    sides = [side if math.isfinite(side) else None for side in _no_weaker(record, bounds)]
    return replace(with_note(record, _doubt(record, bounds)), bounds=sides)


def _no_weaker(record: Record, bounds: Bounds) -> Bounds:
    """Drop a bound that promises less than the record's own certified value has reached.

    That value cannot take its place: it is proved for the plant, and not for the multipliers.
    """
    aim, (lower, upper) = aim_of(record.goal), bounds
    value, reached = record.certified_objective, lower if aim.larger_is_better else upper
    if value is None or aim.shortfall(reached, value) <= NEAR:
        return bounds
    return (-math.inf, upper) if aim.larger_is_better else (lower, math.inf)


def _doubt(record: Record, bounds: Bounds) -> str:
    """Say how far off the answer may be, if the bounds leave that open."""
    lower, upper = bounds
    if (value := record.certified_objective) is None:
        missing = [word for word, side in (("lower", lower), ("upper", upper)) if math.isinf(side)]
        if record.status != "solved" or not missing:
            return ""
        sides = " or ".join(missing)
        return f"{UNCONFIRMED}: its errors are small, but no {sides} bound on it was proved"
    aim = aim_of(record.goal)
    best = upper if aim.larger_is_better else max(lower, 0.0) if aim.is_positive else lower
    is_as_asked = aim.shortfall(value, best) <= record.settings.get(BACK_OFF, 0)
    if is_as_asked or confirms((min(value, best), max(value, best))):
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


def _refuted(record: Record, bounds: Bounds) -> Record:
    """Take a Record's status away if the bounds contradict it, and otherwise return it as it is."""
    if not (verdict := refutation(record, bounds)):
        return record
    lost = replace(record, gives_up=None, gives_up_range=None)
    return replace(lost, status=verdict.status, message=verdict.message)


class Examination:
    """What all the records of a run prove, and where they disagree with no proof either way."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._bounds: dict[Hashable, Bounds] = defaultdict(lambda: (-math.inf, math.inf))
        self._claims: dict[Hashable, set[tuple[str, Bounds]]] = defaultdict(set)
        self.records = list(records)
        problems = list(map(relaxation_of, self.records))
        for problem, record in zip(problems, self.records, strict=True):
            if record.bounds:
                (lower, upper), (low, high) = bounds_of(record), self._bounds[problem]
                self._bounds[problem] = max(lower, low), min(upper, high)
        for at, (problem, record) in enumerate(zip(problems, self.records, strict=True)):
            if problem in self._bounds:
                record = self.records[at] = _refuted(record, self._bounds[problem])
            if record.status in VERIFIED:
                self._claims[problem].add((record.status, claimed_range(record)))
        disputed = {problem for problem, claims in self._claims.items() if _disagree(claims)}
        # Proofs that contradict each other are a fault of ours, and refute no solver.
        disputed |= {problem for problem, (low, high) in self._bounds.items() if low > high}
        self.conflicts = [problem in disputed for problem in problems]


def without_disputes(records: Iterable[Record]) -> list[Record]:
    """Mark the answers in conflict as failed, and leave out a plant that has no other."""
    examined = Examination(records)
    pairs = list(zip(examined.records, examined.conflicts, strict=True))
    lost = {record.plant_hash for record, is_disputed in pairs if is_disputed}
    lost -= {r.plant_hash for r, is_disputed in pairs if not is_disputed and r.status in VERIFIED}
    return [
        _as_disputed(record) if is_disputed and record.status in VERIFIED else record
        for record, is_disputed in pairs
        if record.plant_hash not in lost
    ]


def _as_disputed(record: Record) -> Record:
    return replace(record, status="inaccurate", message="checked answers to its problem disagree")


def _disagree(claims: set[tuple[str, Bounds]]) -> bool:
    solved = [span for status, span in claims if status == "solved"]
    # A problem can be infeasible and have an infeasible dual, so those two do not disagree.
    if not solved or len(solved) < len(claims):
        return bool(solved)
    return max(low for low, _ in solved) > min(high for _, high in solved)
