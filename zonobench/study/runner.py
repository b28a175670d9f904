"""Running a study: resume, skip what cannot finish, and store each record."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from zonobench.errors import InputError, located
from zonobench.files import PathLike
from zonobench.measure.case import Case
from zonobench.measure.environment import package_versions
from zonobench.measure.measurement import Effort, bare_record, measure, rehearsal
from zonobench.measure.record import LIMITS, SCHEMA, Record
from zonobench.study.grid import Heat, heats
from zonobench.study.heat import Rules, run_heat
from zonobench.study.spec import Study, read_study
from zonobench.study.store import Store, open_store

Progress = Callable[[int, int, Record | None], None]


def plan(source: PathLike | Mapping[str, Any]) -> tuple[Study, list[Heat]]:
    study = read_study(source)
    with located(study.name if isinstance(source, Mapping) else source):
        return study, heats(study)


def run(
    study: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Record]:
    """Run or resume a study into the folder `out`, and return all its records.

    `study` is a TOML file, a built-in name or a dict of the file's keys. `progress` is called
    with the cases done, their total and the newest Record (None at the start).
    """
    spec, all_heats = plan(study)
    cases = [case for heat in all_heats for case in heat]
    by_solver = {case.solver: case for case in cases}.values()
    rules = Rules(Effort(spec.repeats, spec.repeat_seconds), spec.exact)
    with ExitStack() as stack:
        execute = _connect(scheduler, stack) if scheduler else _run_here
        if not scheduler:
            _try_options(list(by_solver))
        store = stack.enter_context(open_store(Path(out), _manifest(spec, all_heats)))
        for case in by_solver if not scheduler else ():
            store.require_versions(package_versions(case.adapter))
        if progress:
            progress(len(store.records), len(cases), None)
        for record in _sweep(all_heats, store, lambda todo: execute(todo, rules)):
            if record.case not in store.records:
                store.append(record)
                if progress:
                    progress(len(store.records), len(cases), record)
        return list(store.records.values())


def _run_here(todo: list[Heat], rules: Rules) -> Iterator[Record]:
    for heat in todo:
        yield from run_heat(heat, rules)


def _connect(address: str, stack: ExitStack) -> Callable[[list[Heat], Rules], Iterator[Record]]:
    try:
        from zonobench.study.cluster import Cluster
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install '.[cluster]'") from None
    cluster = Cluster(address)
    stack.callback(cluster.close)
    return cluster.run


def _try_options(cases: list[Case]) -> None:
    """Only a solver knows its own options, so let it refuse them on a tiny problem."""
    for case in cases:
        if case.options:
            trial = measure(replace(rehearsal(case), formulation="cube", time_limit=30))
            if trial.status == "error" and trial.claimed is None:
                raise InputError(f"solvers: {case.solver} refuses its options: {trial.message}")


def _manifest(study: Study, all_heats: list[Heat]) -> dict[str, Any]:
    """The study with files named by content, so that it may move but not change."""
    subjects = [heat[0].subject for heat in all_heats if heat[0].family is None]
    plants = sorted({(subject.name, subject.hash) for subject in subjects})
    return {"schema": SCHEMA, **asdict(study), "plants": plants}


def _series(case: Case) -> Hashable:
    return case.family, case.seed, case.goal, case.formulation, case.solver, case.accuracy


def _sweep(
    all_heats: list[Heat], store: Store, execute: Callable[[list[Heat]], Iterator[Record]]
) -> Iterator[Record]:
    """One size at a time, so that the same cases are skipped on one machine as on many."""
    walls: dict[Hashable, list[Case]] = {}
    for _, group in groupby(all_heats, key=lambda heat: heat[0].size):
        same_size, todo = list(group), []
        for heat in same_size:
            runnable = []
            for case in (case for case in heat if case.key not in store.records):
                smaller = walls.get(_series(case), [])
                wall = next((w for w in smaller if all(map(int.__le__, w.size, case.size))), None)
                if wall is None:
                    runnable.append(case)
                    continue
                m, n, p = wall.size
                cause = store.records[wall.key].message
                message = f"a smaller plant of this series (m = {m}, n = {n}, p = {p}) {cause}"
                yield bare_record(case, "skipped", message)
            todo += [runnable] if runnable else []
        if todo:
            yield from execute(todo)
        # Users' own plants are unrelated to one another, so they form no series.
        for case in (case for heat in same_size for case in heat if case.family):
            if store.records[case.key].status in LIMITS:
                walls.setdefault(_series(case), []).append(case)
