"""Results as a pandas DataFrame, one row a case."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike
from zonobench.harness.records.examination import Examination
from zonobench.harness.records.files import RECORDS, read_records, records_file
from zonobench.harness.records.record import VERIFIED, Record, blas_of, is_unsound, machine_of
from zonobench.reporting.loading.asv_files import (
    AsvRun,
    find_asv_file,
    find_asv_folder,
    newest_runs,
    read_run,
    read_runs,
)

_ARRAYS = (
    *("gain", "Q", "values", "samples", "paces", "errors", "cuts", "options", "settings"),
    "shape",
)
_DERIVED = ("build_seconds", "solve_seconds", "check_seconds", "max_error", "time_low", "time_high")
_PAIRS = {
    "bounds": ("lower_bound", "upper_bound"),
    "gives_up_range": ("gives_up_low", "gives_up_high"),
}
_LABELS = ("seed", "sitting", "memory_limit")  # whole numbers that are never computed with
_OPTIONAL_NUMBERS = [f.name for f in fields(Record) if f.type in (float | None, int | None)]
_NUMBERS = [name for name in (*_OPTIONAL_NUMBERS, *_DERIVED) if name not in _LABELS]


def load(folder: PathLike) -> pd.DataFrame:
    """Read results as a pandas DataFrame.

    Args:
        folder: A study's folder, its file of records (gzipped or not), or asv's results: all
            of them, or one of its files.

    Returns:
        One row a case, with every field of its Record and some columns made from them. `time` is
        build + solve, and is NaN unless the answer passed the check. An answer that another
        record's proof refutes has not. `conflict` marks problems whose checked answers disagree.

    Example:
        >>> records = zonobench.run({"parameters": [2], "repeats": 3}, "runs/small")
        >>> table = zonobench.load("runs/small").set_index("formulation")
        >>> sorted(table["time"].dropna().index)
        ['matrix', 'scalar', 'vertex']
    """
    return _frame(_records(folder, read_runs), without=())


def load_flat(*folders: PathLike) -> pd.DataFrame:
    """Read results without their arrays, and of asv's only each machine's newest commit.

    Each row has its `record`, and its `folder`'s number.
    """
    numbers: list[int] = []

    def records() -> Iterator[Record]:
        for number, folder in enumerate(folders):
            for record in _records(folder, newest_runs):
                numbers.append(number)
                yield record

    frame = frame_of(records())
    frame["folder"] = numbers
    return frame


def frame_of(records: Iterable[Record]) -> pd.DataFrame:
    return _frame(records, without=_ARRAYS)


def _records(folder: PathLike, runs_in: Callable[[Path], Iterable[AsvRun]]) -> Iterable[Record]:
    runs = asv_runs(Path(folder), runs_in)
    if runs is not None:
        return (record for run in runs for record in run.records if not record.guard)
    return study_records(folder)


def asv_runs(path: Path, runs_in: Callable[[Path], Iterable[AsvRun]]) -> Iterable[AsvRun] | None:
    """Read one of asv's files, or the chosen runs of its folder. None if these are a study's."""
    if file := find_asv_file(path):
        return [read_run(file)]
    results = None if records_file(path).is_file() else find_asv_folder(path)
    return runs_in(results) if results else None


def study_records(folder: PathLike) -> Iterable[Record]:
    path = Path(folder)
    file = path if path.is_file() else records_file(path)
    if file.is_file():
        return read_records(file)
    cause = f"holds neither {RECORDS} nor asv results" if path.exists() else "no such folder"
    raise InputError(f"{folder}: {cause}")


def _frame(records: Iterable[Record], without: tuple[str, ...]) -> pd.DataFrame:
    # The gain and Q of a large study would take far more memory than all the rest.
    examined = Examination(map(without_answer, records) if without else records)
    names = [f.name for f in fields(Record) if f.name not in (*without, "seconds", "environment")]
    plain, rows = attrgetter(*names), []
    latest: dict[str, tuple[dict[str, Any], str, str | None]] = {}
    for record in examined.records:
        # Rows share one copy of an environment, which seldom changes for a solver.
        where = latest.get(record.solver)
        if where is None or where[0] != record.environment:
            where = (
                record.environment,
                machine_of(record.environment),
                record.environment.get("commit"),
            )
            latest[record.solver] = where
        ordered, quarter = sorted(record.samples), (len(record.samples) - 1) // 4
        quartiles = (ordered[quarter], ordered[-1 - quarter]) if ordered else (None, None)
        seconds = map(record.seconds.get, ("build", "solve", "check"))
        rows.append(
            (
                *plain(record),
                *seconds,
                _largest(record.errors),
                *quartiles,
                *where,
                blas_of(record.settings),
                record.settings.get("linear_solver"),
            )
        )
    frame = pd.DataFrame(
        rows,
        columns=[
            *names,
            *_DERIVED,
            "environment",
            "machine",
            "commit",
            "solver_blas",
            "linear_solver",
        ],
    )
    # A column with no value at all would otherwise hold None, not NaN.
    frame = frame.astype({name: float for name in _NUMBERS if frame[name].dtype == object})
    for pair, columns in _PAIRS.items():
        ends = np.array([value or (None, None) for value in frame[pair]], dtype=float).reshape(
            -1, 2
        )
        frame[columns[0]], frame[columns[1]] = ends.T
    frame = frame.drop(columns=list(_PAIRS) if without else [])
    if without:
        frame["record"] = np.array(examined.records, dtype=object)
    frame["conflict"] = np.array(examined.conflicts, dtype=bool)
    frame["unsound"] = np.array(list(map(is_unsound, examined.records)), dtype=bool)
    frame["verified"] = frame["status"].isin(VERIFIED)
    time = (frame["build_seconds"].fillna(0) + frame["solve_seconds"]).where(frame["verified"])
    frame["time"] = time
    frame["time_low"] = frame["time_low"].where(frame["time_low"] < time, time)
    frame["time_high"] = frame["time_high"].where(frame["time_high"] > time, time)
    return frame


def without_answer(record: Record) -> Record:
    return replace(record, gain=None, Q=None, values=None) if record.Q or record.values else record


def _largest(errors: dict[str, float | None] | None) -> float | None:
    return max(math.inf if e is None else e for e in errors.values()) if errors else None


def is_asv(frame: pd.DataFrame) -> bool:
    return len(frame) > 0 and "asv" in frame["environment"].iloc[0]
