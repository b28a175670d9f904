"""All the competitors on one plant and goal, timed in rounds."""

import math
import random
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from zonobench.harness.contests.judging import compare_candidates
from zonobench.harness.measuring.exact_answer import exact_answer
from zonobench.harness.measuring.measurement import Measurement
from zonobench.harness.records.examination import bounds_of
from zonobench.harness.records.losses import Exact, as_exact, has_loss, with_loss
from zonobench.harness.records.record import VERIFIED, Record
from zonobench.solving.case import Case
from zonobench.solving.problem import UNKNOWN, Bounds, narrowest

_FOR_A_CONTENDER = 10  # times a case's seconds, while its contest is not settled
_DICE = random.Random()  # our own, so that a caller's seeded sequence is left alone


@dataclass(frozen=True)
class Rules:
    repeats: int = 1  # the most rounds
    seconds: float = 0.0  # a case takes part in rounds while its times fit in this
    exact: bool = False  # whether to find what each formulation gives up
    prove: bool = True  # whether to prove bounds on each optimum


class PlantRounds:
    """The rounds of timing on one plant and goal.

    A case that sits out a round is finished, so its k-th sample is always from round k.
    """

    def __init__(self, rules: Rules) -> None:
        self.running: list[Measurement] = []
        self.records: dict[str, Record] = {}  # the latest of every case that was run
        self._rules = rules
        self._sitting = time.time_ns() // 1000
        self._bounds: dict[str, Bounds] = defaultdict(lambda: UNKNOWN)
        self._proved_at: dict[str, float] = defaultdict(lambda: math.inf)  # a tolerance
        self._exact: Exact | None = None

    def enter(self, case: Case) -> Record:
        """Give a case its run of the first round.

        Each optimum is proved once, from the first good answer.
        """
        # Bounds from an answer at `low` are too wide to judge the others by.
        is_unproved = self._proved_at[case.answer] > max(case.tolerance, 1e-6)
        prove = self._rules.prove and is_unproved and not case.tiebreak
        measurement = Measurement(case, prove)
        record = measurement.record()
        self._bounds[case.answer] = narrowest(self._bounds[case.answer], bounds_of(record))
        if prove and record.status == "solved":
            self._proved_at[case.answer] = case.tolerance
        if self._rules.exact and self._exact is None and has_loss(record):
            self._exact = exact_answer(case, record)
        self.running.append(measurement)
        return self._update(measurement)

    def round(self) -> None:
        """Time each running case once more."""
        by_key = {measurement.case.key: measurement for measurement in self.running}
        for case in shuffled(measurement.case for measurement in self.running):
            by_key[case.key].repeat()

    def refresh(self) -> None:
        """Bring `records` up to date with the samples, bounds and exact answer so far."""
        for measurement in self.running:
            self._update(measurement)

    def keep_only(self, keys: Collection[str]) -> None:
        """Finish all the cases but these."""
        self.refresh()
        self.running = [m for m in self.running if m.case.key in keys]

    def finish_spent(self) -> Iterator[Record]:
        """Finish and yield the cases that could not have another round even as contenders."""
        yield from self._finish([m for m in self.running if not self._fits(m, _FOR_A_CONTENDER)])

    def finish_settled(self) -> Iterator[Record]:
        """Finish and yield the cases that have had their seconds and are no contenders."""
        yield from self.finish_spent()
        if had_theirs := [m for m in self.running if not self._fits(m, 1)]:
            needed = self._contenders()
            yield from self._finish([m for m in had_theirs if m.case.key not in needed])

    def _fits(self, measurement: Measurement, factor: float) -> bool:
        if measurement.status not in VERIFIED:
            return False
        times = [sample.seconds for sample in measurement.samples]
        seconds = self._rules.seconds * (1 if measurement.case.tiebreak else factor)
        return len(times) < self._rules.repeats and sum(times) + min(times) <= seconds

    def _contenders(self) -> set[str]:
        """Name the contenders in each formulation's contest, and in that of all together."""
        running = {self._update(measurement).case for measurement in self.running}
        contests = defaultdict(list)
        for record in self.records.values():
            contests[record.accuracy, record.formulation].append(record)
            contests[record.accuracy, "all"].append(record)
        needed: set[str] = set()
        for comparison in filter(None, map(compare_candidates, contests.values())):
            for rival in comparison.contenders():
                pair = {comparison.best.records[0].case, rival.records[0].case}
                if pair <= running:
                    needed |= pair
        return needed

    def _finish(self, measurements: list[Measurement]) -> Iterator[Record]:
        for measurement in measurements:
            self.running.remove(measurement)
            yield self._update(measurement)

    def _update(self, measurement: Measurement) -> Record:
        case = measurement.case
        shared = None if case.tiebreak else self._bounds[case.answer]
        record = replace(measurement.record(shared), sitting=self._sitting)
        if self._exact is not None and has_loss(record):
            is_exact = case.method.exact and record.status == "solved"
            if is_exact and self._exact.objective is None and case.accuracy != "low":
                # The untimed run gave up, but this one did not.
                self._exact = as_exact(record, self._exact.bounds)
            record = with_loss(record, self._exact)
        self.records[case.key] = record
        return record


def shuffled(cases: Iterable[Case]) -> list[Case]:
    """Shuffle cases, but keep the solvers of one formulation and accuracy back to back."""
    contests = defaultdict(list)
    for case in cases:
        contests[case.accuracy, case.formulation].append(case)
    groups = _DICE.sample(list(contests.values()), len(contests))
    return [case for group in groups for case in _DICE.sample(group, len(group))]
