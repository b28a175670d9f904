"""Running a study: resume, run its sweeps and tie-breaks, and store each record."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, Protocol

from zonobench.base.errors import InputError, whole_number
from zonobench.base.files import PathLike
from zonobench.base.notebook import show_count, shows_progress
from zonobench.harness.contests.rounds.of_a_plant import Rules
from zonobench.harness.measuring.measurement import measure
from zonobench.harness.measuring.steps import rehearsal
from zonobench.harness.records.environment import package_versions
from zonobench.harness.records.record import SCHEMA, Record
from zonobench.harness.studies import tiebreaks
from zonobench.harness.studies.grid import plan, sweeps
from zonobench.harness.studies.leaders import with_more_threads
from zonobench.harness.studies.spec import Study
from zonobench.harness.studies.store import OWN, open_store, require_room_for_a_study
from zonobench.harness.studies.tasks import Task, Workers
from zonobench.harness.studies.this_machine import ThisMachine, require_room
from zonobench.inputs.models.model import Model
from zonobench.inputs.plants.plant import Plant
from zonobench.solving.case import Case, Sweep

Progress = Callable[[int, int, Record | None], None]
MOST_JOBS = 1024


class Kept(Protocol):
    """Wherever a study's Records are kept: in its folder, or for asv."""

    @property
    def records(self) -> Mapping[str, Record]: ...
    def is_final(self, key: str) -> bool: ...
    def put(self, record: Record) -> None: ...


@dataclass(frozen=True)
class Plan:
    """Some or all of a study's cases, and the place for their Records."""

    study: Study
    by_plant: list[list[Case]]
    kept: Kept


@shows_progress("Running the study")
def run(
    study: PathLike | Mapping[str, object],
    out: PathLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[int, int, Record | None], None] | None = None,
) -> list[Record]:
    """Run a study, or resume it.

    Args:
        study: A TOML file, a built-in name such as `quick`, or a dict of the file's keys.
        out: The results folder. Cases that it already holds are kept.
        jobs: How many sweeps to measure at once, each on a physical core of its own.
        scheduler: The address of a Dask scheduler, whose workers then measure.
        force: Whether to replace a study.json that zonobench did not write.
        progress: Called with the cases that are done, their total, and the newest Record (None at
            the start). The total grows if there are tie-breaks.

    Returns:
        All the study's records, whatever their statuses.

    Example:
        >>> study = {"parameters": [2, 4], "formulations": ["matrix", "vertex"], "repeats": 3}
        >>> [record.status for record in zonobench.run(study, "runs/small")]
        ['solved', 'solved', 'solved', 'solved']
    """
    jobs = whole_number("jobs", jobs, 1, MOST_JOBS)
    if scheduler and jobs > 1:
        raise InputError("give either jobs for this machine or a scheduler, and not both")
    spec, by_plant = plan(study)
    require_room_for_a_study(Path(out), force, [study, *spec.files])
    require_room(jobs, spec)
    run_here = [] if scheduler else _one_of_each_solver(by_plant)
    with closing(_connect(scheduler) if scheduler else ThisMachine(jobs)) as workers:
        if not scheduler:
            try_options(by_plant)
        with open_store(Path(out), manifest_of(spec, by_plant)) as store:
            for case in run_here:
                store.require_versions(package_versions(case.adapter))
            carry_out([Plan(spec, by_plant, store)], workers, progress or show_count)
    return list(store.records.values())


def carry_out(plans: list[Plan], workers: Workers, progress: Progress) -> None:
    """Measure the cases that have no Record yet, and then any tie-breaks.

    The plans go side by side, so that one with a single sweep leaves no worker idle.
    """
    total = 0
    for batches in zip_longest(*map(_tasks, plans), fillvalue=()):
        homes = dict(chain(*batches))
        waiting = {(task, c.key) for task in homes for c in task.cases if c.key not in task.known}
        count = sum(len(task.cases) for task in homes)
        if not total:
            progress(count - len(waiting), count, None)
        total += count
        for task, record in workers.run(list(homes)):
            if (task, record.case) in waiting:
                waiting.remove((task, record.case))
                homes[task].put(record)
                progress(total - len(waiting), total, record)


