"""Changes between two runs that exceed the noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike
from zonobench.base.notebook import Displayed
from zonobench.base.units import format_bytes, format_seconds
from zonobench.harness.record import NOT_RUN
from zonobench.reporting import regression_limits as limits
from zonobench.reporting.frames import is_asv, load, newest_commit
from zonobench.reporting.grouping import labelled, split

_KEY = ["problem", "choice", "goal", "decay", "accuracy", "threads"]


@dataclass(frozen=True)
class Change:
    regression: bool
    quantity: str  # "time", "memory" or "status"
    subject: str
    detail: str
    ratio: float | None = None
    is_neutral: bool = False  # one way to give no answer became another

    @property
    def word(self) -> str:
        return "worse" if self.regression else "changed" if self.is_neutral else "better"


@dataclass(frozen=True)
class Comparison(Displayed):
    regression: bool
    matched: int
    changes: list[Change]
    notes: list[str]


def compare(old: PathLike, new: PathLike) -> Comparison:
    """Match the cases of two results folders and report what changed."""
    before, after = _cases(old), _cases(new)
    pairs = before.merge(after, on=_KEY, suffixes=("_old", "_new"))
    if pairs.empty:
        raise InputError(f"{old} and {new} have no case in common")
    pairs["method"] = pairs["choice"] + ", " + pairs["goal"] + ", " + pairs["accuracy"]
    pairs["subject"] = pairs["plant_new"] + ": " + pairs["method"]
    answered = pairs["verified_old"] & pairs["verified_new"]
    alike = pairs["machine_old"] == pairs["machine_new"]
    same_meter = pairs["memory_meter_old"].fillna("") == pairs["memory_meter_new"].fillna("")
    have_memory = answered & pairs[["memory_bytes_old", "memory_bytes_new"]].notna().all(axis=1)
    crashed = pairs["check_crashed_old"] | pairs["check_crashed_new"]
    changes = list(_statuses(pairs[~crashed]))
    changes += _memory(pairs[have_memory & same_meter])
    changes += _times(pairs[answered & alike])
    changes.sort(key=lambda change: not change.regression)
    counts = {
        f"are only in {old}": len(before) - len(pairs),
        f"are only in {new}": len(after) - len(pairs),
        "ended in a crash of our own check, so they were not compared": crashed.sum(),
        "ran on different hardware, so their times were not compared": (~alike).sum(),
        "had their memory measured in different ways, so it was not compared": (
            have_memory & ~same_meter
        ).sum(),
    }
    notes = [f"{count:,} cases {what}" for what, count in counts.items() if count]
    worse = any(change.regression for change in changes)
    return Comparison(worse, len(pairs), changes, notes + _versions(pairs))


def _cases(folder: PathLike) -> pd.DataFrame:
    frame = load(folder)
    if frame.empty:
        raise InputError(f"{folder}: holds no records")
    frame = labelled(newest_commit(frame) if is_asv(frame) else frame)
    if frame.duplicated(_KEY).any():
        raise InputError(f"{folder}: holds the same case from several runs or environments")
    return frame


def _statuses(pairs: pd.DataFrame) -> Iterator[Change]:
    changed = pairs["status_old"] != pairs["status_new"]
    changed |= pairs["certified_old"] != pairs["certified_new"]
    for _, row in pairs[changed].iterrows():
        old, new = (
            row[f"status_{side}"] + ", certified" * row[f"certified_{side}"]
            for side in ("old", "new")
        )
        statuses, was_right = {row["status_old"], row["status_new"]}, row["verified_old"]
        if was_right:
            lost = row["certified_old"] and not row["certified_new"]
            is_worse = bool(lost or len(statuses) > 1)
        elif row["verified_new"] or not statuses & set(NOT_RUN):
            is_worse = row["status_old"] != row["status_new"] == "error"
        else:
            continue
        is_neutral = not (was_right or row["verified_new"] or is_worse)
        yield Change(is_worse, "status", row["subject"], f"{old} to {new}", is_neutral=is_neutral)


def _memory(pairs: pd.DataFrame) -> Iterator[Change]:
    old, new = pairs["memory_bytes_old"], pairs["memory_bytes_new"]
    least, most = np.minimum(old, new), np.maximum(old, new)
    noise = np.where(pairs["memory_meter_new"] == "exact", limits.EXACT_BYTES, limits.ROUGH_BYTES)
    for _, row in pairs[(most > limits.MEMORY * least) & (most - least > noise)].iterrows():
        before, after = row["memory_bytes_old"], row["memory_bytes_new"]
        detail = f"{format_bytes(before)} to {format_bytes(after)}"
        yield Change(bool(after > before), "memory", row["subject"], detail, after / max(before, 1))


def _slowdown(row: Any) -> tuple[float, float]:
    """The logarithm of new over old time, and how far noise alone could move it."""
    paced = all(len(row[f"paces_{s}"]) == len(row[f"samples_{s}"]) > 0 for s in ("old", "new"))
    levels, variance = [], 0.0
    for side in ("old", "new"):
        samples = np.log(np.maximum(row[f"samples_{side}"] or [row[f"time_{side}"]], 1e-9))
        steady = samples - np.log(row[f"paces_{side}"]) if paced else samples
        levels.append(np.log(row[f"time_{side}"]) + np.median(steady) - np.median(samples))
        variance += limits.NOISE**2 / len(samples)
    return levels[1] - levels[0], 2 * variance**0.5 if paced else np.log(2)


def _times(pairs: pd.DataFrame) -> Iterator[Change]:
    """A method that slows on many plants shows at a smaller factor than one case can."""
    pairs = pairs[(pairs["time_old"] > 0) & (pairs["time_new"] > 0)]
    for method, rows in split(pairs, "method"):
        cases = rows.filter(regex="^(time|samples|paces)_(old|new)$|^subject$").to_dict("records")
        logs, noise = np.array([_slowdown(case) for case in cases]).T
        overall = float(np.average(logs, weights=noise**-2))
        limit = max(np.log(limits.TIME_OF_A_SERIES), (noise**-2).sum() ** -0.5)
        agreeing = (np.sign(logs) == np.sign(overall)).mean() >= 0.75
        if len(cases) >= limits.CASES_IN_A_SERIES and abs(overall) > limit and agreeing:
            detail = f"×{np.exp(overall):.2f} over {len(cases)} plants"
            yield Change(overall > 0, "time", method, detail, float(np.exp(overall)))
        for case, log, spread in zip(cases, logs, noise, strict=True):
            if abs(log) > max(np.log(limits.TIME_OF_A_CASE), 1.5 * spread):
                old, new = format_seconds(case["time_old"]), format_seconds(case["time_new"])
                detail = f"{old} to {new}, ×{np.exp(log):.2f} at equal pace"
                yield Change(bool(log > 0), "time", case["subject"], detail, float(np.exp(log)))


def _versions(pairs: pd.DataFrame) -> list[str]:
    notes = set()
    for old, new in zip(pairs["environment_old"], pairs["environment_new"], strict=True):
        for name, version in old.get("packages", {}).items():
            if (now := new.get("packages", {}).get(name, version)) != version:
                notes.add(f"{name} went from {version} to {now}")
    return sorted(notes)
