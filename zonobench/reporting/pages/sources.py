"""The folders of one report, and which of their records may be pooled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import pandas as pd

from zonobench.base.errors import InputError, located, positive_number
from zonobench.base.files import PathLike
from zonobench.base.units import listed
from zonobench.harness.contests.judging import AFFORDABLE_SECONDS
from zonobench.harness.records.identity import redefined
from zonobench.harness.studies.store import read_manifest
from zonobench.reporting.loading.asv_files import find_asv_folder
from zonobench.reporting.loading.frames import is_asv, load_flat
from zonobench.reporting.regression_rule import identity_of
from zonobench.reporting.regressions.history import History, read_history


@dataclass(frozen=True)
class Source:
    """One folder of results."""

    label: str  # its path, as short as tells it from the others
    name: str  # of what was measured
    rows: pd.DataFrame  # of asv's results, only each machine's newest commit
    history: History | None
    lists_problems: bool  # which lie on no curve, and have a formulation each
    budget: float = AFFORDABLE_SECONDS  # that `recommend` was given


def home_of(folder: PathLike) -> Path:
    """Find the folder of some results, which may have been named by their file."""
    return Path(folder).parent if Path(folder).is_file() else Path(folder)


def read_sources(folders: Sequence[PathLike]) -> tuple[pd.DataFrame, list[Source]]:
    """Read every record into one frame, and describe each folder.

    The records are examined together, so a proof in one folder can refute an answer in another.
    """
    labels = _labels(folders)
    every = load_flat(*folders)
    numbers = every.pop("folder")
    sources = [
        _source(folder, label, every[numbers == number].reset_index(drop=True))
        for number, (folder, label) in enumerate(zip(folders, labels, strict=True))
    ]
    if len(folders) > 1:
        every["folder"] = numbers.map(dict(enumerate(labels)))
    return every, sources


def _labels(folders: Sequence[PathLike]) -> list[str]:
    """Name each folder by as few of its path's last parts as tell all of them apart."""
    paths = [Path(folder).resolve() for folder in folders]
    homes = [home_of(path) for path in paths]
    for (one, home), (other, its_home) in combinations(zip(paths, homes, strict=True), 2):
        if one == other or (home == its_home and home in (one, other)):
            raise InputError(f"{one}: is given twice")
    length = 1
    while len({path.parts[-length:] for path in paths}) < len(paths):
        length += 1
    return [str(Path(*path.parts[-length:])) for path in paths]


def _source(folder: PathLike, label: str, rows: pd.DataFrame) -> Source:
    home = home_of(folder)
    asv_folder = find_asv_folder(home) if rows.empty or is_asv(rows) else None
    history = read_history(asv_folder) if asv_folder else None
    if rows.empty and not (history and (history.lines or history.answers)):
        raise InputError(f"{folder}: holds no records yet")
    if history or is_asv(rows):
        name = _name_of_asv_results(rows, history)
        return Source(label, name, _with_environments_apart(rows), history, False)
    manifest = read_manifest(home) or {}
    name = str(manifest.get("name", home.resolve().name))
    with located(folder):
        budget = positive_number("budget", manifest.get("budget", AFFORDABLE_SECONDS))
    return Source(label, name, rows, None, bool(manifest.get("problems")), budget)


def _name_of_asv_results(rows: pd.DataFrame, history: History | None) -> str:
    if history and rows.empty:
        return f"{listed(history.solvers)} over {len(history.commits):,} versions"
    commits = sorted({commit[:7] for commit in rows["commit"]})
    return f"the benchmarks at commit {listed(commits)}"


def _with_environments_apart(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each of asv's environments a `machine` of its own, and a `title` with its versions."""
    runs = pd.Series([(e["asv"]["machine"], e["asv"]["env_name"]) for e in rows["environment"]])
    if runs.nunique() < 2:
        return rows
    versions = {run: _versions(rows[runs == run]) for run in runs.unique()}
    shared = set.intersection(*(set(own.items()) for own in versions.values()))
    titles = {
        run: ", ".join(" ".join(package) for package in sorted(own.items() - shared))
        for run, own in versions.items()
    }
    if "" in titles.values() or len(set(titles.values())) < len(titles):
        titles = {run: ", ".join(run) for run in titles}
    return rows.assign(
        machine=rows["machine"] + runs.map(lambda run: f" ({', '.join(run)})"),
        title=runs.map(titles.__getitem__) if rows["machine"].nunique() == 1 else None,
    )


def pooled(sources: list[Source]) -> pd.DataFrame:
    """Join the sources' rows. Two that cannot be pooled get `machine`s that name their folders."""
    parts = [
        (source, rows)
        for source in sources
        for _, rows in source.rows.groupby("machine", sort=False)
    ]
    kept_apart: dict[str, set[str]] = defaultdict(set)  # the reasons, by machine
    for (one, rows), (other, theirs) in combinations(parts, 2):
        if (machine := rows["machine"].iloc[0]) == theirs["machine"].iloc[0]:
            reasons = list(_reasons_not_to_pool(rows, theirs))
            if one.lists_problems != other.lists_problems:
                reasons.append("only one lists its problems")
            if reasons:
                kept_apart[machine].update(reasons)
    labelled = [
        rows.assign(
            machine=rows["machine"].mask(
                rows["machine"].isin(list(kept_apart)), rows["machine"] + f" ({source.label})"
            ),
            folder=source.label,
            why_apart="; ".join(sorted(kept_apart.get(rows["machine"].iloc[0], ()))),
            lists_problems=source.lists_problems,
            budget=source.budget,
            from_asv=is_asv(rows),
        )
        for source, rows in parts
    ]
    return pd.concat(labelled, ignore_index=True)


def _reasons_not_to_pool(rows: pd.DataFrame, others: pd.DataFrame) -> Iterator[str]:
    if is_asv(rows) or is_asv(others):
        yield "asv's results are never pooled"
    if rows["threads"].min() != others["threads"].min():
        yield "their threads differ"
    ours, theirs = _versions(rows), _versions(others)
    for name in (name for name in ours.keys() & theirs.keys() if ours[name] != theirs[name]):
        yield f"the version of {name} differs"
    for field, name in redefined(rows["record"], others["record"]):
        yield f"the definition of the {field} {name} differs"
    if not set(map(identity_of, rows["record"])).isdisjoint(map(identity_of, others["record"])):
        yield "they have cases in common"


def _versions(rows: pd.DataFrame) -> dict[str, str]:
    environments = {id(each): each for each in rows["environment"]}.values()
    packages = (each.get("packages", {}) for each in environments)
    return {name: version for each in packages for name, version in each.items() if version}
