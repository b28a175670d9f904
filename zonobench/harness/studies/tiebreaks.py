"""Further plants for the contenders of a family's contests that are not settled.

Between solvers, plants differ far more than rounds do, and only more plants narrow that. What is
run depends only on the records of earlier seeds, so a resumed study takes the same course.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace

from zonobench.harness.contests.judging import compare_candidates
from zonobench.harness.records.record import Record
from zonobench.harness.studies.grid import sweeps, with_seed
from zonobench.harness.studies.spec import Study
from zonobench.solving.case import Case, Sweep

ROUNDS = 3  # on each plant
_BATCH = 2  # seeds between two looks
_FEWEST_PLANTS = 20  # that the best must meet, since passing on two says little about the next
_TIME_LIMITS = 10  # that one contest's tie-breaks may add up to


Contests = dict[Hashable, list[Case]]


def contests_in(by_plant: list[list[Case]]) -> Contests:
    """The cases of each contest between solvers."""
    contests: Contests = defaultdict(list)
    for case in (case for cases in by_plant for case in cases):
        contests[_contest(case)].append(case)
    return contests


def tiebreaks(
    study: Study, contests: Contests, records: Mapping[str, Record]
) -> Iterator[list[Sweep]]:
    """Yield the sweeps of further plants for the contests that are still open.

    The caller adds their Records before asking for more.

    Their cases join `contests`.
    """
    first = max(study.seeds) + 1
    seeds = range(first, first + study.tiebreak_seeds)
    for start in range(0, len(seeds), _BATCH):
        wanted: dict[tuple[object, ...], list[Case]] = defaultdict(list)
        for cases in (cases for cases in contests.values() if cases[0].family):
            for case in _wanted(cases, records):
                wanted[case.size, case.family, case.goal].append(replace(case, tiebreak=True))
        batch = [
            with_seed(study, wanted[place], seed)
            for seed in seeds[start : start + _BATCH]
            for place in sorted(wanted)
        ]
        if not batch:
            return
        yield sweeps(batch)
        for case in (case for cases in batch for case in cases):
            contests[_contest(case)].append(case)


def _contest(case: Case) -> Hashable:
    plants = case.family or (case.subject.name, case.subject.hash)
    return plants, case.size, case.goal, case.accuracy, case.formulation


def _wanted(cases: list[Case], records: Mapping[str, Record]) -> list[Case]:
    """One case of each solver that should meet the next plants."""
    own = [records[case.key] for case in cases]
    comparison = compare_candidates(own)
    spent = sum(sum(record.samples) for record in own if record.tiebreak)
    budget = _TIME_LIMITS * cases[0].time_limit
    if not comparison or not comparison.next or spent > budget:
        return []
    contenders = comparison.contenders()
    if not contenders and len(comparison.best.records) >= _FEWEST_PLANTS:
        return []
    by_solver = {case.solver: case for case in cases}
    return [by_solver[candidate.solver] for candidate in (comparison.best, *contenders)]
