"""Running a study: resume, skip what cannot finish, and store each record."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from zonobench.errors import InputError, located
from zonobench.files import PathLike
from zonobench.measure.environment import package_versions
from zonobench.measure.examination import Examination
from zonobench.measure.measurement import Effort, bare_record, measure, rehearsal
from zonobench.measure.record import LIMITS, SCHEMA, Record
from zonobench.solving.case import Case
from zonobench.study.grid import Contest, contests
from zonobench.study.spec import Study, read_study
from zonobench.study.store import Store, open_store
from zonobench.study.turns import Rules, take_turns

Progress = Callable[[int, int, Record | None], None]


def plan(source: PathLike | Mapping[str, Any]) -> tuple[Study, list[Contest]]:
    study = read_study(source)
    with located(study.name if isinstance(source, Mapping) else source):
        return study, contests(study)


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
    spec, all_contests = plan(study)
    cases = [case for contest in all_contests for case in contest]
    by_solver = {case.solver: case for case in cases}.values()
    rules = Rules(Effort(spec.repeats, spec.repeat_seconds), spec.exact)
    with ExitStack() as stack:
        execute = _connect(scheduler, stack) if scheduler else _run_here
        if not scheduler:
            _try_options(list(by_solver))
        store = stack.enter_context(open_store(Path(out), _manifest(spec, all_contests)))
        for case in by_solver if not scheduler else ():
            store.require_versions(package_versions(case.adapter))
        if progress:
            progress(len(store.records), len(cases), None)
        for record in _sweep(all_contests, store, lambda todo: execute(todo, rules)):
            if record.case not in store.records:
                store.append(record)
                if progress:
                    progress(len(store.records), len(cases), record)
        return Examination(store.records.values()).records


def _run_here(todo: list[Contest], rules: Rules) -> Iterator[Record]:
    for contest in todo:
        yield from take_turns(contest, rules)


def _connect(address: str, stack: ExitStack) -> Callable[[list[Contest], Rules], Iterator[Record]]:
    try:
        from zonobench.study.cluster import Cluster
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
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


def _manifest(study: Study, all_contests: list[Contest]) -> dict[str, Any]:
    """The study with files named by content, so that it may move but not change."""
    subjects = [contest[0].subject for contest in all_contests if contest[0].family is None]
    plants = sorted({(subject.name, subject.hash) for subject in subjects})
    return {"schema": SCHEMA, **asdict(study), "plants": plants}


def _series(case: Case) -> Hashable:
    return case.family, case.seed, case.goal, case.formulation, case.solver, case.accuracy


def _no_larger(first: Case, second: Case) -> bool:
    return all(a <= b for a, b in zip(first.size, second.size, strict=True))


def _sweep(
    all_contests: list[Contest], store: Store, execute: Callable[[list[Contest]], Iterator[Record]]
) -> Iterator[Record]:
    """One size at a time, so that the same cases are skipped on one machine as on many."""
    walls: dict[Hashable, list[Case]] = {}
    for _, group in groupby(all_contests, key=lambda contest: contest[0].size):
        same_size, todo = list(group), []
        for contest in same_size:
            runnable = []
            for case in (case for case in contest if case.key not in store.records):
                smaller = walls.get(_series(case), [])
                wall = next((w for w in smaller if _no_larger(w, case)), None)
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
        for case in (case for contest in same_size for case in contest if case.family):
            if store.records[case.key].status in LIMITS:
                walls.setdefault(_series(case), []).append(case)
