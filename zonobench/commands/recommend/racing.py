"""The race behind a recommendation, on the goal and at the accuracy that can be had."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from zonobench.adapters.table import SOLVERS, all_solvers
from zonobench.harness.contests.candidates import has_time, surely_certified
from zonobench.harness.contests.race.order import Choices
from zonobench.harness.contests.race.running import Race
from zonobench.harness.measuring.own_cases import read_case
from zonobench.harness.processes.host import hosts
from zonobench.harness.records.record import LIMITS, NOT_RUN, Record
from zonobench.inputs.own_functions import OwnFunction
from zonobench.inputs.subjects import Subject
from zonobench.lmi.formulations import FORMULATIONS, is_exact
from zonobench.solving.case import Options, make_case
from zonobench.solving.problem import WITHOUT_COST

_SWITCHED = f"No margin is surely positive, so the goal is `{WITHOUT_COST}`, which has no cost."
_EXACT_UNKNOWN = "The exact margin is still unknown, and may be positive: its run did not finish."
_HINT = f"The goal `{WITHOUT_COST}` does find a certificate. To be advised on it, give no goal."
_LOWERED = "The likeliest solvers miss accuracy `mid` on the exact problem, so this is at `low`."


@dataclass(frozen=True)
class Field:
    """Who is in a race, and what a choice may take."""

    formulations: Sequence[str | OwnFunction]
    solvers: Sequence[str] | None  # if the user has named them
    budget: float


@dataclass(frozen=True)
class Raced:
    race: Race
    asked: Options
    note: str = ""  # for the user, on the goal or the accuracy


def run_race(
    subjects: list[Subject],
    asked: Options,
    field: Field,
    is_goal_open: bool,
    deadline: float,
    progress: Callable[[int, int], None],
) -> Raced:
    def opened(options: Options, note: str = "") -> Raced:
        choices = choices_on(subjects, options, field.formulations, field.solvers)
        race = Race(choices, deadline, progress, field.budget, every_solver=bool(field.solvers))
        race.open()
        return Raced(race, options, note)

    try:
        first, aim = opened(asked), make_case(subjects[0], asked).problem.aim
        if aim.has_margin:
            first = _with_a_goal_that_certifies(first, opened, is_goal_open)
        elif aim.on_boundary and _is_too_fine(first.race.records()):
            first = opened(replace(asked, accuracy="low"), _LOWERED)
        first.race.improve()
        first.race.settle()
    finally:
        hosts().end_warm_children()
    return first


def choices_on(
    subjects: list[Subject],
    asked: Options,
    formulations: Iterable[str | OwnFunction] = FORMULATIONS,
    solvers: Sequence[str] | None = None,
) -> Choices:
    """Make a case on each plant for each formulation and solver."""
    return {
        (str(formulation), solver): [
            read_case(subject, replace(asked, formulation=formulation, solver=solver))
            for subject in subjects
        ]
        for formulation in formulations
        for solver in solvers or _without_variants()
    }


def _without_variants() -> list[str]:
    """List the solvers. A solver's variants would only take the others' time."""
    return [
        name
        for name, solver in all_solvers().items()
        if not (name in SOLVERS and (solver.options or solver.backend))
    ]


def _with_a_goal_that_certifies(
    margin: Raced, opened: Callable[[Options, str], Raced], is_goal_open: bool
) -> Raced:
    """Change to `stabilize` if that certifies a plant which `margin` has not.

    A margin depends on the units, so it can be negative for a plant that has a certificate.
    """
    records = margin.race.records()
    lacking = _plants(filter(_has_ended, records)) - _plants(filter(surely_certified, records))
    if not lacking:
        return margin
    plain = opened(replace(margin.asked, goal=WITHOUT_COST), _SWITCHED)
    gained = lacking & _plants(record for record in plain.race.records() if record.certified)
    if not gained:
        return margin
    if not is_goal_open:
        return replace(margin, note=_HINT)
    was_exact_raced = any(is_exact(str(record.formulation)) for record in records)
    if was_exact_raced and not gained & _plants(_exact_to_the_end(records)):
        return replace(plain, note=f"{_SWITCHED} {_EXACT_UNKNOWN}")
    return plain


def _is_too_fine(records: list[Record]) -> bool:
    """Whether an exact problem has a certificate, but solvers do not reach the accuracy on it."""
    exact = _exact_to_the_end(records)
    certified = _plants(record for record in exact if record.certified)
    return bool(certified - _plants(filter(has_time, exact)))


def _exact_to_the_end(records: list[Record]) -> list[Record]:
    """List the exact answers to those plants on which no exact run was stopped.

    A limit is no evidence.
    """
    exact = [record for record in records if is_exact(str(record.formulation))]
    stopped = _plants(record for record in exact if record.status in LIMITS)
    return [record for record in exact if _has_ended(record) and record.plant_hash not in stopped]


def _has_ended(record: Record) -> bool:
    return record.status not in (*NOT_RUN, *LIMITS)


def _plants(records: Iterable[Record]) -> set[str]:
    return {record.plant_hash for record in records}
