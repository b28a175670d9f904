"""How a study runs its contests.

A sweep lists the cases of some plants. Each plant has its first round, the smallest first. Then
the sweep goes round them again and again, so that a curve is sampled all through the run.
"""

from collections.abc import Hashable, Iterator, Mapping
from time import monotonic

from zonobench.base.progress import ROUNDS
from zonobench.harness.contests.rounds.of_a_plant import PlantRounds, Rules, shuffled
from zonobench.harness.measuring.measurement import bare_record, load_solvers
from zonobench.harness.processes.host import hosts
from zonobench.harness.records.record import LIMITS, Record
from zonobench.solving.case import Case, Sweep

# Unfinished cases are lost if the run is stopped, so a sweep this long finishes those it has.
_LONGEST_SECONDS = 600


def run_sweep(sweep: Sweep, rules: Rules, known: Mapping[str, Record]) -> Iterator[Record]:
    """Yield each Record as its case ends. Cases in `known`, by key, are not run again."""
    ends, plants, start = _SeriesEnds(), [], monotonic()
    load_solvers(case for cases in sweep for case in cases if case.key not in known)
    try:
        for done, cases in enumerate(sweep):
            ROUNDS.info("round 1, plant %d of %d", done + 1, len(sweep))
            plants.append(PlantRounds(rules))
            for case in (case for case in cases if case.key in known):
                ends.note(case, known[case.key])
            waiting = [case for case in cases if case.key not in known]
            yield from _first_round(plants[-1], waiting, ends)
            if monotonic() - start > _LONGEST_SECONDS:
                yield from _later_rounds(plants)
                plants, start = [], monotonic()
        yield from _later_rounds(plants)
    finally:
        hosts().end_warm_children()


def _first_round(plant: PlantRounds, cases: list[Case], ends: "_SeriesEnds") -> Iterator[Record]:
    for case in shuffled(cases):
        if passed_over := ends.past_the_end(case):
            yield passed_over
        else:
            ends.note(case, plant.enter(case))
            yield from plant.finish_spent()
    yield from plant.finish_settled()


def _later_rounds(plants: list[PlantRounds]) -> Iterator[Record]:
    number = 1
    while plants := [plant for plant in plants if plant.running]:
        number += 1
        for done, plant in enumerate(plants):
            ROUNDS.info("round %d, plant %d of %d", number, done + 1, len(plants))
            plant.round()
            yield from plant.finish_settled()


class _SeriesEnds:
    """Keeps track of the series that have ended.

    A series is one competitor on a family's plants of one seed. It ends where it hits a limit, or
    where its solver is unavailable, as one with a licence for small problems becomes.
    """

    def __init__(self) -> None:
        self._ends: dict[Hashable, list[tuple[Case, Record]]] = {}

    def note(self, case: Case, record: Record) -> None:
        if not case.family:  # users' own plants are unrelated to one another, and form no series
            return
        if record.status in (*LIMITS, "unavailable"):
            self._ends.setdefault(_series(case), []).append((case, record))

    def past_the_end(self, case: Case) -> Record | None:
        for last, record in self._ends.get(_series(case), []):
            if any(size < smaller for size, smaller in zip(case.size, last.size, strict=True)):
                continue
            if record.status == "unavailable":
                return bare_record(case, "unavailable", record.message)
            m, n, p = last.size
            cause = f"a smaller plant of this series (m = {m}, n = {n}, p = {p}) {record.message}"
            return bare_record(case, "skipped", cause)
        return None


def _series(case: Case) -> Hashable:
    return case.family, case.seed, case.goal, case.formulation, case.solver, case.accuracy
