"""From a study to its cases, in the order in which they are run."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from zonobench.errors import InputError, located
from zonobench.plants.families import generate
from zonobench.plants.plant import Plant, overridden
from zonobench.solving.case import Case, Options, Program, make_case, read_subject
from zonobench.study.spec import Study

MAX_CASES = 200_000

# The competitors on one problem: every formulation, solver and accuracy.
Contest = list[Case]


def contests(study: Study) -> list[Contest]:
    """Smallest problems first, so that a series that hits a limit can skip its larger sizes."""
    axes = (study.families, study.parameters, study.states, study.inputs, study.seeds)
    ways = (study.goals, study.formulations, study.solvers, study.accuracy)
    count = (math.prod(map(len, axes)) + len(study.plants)) * math.prod(map(len, ways))
    if count > MAX_CASES:
        raise InputError(f"the study has {count:,} cases; the limit is {MAX_CASES:,}")
    found = []
    for subject, family, seed in _subjects(study):
        for goal in study.goals if isinstance(subject, Plant) else [Options.goal]:
            found.append(list(_competitors(study, subject, goal, family, seed)))
    seen = set()
    for first, *_ in found:
        if first.key in seen:
            raise InputError(f"plants: {first.subject.name} is listed twice")
        seen.add(first.key)
    return sorted(found, key=lambda contest: contest[0].size)


def _subjects(study: Study) -> Iterator[tuple[Plant | Program, str | None, int | None]]:
    def completed(subject: Plant | Program) -> Plant | Program:
        if isinstance(subject, Program):
            return subject
        with located(subject.name):
            return overridden(subject, study.u_max, study.x0)

    for path in study.plants:
        yield completed(read_subject(path)), None, None
    axes = product(study.families, study.parameters, study.states, study.inputs, study.seeds)
    for family, m, n, p, seed in axes:
        yield completed(generate(m, states=n, inputs=p, family=family, seed=seed)), family, seed


def _competitors(
    study: Study, subject: Plant | Program, goal: str, family: str | None, seed: int | None
) -> Iterator[Case]:
    formulations = study.formulations if isinstance(subject, Plant) else [Options.formulation]
    for accuracy, formulation, contestant in product(study.accuracy, formulations, study.solvers):
        asked = replace(
            Options.among(vars(study)),
            formulation=formulation,
            solver=contestant.solver,
            options=contestant.options,
            goal=goal,
            accuracy=accuracy,
            decay=study.decay if isinstance(subject, Plant) else None,
        )
        case = make_case(subject, asked)
        yield replace(case, solver=contestant.label, family=family, seed=seed)
