"""From one or more plants to the formulation and solver to use."""

import os
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from zonobench.adapters.table import SOLVERS, all_solvers
from zonobench.base.errors import InputError, positive_number
from zonobench.base.files import PathLike
from zonobench.base.notebook import Displayed, show_count, shows_progress
from zonobench.base.units import parse_bytes
from zonobench.commands.recommend_code import in_own_code
from zonobench.commands.recommend_pilot import FIRST_SOLVERS, is_too_fine, only_stabilize_certifies
from zonobench.harness.contest import compare_candidates
from zonobench.harness.contest_advice import Entry, advice, ranked
from zonobench.harness.contest_candidates import candidates_in
from zonobench.harness.examination import Examination
from zonobench.harness.limited_reading import read_within
from zonobench.harness.record import SCHEMA, Record
from zonobench.harness.rounds import run_sweep
from zonobench.harness.rounds_of_a_plant import Rules
from zonobench.harness.study_store import RECORDS, open_store
from zonobench.inputs.model import Model
from zonobench.inputs.subjects import Subject
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.solving.case import DEFAULT_MEMORY_LIMIT, Case, Options, Sweep, chosen, make_case
from zonobench.solving.problem import Problem

# The likeliest winners go first, since they set the pace for the rest.
_LIKELIEST = ("lft", "cuts", "cube", "vertex", "matrix")
_MOST_VERTICES = 1024
_ROUNDS, _SECONDS_A_CASE = 30, 0.05
_SECOND_CHANCES = 4


@dataclass(frozen=True)
class Recommendation(Displayed):
    formulation: str | None  # None if no choice can be recommended
    solver: str | None
    goal: str
    ranking: list[Entry]
    advice: str
    commands: list[str]  # that solve each file as recommended
    readings: list[str]  # each plant's name, and how it was read
    report: str | None = None


@shows_progress("Racing the solvers")
def recommend(
    plants: Any,
    *,
    goal: str | None = None,
    decay: float | None = None,
    u_max: Any = None,
    x0: Any = None,
    seconds: float = 60.0,
    memory_limit: int | str = DEFAULT_MEMORY_LIMIT,
    out: PathLike | None = None,
    progress: Callable[[int, int], None] = show_count,
) -> Recommendation:
    """Race every available solver and sensible formulation on a plant, or on a list of them.

    It ends within about `seconds`. Without a `goal` it takes `margin`, or `stabilize` where only
    that certifies. `out` is a folder for the records and their report.
    """
    start, seconds = monotonic(), positive_number("seconds", seconds)
    sources = list(plants) if isinstance(plants, list | tuple) else [plants]
    limits = seconds / max(len(sources), 1), parse_bytes("memory_limit", memory_limit)
    asked = Options(goal=goal or Options.goal, decay=decay, memory_limit=memory_limit)
    subjects = [chosen(read_within(source, *limits), asked, u_max, x0) for source in sources]
    if len({plant.hash for plant in subjects}) < max(len(subjects), 1):
        raise InputError("give at least one plant, and each only once")
    if out is not None and Path(out, RECORDS).exists():
        raise InputError(f"{out} already holds records; use another --out folder")
    problems = _comparable(subjects, asked)
    asked = replace(asked, goal=make_case(subjects[0], asked).goal)
    asked, note = _suited(subjects, asked, goal is None, seconds / 4)
    vertices = max(problem.size.vertices for problem in problems)
    sweep = [_competitors(subject, asked, vertices) for subject in subjects]
    # Starting, and writing the report, take some of the time.
    records = _race(sweep, start + 0.85 * seconds, progress)
    examined = Examination(records)
    disputed = {r.plant_hash for r, bad in zip(records, examined.conflicts, strict=True) if bad}
    judged = [r for r in examined.records if r.plant_hash not in disputed] or examined.records
    agreed = len(disputed) < len(subjects)
    comparison = compare_candidates(judged)
    ranking = ranked(judged, comparison)
    best = ranking[0] if agreed and comparison and ranking[0].certified else None
    text = advice(judged, comparison) if agreed else "Checked answers disagree."
    text = "\n".join(filter(None, (text, note, _on_crashes(records))))
    if best and isinstance(subjects[0], Model):
        text += f"\n\n{in_own_code(subjects[0], best, judged, asked.accuracy)}"
    flags = {
        "goal": asked.goal,
        "decay": decay,
        "u-max": u_max,
        "x0": x0,
        "accuracy": asked.accuracy,
    }
    return Recommendation(
        best.formulation if best else None,
        best.solver if best else None,
        str(sweep[0][0].problem.goal),
        ranking,
        text,
        [_command(source, best, flags) for source in sources] if best else [],
        [f"{first.subject.name}: {first.problem.reading}" for first, *_ in sweep],
        None if out is None else str(_keep(records, subjects, Path(out))),
    )


