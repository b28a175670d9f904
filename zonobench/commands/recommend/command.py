"""From one or more plants to the formulation and solver to use."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zonobench.adapters.table import find_solver
from zonobench.base.errors import InputError, one_or_several, positive_number
from zonobench.base.files import PathLike
from zonobench.base.notebook import Displayed, show_step, shows_progress
from zonobench.base.units import counted, parse_bytes
from zonobench.commands.recommend.code import in_own_code
from zonobench.commands.recommend.notes import notes_on
from zonobench.commands.recommend.racing import Field, run_race
from zonobench.harness.contests.advice import (
    Entry,
    advice,
    contending,
    has_only_uncertified_optima,
    ranked,
)
from zonobench.harness.contests.judging import compare_candidates
from zonobench.harness.measuring.limited_reading import read_within
from zonobench.harness.records.examination import without_disputes
from zonobench.harness.records.files import records_file
from zonobench.harness.records.record import SCHEMA, Record
from zonobench.harness.studies.store import open_store, require_room_for_a_study
from zonobench.inputs.files import PlantLike
from zonobench.inputs.models.model import Model
from zonobench.inputs.own_functions import OwnFunction
from zonobench.inputs.subjects import Subject
from zonobench.lmi.formulations import FORMULATIONS, is_exact
from zonobench.solving.case import (
    DEFAULT_MEMORY_LIMIT,
    Options,
    chosen,
    formulation_named,
    make_case,
)
from zonobench.solving.problem import Problem

_FOR_THE_RACE = 0.9  # of the time. Starting, and writing the report, take the rest
_ONE_PROBLEM = "With no uncertainty, all formulations are one problem, so only solvers were raced."


@dataclass(frozen=True)
class Recommendation(Displayed):
    """What `recommend` advises.

    Attributes:
        formulation: The one to use, or None if no choice can be recommended. The advice says if
            it is solved but not certified.
        solver: The one to use, or None.
        goal: The goal that was raced.
        ranking: The choice to use, then the other certified ones by time, then the rest.
        advice: The same in sentences, with the verdict.
        commands: The command that solves each file as recommended.
        readings: Each plant's name, and how it was read.
        report: The page's path, if `out` was given.
        accuracy: The accuracy that was raced, and so the one to give `solve`.
    """

    formulation: str | None
    solver: str | None
    goal: str
    ranking: list[Entry]
    advice: str
    commands: list[str]
    readings: list[str]
    report: str | None = None
    accuracy: str = Options.accuracy

    def __str__(self) -> str:
        return str(Displayed.load_display().as_text(self))


def _show_tried(done: int, total: int) -> None:
    show_step(f"{counted(done, 'case')} tried")


@shows_progress("Racing the solvers")
def recommend(
    plants: PlantLike | Model | Sequence[PlantLike | Model],
    *,
    goal: str | None = None,
    decay: float | None = None,
    u_max: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    formulations: Sequence[str | Callable[..., object]] | None = None,
    solvers: Sequence[str] | None = None,
    budget: float = 1.0,
    seconds: float = 60.0,
    memory_limit: int | str = DEFAULT_MEMORY_LIMIT,
    out: PathLike | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] = _show_tried,
) -> Recommendation:
    """Race the formulations and the installed solvers, and say which to use.

    Args:
        plants: A plant, a model, a file or a built-in name, or a list of them.
        goal: As in `solve`. By default `margin`, or `stabilize` where only that certifies.
        decay: As in `solve`.
        u_max: As in `solve`.
        x0: As in `solve`.
        formulations: Those to race, each as in `solve`. By default, all the built-in ones.
        solvers: Those to race. By default, the likeliest of those that are installed.
        budget: The seconds that one solve may take, where that gives up less. Twice the time of
            the fastest choice is always allowed.
        seconds: About the longest that it may take. It ends sooner once the advice is settled.
        memory_limit: For each solve: bytes, or a size such as `500MB`.
        out: A new folder for the records and their report.
        force: Whether to replace files that this command did not write.
        progress: Called with the number of cases that have been tried, and the most that could be.
            A race seldom needs them all.

    Returns:
        The advice. To follow it, give `solve` its formulation, solver, goal and accuracy.

    Example:
        >>> best = zonobench.recommend("satellite")
        >>> record = zonobench.solve(
        ...     "satellite",
        ...     formulation=best.formulation,
        ...     solver=best.solver,
        ...     goal=best.goal,
        ...     accuracy=best.accuracy,
        ... )
        >>> record.certified
        True
    """
    start, seconds = monotonic(), positive_number("seconds", seconds)
    sources = one_or_several(plants)
    if out is not None:
        _require_room(Path(out), force, sources)
    limits = seconds / max(len(sources), 1), parse_bytes("memory_limit", memory_limit)
    asked = Options(goal=goal or Options.goal, decay=decay, memory_limit=memory_limit)
    subjects = [chosen(read_within(source, *limits), asked, u_max, x0) for source in sources]
    if len({plant.hash for plant in subjects}) < max(len(subjects), 1):
        raise InputError("give at least one plant, and each only once")
    problems = _comparable(subjects, asked)
    asked = replace(asked, goal=make_case(subjects[0], asked).goal)
    entered, budget = _entered(formulations), positive_number("budget", budget)
    is_certain = not any(problem.size.parameters for problem in problems)
    raced = [_first_exact(entered)] if is_certain else list(entered.values())
    field = Field(raced, _named_solvers(solvers), budget)
    deadline = start + _FOR_THE_RACE * seconds
    ended = run_race(subjects, asked, field, goal is None, deadline, progress)
    asked, records = ended.asked, [*ended.race.records(), *ended.race.passed_over()]
    progress(len(records), len(records))
    judged = without_disputes(records)
    comparison = compare_candidates(contending(judged), budget)
    ranking = ranked(judged or records, comparison)
    is_usable = ranking[0].certified or has_only_uncertified_optima(judged)
    best = ranking[0] if comparison and is_usable else None
    lines = [advice(judged, comparison) if judged else "", _ONE_PROBLEM * is_certain]
    text = "\n".join(filter(None, [*lines, *notes_on(ended, field, records, best)]))
    if best and isinstance(subjects[0], Model):
        code = in_own_code(subjects[0], best, contending(judged), asked.accuracy, entered, budget)
        text += f"\n\n{code}"
    flags = {
        "goal": asked.goal,
        "decay": decay,
        "u-max": u_max,
        "x0": x0,
        "accuracy": asked.accuracy,
        "memory-limit": memory_limit,
    }
    return Recommendation(
        best.formulation if best else None,
        best.solver if best else None,
        str(records[0].goal),
        ranking,
        text,
        [_command(source, best, entered, flags) for source in sources] if best else [],
        [
            f"{plant.name}: {problem.reading}"
            for plant, problem in zip(subjects, problems, strict=True)
        ],
        None if out is None else str(_keep(records, subjects, budget, Path(out), force)),
        asked.accuracy,
    )


def _entered(formulations: Any) -> dict[str, str | OwnFunction]:
    """Read the formulations to race, by name."""
    if formulations is None:
        return {name: name for name in FORMULATIONS}
    given = one_or_several(formulations)
    entered = {str(choice): choice for choice in map(formulation_named, given)}
    if len(entered) < max(len(given), 1):
        raise InputError("give at least one formulation, and each name only once")
    return entered


def _first_exact(entered: dict[str, str | OwnFunction]) -> str | OwnFunction:
    """Pick the one formulation to race where all are the same problem."""
    return entered[min(entered, key=lambda name: not is_exact(name))]


def _named_solvers(solvers: Any) -> list[str] | None:
    if solvers is None:
        return None
    given = one_or_several(solvers)
    found = dict(map(find_solver, given))
    if len(found) < max(len(given), 1):
        raise InputError("give at least one solver, and each only once")
    if not any(solver.version for solver in found.values()):
        name, solver = next(iter(found.items()))
        raise InputError(f"{name} is not installed. {solver.how_to_install}")
    return list(found)


def _comparable(subjects: list[Subject], asked: Options) -> list[Problem]:
    problems = [make_case(subject, asked).problem for subject in subjects]
    for subject, problem in zip(subjects, problems, strict=True):
        if not problem.is_uncertain:
            raise InputError(
                f"{subject.name}: is an SDPA file, not a plant; list it in a study instead"
            )
    if len({problem.goal for problem in problems}) > 1:
        raise InputError("these problems differ in their goals, so race each kind on its own")
    return problems


def _command(
    source: Any, best: Entry, entered: dict[str, str | OwnFunction], flags: dict[str, Any]
) -> str:
    file = os.fspath(source) if isinstance(source, str | os.PathLike) else "FILE"
    words = ["zonobench", "solve", f"./{file}" if file.startswith("-") else file]
    choice = entered[best.formulation]
    typed = choice if isinstance(choice, str) else choice.typed or f"FILE.py:{choice.name}"
    words += ["--formulation", typed, "--solver", best.solver]
    defaults = (Options.goal, Options.accuracy, DEFAULT_MEMORY_LIMIT)
    for flag, value in flags.items():
        if value is not None and str(value) not in defaults:
            words.append(f"--{flag}={','.join(map(str, np.ravel(value).tolist()))}")
    return shlex.join(words)


def _require_room(out: Path, force: bool, sources: list[Any]) -> None:
    from zonobench.reporting.pages.study import folder_for  # slow to import

    if records_file(out).exists():
        raise InputError(f"{out} already holds records; use another --out folder")
    require_room_for_a_study(out, force, sources)
    folder_for(out, force)


def _keep(
    records: list[Record], plants: list[Subject], budget: float, out: Path, force: bool
) -> Path:
    from zonobench.reporting.pages.study import report  # slow to import

    manifest = {"schema": SCHEMA, "name": "recommend", "plants": [(p.name, p.hash) for p in plants]}
    with open_store(out, manifest | {"budget": budget}) as store:
        for record in records:
            store.put(record)
    return report(out, force=force)
