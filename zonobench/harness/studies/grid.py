"""From a study to its cases, in the order in which they are run."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from zonobench.base.errors import InputError, located, warn_the_caller
from zonobench.base.files import PathLike
from zonobench.harness.measuring.own_cases import read_case
from zonobench.harness.records.record import SATURATION
from zonobench.harness.studies.spec import Study, read_study
from zonobench.inputs.families import generate
from zonobench.inputs.subjects import Subject, read_subject
from zonobench.solving.case import Case, Options, Sweep
from zonobench.solving.problem_kinds import kind_of, with_saturation

MAX_CASES = 200_000


def plan(source: PathLike | Mapping[str, Any]) -> tuple[Study, list[list[Case]]]:
    study = read_study(source)
    with located(study.name if isinstance(source, Mapping) else source):
        return study, cases_by_plant(study)


def outline(source: PathLike | Mapping[str, Any]) -> list[str]:
    """Describe each case of a study in a line, in the order in which they would run.

    It checks all that `plan` does, but keeps no plant.
    """
    study = read_study(source)
    lines: dict[Hashable, list[str]] = defaultdict(list)
    sizes = {}
    with located(study.name if isinstance(source, Mapping) else source):
        for case in _checked_cases(study):
            how = f"{case.problem.goal}  {case.formulation}  " if case.used_formulation else ""
            lines[_plant_of(case)].append(
                f"{case.subject.name}  {how}{case.solver}  {case.accuracy}"
            )
            sizes[_plant_of(case)] = case.size
    return [line for plant in sorted(lines, key=sizes.__getitem__) for line in lines[plant]]


def cases_by_plant(study: Study) -> list[list[Case]]:
    """Group a study's cases by plant and goal, smallest plants first."""
    return grouped_by_plant(_checked_cases(study))


def _checked_cases(study: Study) -> Iterator[Case]:
    """Make the cases one by one, and refuse a study that has too many or has one twice."""
    count = sum(map(_case_count, study.grids))
    if count > MAX_CASES:
        raise InputError(f"the study has {count:,} cases; the limit is {MAX_CASES:,}")
    seen: set[str] = set()
    for case in (case for grid in study.grids for case in _cases(grid)):
        if case.key in seen:
            key = "problems" if study.problems else "plants"
            raise InputError(f"{key}: {case.subject.name} is listed twice")
        seen.add(case.key)
        yield case


def _plant_of(case: Case) -> Hashable:
    return case.subject.name, case.subject.hash, case.goal


def grouped_by_plant(cases: Iterable[Case]) -> list[list[Case]]:
    """Put the cases of each plant and goal together, smallest plants first."""
    groups: dict[Hashable, list[Case]] = defaultdict(list)
    for case in cases:
        groups[_plant_of(case)].append(case)
    return sorted(groups.values(), key=lambda group: group[0].size)


def _cases(grid: Study) -> Iterator[Case]:
    for subject, family, seed in _subjects(grid):
        for goal in grid.goals if kind_of(subject).takes_a_goal else [Options.goal]:
            yield from _competitors(grid, subject, goal, family, seed)


def _case_count(grid: Study) -> int:
    axes = (grid.families, grid.parameters, grid.states, grid.inputs, grid.seeds)
    ways = (grid.goals, grid.formulations, grid.solvers, grid.accuracy)
    return (math.prod(map(len, axes)) + len(grid.plants)) * math.prod(map(len, ways))


def sweeps(by_plant: Iterable[list[Case]]) -> list[Sweep]:
    """Group the plants of each curve into a sweep. A named plant is a sweep of its own."""
    curves: dict[Hashable, Sweep] = {}
    for cases in by_plant:
        first = cases[0]
        curve = (first.family, first.seed, first.goal) if first.family else first.key
        curves.setdefault(curve, []).append(cases)
    return list(curves.values())


def with_seed(study: Study, cases: list[Case], seed: int) -> list[Case]:
    """Move the competitors on a family's plant to the plant of the same size with another seed."""
    m, n, p = cases[0].size
    name = str(cases[0].family)
    family = next((own for own in study.own_functions if own.name == name), name)
    made = generate(m, states=n, inputs=p, family=family, seed=seed)
    subject = _completed(study, made)
    return [replace(case, subject=subject, seed=seed) for case in cases]


def _subjects(study: Study) -> Iterator[tuple[Subject, str | None, int | None]]:
    for path in study.plants:
        yield _completed(study, read_subject(path)), None, None
    axes = product(study.families, study.parameters, study.states, study.inputs, study.seeds)
    seeds: dict[tuple[str, str], int] = {}
    for family, m, n, p, seed in axes:
        made = generate(m, states=n, inputs=p, family=family, seed=seed)
        if (first := seeds.setdefault((str(family), made.hash), seed)) != seed:
            warn_the_caller(f"the family {family} gives one plant for the seeds {first} and {seed}")
        yield _completed(study, made), str(family), seed


def _completed(study: Study, subject: Subject) -> Subject:
    with located(subject.name):
        return with_saturation(subject, study.u_max, study.x0)


def _competitors(
    study: Study, subject: Subject, goal: str, family: str | None, seed: int | None
) -> Iterator[Case]:
    kind = kind_of(subject)
    formulations = study.formulations if kind.is_uncertain else [Options.formulation]
    saturation = {name: getattr(study, name) for name in SATURATION if kind.takes_a_goal}
    for accuracy, formulation, entry in product(study.accuracy, formulations, study.solvers):
        asked = Options(
            formulation=formulation,
            solver=entry.solver,
            options=entry.options,
            goal=goal,
            accuracy=accuracy,
            decay=study.decay if kind.takes_a_goal else None,
            time_limit=study.time_limit_of(formulation),
            memory_limit=study.memory_limit,
            threads=study.threads,
        )
        case = read_case(subject, asked)
        parent = entry.solver if entry.options else None
        case = replace(case, solver=entry.label, variant_of=parent, family=family, seed=seed)
        yield replace(case, saturation=saturation)
