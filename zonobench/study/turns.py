"""Measuring the competitors on one problem in turns, so that drift hits all alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import median, median_low

from zonobench.measure.exact_answer import exact_answer
from zonobench.measure.examination import Bounds, bounds_of, with_bounds
from zonobench.measure.losses import Exact, has_loss, with_loss
from zonobench.measure.measurement import Effort, measure
from zonobench.measure.record import VERIFIED, Record
from zonobench.solving.bounds import UNKNOWN, narrowest
from zonobench.solving.case import Case
from zonobench.study.grid import Contest

TURNS = 5


@dataclass(frozen=True)
class Rules:
    effort: Effort  # for each case, over all its turns
    exact: bool


class Proofs:
    """The bounds on each optimum of a contest, found once, from the first checked answer."""

    def __init__(self) -> None:
        self._bounds: dict[str, Bounds] = {}
        self._settled: dict[str, float] = {}  # the accuracy of that answer

    def measure(self, case: Case, effort: Effort) -> Record:
        # Bounds from an answer at `low` are too wide to judge the others by.
        prove = self._settled.get(case.answer, math.inf) > max(case.tolerance, 1e-6)
        record = measure(case, replace(effort, prove=prove))
        if record.bounds:
            self._bounds[case.answer] = narrowest(self._of(case), bounds_of(record))
        if prove and record.status == "solved":
            self._settled[case.answer] = case.tolerance
        return record

    def applied(self, case: Case, record: Record) -> Record:
        return with_bounds(record, self._of(case))

    def _of(self, case: Case) -> Bounds:
        return self._bounds.get(case.answer, UNKNOWN)


def take_turns(contest: Contest, rules: Rules) -> Iterator[Record]:
    """Yield each Record as its case ends. Every turn is a fresh process with its own check."""
    effort, proofs = rules.effort, Proofs()
    waiting: list[tuple[Case, list[Record]]] = [(case, []) for case in contest]
    exact: Exact | None = None
    while waiting:
        case, turns = waiting.pop(0)
        left = effort.repeats - sum(len(turn.samples) for turn in turns)
        share = Effort(math.ceil(left / (TURNS - len(turns))), effort.seconds / TURNS)
        turns.append(proofs.measure(case, share))
        record = pooled(turns)
        samples = record.samples
        if (
            record.status in VERIFIED
            and len(turns) < TURNS
            and len(samples) < effort.repeats
            and sum(samples) + min(samples) <= effort.seconds
        ):
            waiting.append((continued(case, record), turns))
            continue
        record = proofs.applied(case, record)
        if rules.exact and has_loss(record):
            exact = exact or exact_answer(case, record)
            record = with_loss(record, exact)
        yield record


def continued(case: Case, record: Record) -> Case:
    """A later turn starts from the tolerance that passed."""
    return replace(
        case, strictness=max(case.strictness, case.tolerance / (record.asked or math.inf))
    )


def pooled(turns: list[Record]) -> Record:
    last = turns[-1]
    if last.status not in VERIFIED:
        return last  # one wrong answer spoils the case
    samples = [sample for turn in turns for sample in turn.samples]
    build = median(turn.seconds["build"] or 0.0 for turn in turns)
    solve = max(median(samples) - build, 0.0)
    own = median((turn.solver_seconds or 0.0) / (turn.seconds["solve"] or 1.0) for turn in turns)
    return replace(
        last,
        samples=samples,
        paces=[pace for turn in turns for pace in turn.paces],
        seconds={"build": build, "solve": solve, "check": turns[0].seconds["check"]},
        solver_seconds=own * solve or None,
        memory_bytes=median_low(turn.memory_bytes or 0 for turn in turns),
    )