def _on_crashes(records: list[Record]) -> str:
    crashed = [record for record in records if record.check_crashed]
    return f"{len(crashed)} choices are left out: {crashed[0].message}" if crashed else ""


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


def _suited(
    plants: list[Subject], asked: Options, is_goal_open: bool, seconds: float
) -> tuple[Options, str]:
    """What to race on, and what to tell the user of it."""
    aim, each = make_case(plants[0], asked).problem.aim, seconds / len(plants)
    if aim.has_margin and any(only_stabilize_certifies(plant, asked, each) for plant in plants):
        if is_goal_open:
            return replace(asked, goal="stabilize"), ""
        return asked, "The goal `stabilize` finds a certificate where `margin` may not."
    if aim.on_boundary and any(is_too_fine(plant, asked, each) for plant in plants):
        note = (
            "The likeliest solvers miss accuracy `mid` on the exact problem, so this is at `low`."
        )
        return replace(asked, accuracy="low"), note
    return asked, ""


def _competitors(plant: Subject, asked: Options, vertices: int) -> list[Case]:
    """A solver's variants, and `vertex` with many vertices, would only take the others' time."""
    others = [
        name
        for name, solver in all_solvers().items()
        if name not in FIRST_SOLVERS
        and not (name in SOLVERS and (solver.options or solver.backend))
    ]
    return [
        make_case(plant, replace(asked, formulation=formulation, solver=solver))
        for formulation in dict.fromkeys([*_LIKELIEST, *FORMULATIONS])
        if formulation != "vertex" or vertices <= _MOST_VERTICES
        for solver in (*FIRST_SOLVERS, *sorted(others, key=lambda name: name == "scs"))
    ]


def _race(sweep: Sweep, deadline: float, progress: Callable[[int, int], None]) -> list[Record]:
    total, records = sum(map(len, sweep)), dict[str, Record]()
    rules = Rules(_ROUNDS, _SECONDS_A_CASE, exact=True, deadline=deadline)
    progress(0, total)
    for record in run_sweep(sweep, rules, {}):
        records[record.case] = record
        progress(len(records), total)
    for dropped in _second_chances(sweep, records):
        if compare_candidates(list(records.values())) or monotonic() > deadline:
            break
        records |= {record.case: record for record in run_sweep(dropped, rules, {})}
    return list(records.values())


def _second_chances(sweep: Sweep, records: dict[str, Record]) -> list[Sweep]:
    """The only choice that certifies one plant may have been dropped on another, where a quicker
    one set the pace. These are the dropped cases of the choices that certified the most."""
    cases = {case.key: case for cases in sweep for case in cases}
    hopeful = []
    for candidate in candidates_in(list(records.values())):
        dropped = [[cases[r.case]] for r in candidate.records if r.status in ("timeout", "skipped")]
        certificates = sum(record.certified for record in candidate.records)
        if dropped and certificates:
            hopeful.append((certificates, dropped))
    hopeful.sort(key=lambda pair: pair[0], reverse=True)
    return [dropped for _, dropped in hopeful[:_SECOND_CHANCES]]


def _command(source: Any, best: Entry, flags: dict[str, Any]) -> str:
    file = os.fspath(source) if isinstance(source, str | os.PathLike) else "FILE"
    words = ["zonobench", "solve", f"./{file}" if file.startswith("-") else file]
    words += ["--formulation", best.formulation, "--solver", best.solver]
    for flag, value in flags.items():
        if value is not None and str(value) not in (Options.goal, Options.accuracy):
            words.append(f"--{flag}={','.join(map(str, np.ravel(value).tolist()))}")
    return shlex.join(words)


def _keep(records: list[Record], plants: list[Subject], out: Path) -> Path:
    from zonobench.reporting.study_page import report  # slow to import

    manifest = {"schema": SCHEMA, "name": "recommend", "plants": [(p.name, p.hash) for p in plants]}
    with open_store(out, manifest) as store:
        for record in records:
            store.put(record)
    return report(out)
