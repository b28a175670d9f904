"""Results as a pandas DataFrame, one row a case."""

import gc
import math
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

from zonobench.errors import InputError
from zonobench.files import PathLike
from zonobench.measure.record import VERIFIED, Record
from zonobench.reporting.asv_results import find_asv_folder, read_asv
from zonobench.study.store import RECORDS, read_records

_NUMBERS = (
    *("parameters", "states", "inputs", "decay", "time_limit", "objective", "gives_up"),
    *("certified_objective", "exact_objective", "memory_bytes", "iterations"),
)


def load(folder: PathLike) -> pd.DataFrame:
    """A study's folder or asv's results: every Record field, and some columns made from them.

    `time` is build + solve, and is NaN unless the answer passed the check.
    """
    path = Path(folder)
    file = path if path.is_file() else path / RECORDS
    collecting = gc.isenabled()
    gc.disable()  # millions of new containers, none in a cycle: collections would triple the time
    try:
        if file.is_file():
            return _frame(list(read_records(file)))
        if results := find_asv_folder(path):
            return _frame(read_asv(results))
    finally:
        if collecting:
            gc.enable()
    cause = f"holds neither {RECORDS} nor asv results" if path.exists() else "no such folder"
    raise InputError(f"{folder}: {cause}")


def _frame(records: list[Record]) -> pd.DataFrame:
    columns: dict[str, Any] = {
        field.name: list(map(attrgetter(field.name), records)) for field in fields(Record)
    }
    for name in _NUMBERS:
        columns[name] = pd.Series(columns[name], dtype=float)
    seconds = columns.pop("seconds")
    for part in ("build", "solve", "check"):
        columns[f"{part}_seconds"] = pd.Series([s.get(part) for s in seconds], dtype=float)
    columns["max_error"] = pd.Series([_largest(r.errors) for r in records], dtype=float)
    columns["machine"] = [_machine(r.environment) for r in records]
    columns["commit"] = [r.environment.get("commit") for r in records]
    frame = pd.DataFrame(columns)
    frame["verified"] = frame["status"].isin(VERIFIED)
    total = frame["build_seconds"].fillna(0) + frame["solve_seconds"]
    frame["time"] = total.where(frame["verified"])
    ordered = [sorted(r.samples) for r in records]
    low = pd.Series([s[(len(s) - 1) // 4] if s else None for s in ordered], dtype=float)
    high = pd.Series([s[-1 - (len(s) - 1) // 4] if s else None for s in ordered], dtype=float)
    frame["time_low"] = low.fillna(total).clip(upper=total).where(frame["verified"])
    frame["time_high"] = high.fillna(total).clip(lower=total).where(frame["verified"])
    return frame


def _largest(errors: dict[str, float | None] | None) -> float | None:
    return max(math.inf if e is None else e for e in errors.values()) if errors else None


def _machine(environment: dict[str, Any]) -> str:
    """Times are comparable only between rows that agree in this."""
    get = environment.get
    memory = f", {get('memory_gib')} GiB" if get("memory_gib") else ""
    return f"{get('cpu', 'unknown CPU')}, {get('cores', '?')} cores{memory}"


def is_asv(frame: pd.DataFrame) -> bool:
    return len(frame) > 0 and "asv" in frame["environment"].iloc[0]


def newest_commit(frame: pd.DataFrame) -> pd.DataFrame:
    """Of asv results, each machine's and environment's latest commit, kept apart."""
    runs = pd.DataFrame([environment["asv"] for environment in frame["environment"]])
    runs["commit"] = frame["commit"].to_numpy()
    latest = runs.sort_values("date").groupby(["machine", "env_name"])["commit"].transform("last")
    frame = frame.copy()
    if len(runs[["machine", "env_name"]].drop_duplicates()) > 1:
        frame["machine"] += (" (" + runs["machine"] + ", " + runs["env_name"] + ")").to_numpy()
    return frame[(runs["commit"] == latest.sort_index()).to_numpy()].reset_index(drop=True)
