"""Measuring the competitors on one problem in turns, so that drift hits all alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import median, median_low

from zonobench.measure.conservatism import exact_answer, has_loss, with_loss
from zonobench.measure.measurement import Effort, measure
from zonobench.measure.record import VERIFIED, Record
from zonobench.study.grid import Contest

TURNS = 5


@dataclass(frozen=True)
class Rules:
    effort: Effort  # for each case, over all its turns
    exact: bool


def take_turns(contest: Contest, rules: Rules) -> Iterator[Record]:
    """Yield each Record as its case ends. Every turn is a fresh process with its own check."""
    effort = rules.effort
    waiting: list[tuple[int, list[Record]]] = [(index, []) for index in range(len(contest))]
    exact: Record | None = None
    while waiting:
        index, turns = waiting.pop(0)
        left = effort.repeats - sum(len(turn.samples) for turn in turns)
        share = Effort(math.ceil(left / (TURNS - len(turns))), effort.seconds / TURNS)
        turns.append(measure(contest[index], share))
        record = _pooled(turns)
        samples = record.samples
        if (
            record.status in VERIFIED
            and len(turns) < TURNS
            and len(samples) < effort.repeats
            and sum(samples) + min(samples) <= effort.seconds
        ):
            waiting.append((index, turns))
            continue
        if rules.exact and has_loss(record):
            exact = exact or exact_answer(contest[index])
            record = with_loss(record, exact)
        yield record


def _pooled(turns: list[Record]) -> Record:
    last = turns[-1]
    if last.status not in VERIFIED:
        return last  # one wrong answer spoils the case
    samples = [sample for turn in turns for sample in turn.samples]
    build, check = (
        median(turn.seconds[key] or 0.0 for turn in turns) for key in ("build", "check")
    )
    return replace(
        last,
        samples=samples,
        paces=[pace for turn in turns for pace in turn.paces],
        seconds={"build": build, "solve": max(median(samples) - build, 0.0), "check": check},
        memory_bytes=median_low(turn.memory_bytes or 0 for turn in turns),
    )