def _tasks(plan: Plan) -> Iterator[list[tuple[Task, Kept]]]:
    """Yield a plan's tasks batch by batch. Each batch depends on the Records of those before it."""
    kept = plan.kept

    def known_of(sweep: Sweep) -> dict[str, Record]:
        keys = (case.key for cases in sweep for case in cases)
        return {key: kept.records[key] for key in keys if kept.is_final(key)}

    for batch, rules in _batches(plan.study, plan.by_plant, kept.records):
        yield [(Task(sweep, rules, known_of(sweep)), kept) for sweep in batch]


def _batches(
    study: Study, by_plant: list[list[Case]], records: Mapping[str, Record]
) -> Iterator[tuple[list[Sweep], Rules]]:
    rules = Rules(study.repeats, study.repeat_seconds, study.exact)
    yield sweeps(by_plant), rules
    contests = tiebreaks.contests_in(by_plant)
    few_rounds = Rules(min(rules.repeats, tiebreaks.ROUNDS), rules.seconds)
    for batch in tiebreaks.tiebreaks(study, contests, records):
        yield batch, few_rounds
    if study.leader_threads:
        leaders = with_more_threads(contests.values(), records, study.leader_threads)
        yield leaders, replace(few_rounds, prove=False)


def _connect(address: str) -> Workers:
    try:
        from zonobench.harness.studies.cluster import Cluster
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    return Cluster(address)


def _one_of_each_solver(by_plant: list[list[Case]]) -> list[Case]:
    return list({case.solver: case for cases in by_plant for case in cases}.values())


def try_options(by_plant: list[list[Case]]) -> None:
    """Let each solver refuse its options on a tiny problem, since only it knows them."""
    for case in _one_of_each_solver(by_plant):
        if case.options:
            trial = measure(replace(rehearsal(case).with_built_in("cube"), time_limit=30))
            if trial.status == "error" and trial.claimed is None and not trial.check_crashed:
                raise InputError(f"solvers: {case.solver} refuses its options: {trial.message}")


def manifest_of(study: Study, by_plant: list[list[Case]]) -> dict[str, Any]:
    """Describe a study for its folder.

    Files are named by content, so that they may move but not change.
    """
    subjects = [first.subject for first, *_ in by_plant if first.family is None]
    plants = sorted({(subject.name, subject.hash) for subject in subjects})
    problems = tuple(map(_by_name, study.problems))
    keys = _by_name({"families": study.families, "formulations": study.formulations})
    without_files = replace(study, plants=(), problems=problems, **keys)
    manifest = {"schema": SCHEMA, **asdict(without_files), "plants": plants}
    return manifest | ({OWN: _digests(study, by_plant)} if study.own_functions else {})


def _by_name(keys: dict[str, Any]) -> dict[str, Any]:
    """Put a name in the place of each plant and function among some keys of a study."""
    namers: dict[str, Callable[[Any], str]] = {
        "plants": _stem,
        "families": str,
        "formulations": str,
    }
    return keys | {key: list(map(namers[key], keys[key])) for key in keys.keys() & namers.keys()}


def _digests(study: Study, by_plant: list[list[Case]]) -> dict[str, str]:
    """Digest what the user's own functions gave: each map, and each plant."""
    names, found = {own.name for own in study.own_functions}, {}
    for case in (case for cases in by_plant for case in cases):
        if case.family in names:
            found[f"the plant {case.subject.name}"] = case.subject.hash
        for (order, m), read in case.own.maps.items() if case.own else ():
            found[f"{case.formulation} for order {order} and m = {m}"] = read.digest
    return found


def _stem(plant: Path | Plant | Model) -> str:
    return plant.stem if isinstance(plant, Path) else plant.name
