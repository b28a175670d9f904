"""Changes between two runs that exceed the noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike
from zonobench.base.notebook import Displayed
from zonobench.base.units import format_bytes, format_seconds
from zonobench.reporting import regressions
from zonobench.reporting.frames import is_asv, load, newest_commit
from zonobench.reporting.grouping import labelled, split

_KEY = ["problem", "choice", "goal", "decay", "accuracy", "threads"]


@dataclass(frozen=True)
class Change:
    """One difference between two runs.

    Attributes:
        regression: Whether it is for the worse.
        quantity: `time`, `memory` or `status`.
        subject: The case or the method.
        detail: What it was, and what it is.
        ratio: New over old, for a time or memory.
        is_neutral: Whether one way to give no answer only became another.
        case: Its key, for a change in one case's status or memory.
    """

    regression: bool
    quantity: str
    subject: str
    detail: str
    ratio: float | None = None
    is_neutral: bool = False
    case: str | None = None

    @property
    def word(self) -> str:
        return "worse" if self.regression else "changed" if self.is_neutral else "better"


@dataclass(frozen=True)
class Comparison(Displayed):
    """What `compare` found.

    Attributes:
        regression: Whether anything got worse.
        matched: How many cases are in both runs.
        changes: The regressions first.
        notes: What was not compared, and which versions differ.
    """

    regression: bool
    matched: int
    changes: list[Change]
    notes: list[str]


def compare(old: PathLike, new: PathLike) -> Comparison:
    """Match the cases of two runs, and find the changes that exceed the noise.

    Args:
        old: The earlier results, as `load` takes them.
        new: The later results.

    Returns:
        Every change in status, time and memory, and whether any is a regression.

    Example:
        >>> for folder in ("runs/old", "runs/new"):
        ...     records = zonobench.run({"parameters": [2], "repeats": 3}, folder)
        >>> zonobench.compare("runs/old", "runs/new").matched
        3
    """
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
    differs = [pairs[f"{name}_old"] != pairs[f"{name}_new"] for name in ("status", "certified")]
    differs.append(pairs["claimed_old"].fillna("") != pairs["claimed_new"].fillna(""))
    for _, row in pairs[np.logical_or.reduce(differs)].iterrows():
        old, new = _answer(row, "old"), _answer(row, "new")
        if word := regressions.change_of_answer(old, new):
            yield _change(word, "status", row, f"{old} to {new}")


def _answer(row: Any, side: str) -> regressions.Answer:
    claimed = row[f"claimed_{side}"]
    seconds = np.nansum([row[f"{part}_seconds_{side}"] for part in ("build", "solve", "check")])
    return regressions.Answer(
        row[f"status_{side}"],
        bool(row[f"certified_{side}"]),
        claimed if isinstance(claimed, str) else None,
        seconds / row["time_limit_new"],
    )


def _memory(pairs: pd.DataFrame) -> Iterator[Change]:
    columns = ["memory_bytes_old", "memory_bytes_new", "memory_meter_new", "subject", "case_new"]
    for row in pairs[columns].to_dict("records"):
        old, new = row["memory_bytes_old"], row["memory_bytes_new"]
        if word := regressions.change_of_memory(old, new, row["memory_meter_new"]):
            detail = f"{format_bytes(old)} to {format_bytes(new)}"
            yield _change(word, "memory", row, detail, new / max(old, 1))


def _change(word: str, quantity: str, row: Any, detail: str, ratio: float | None = None) -> Change:
    is_worse, is_neutral = word == "worse", word == "changed"
    return Change(is_worse, quantity, row["subject"], detail, ratio, is_neutral, row["case_new"])


def _slowdown(row: Any) -> tuple[float, float]:
    """The logarithm of new over old time, and how far noise alone could move it."""
    paced = all(len(row[f"paces_{s}"]) == len(row[f"samples_{s}"]) > 0 for s in ("old", "new"))
    levels, variance = [], 0.0
    for side in ("old", "new"):
        samples = np.log(np.maximum(row[f"samples_{side}"] or [row[f"time_{side}"]], 1e-9))
        steady = samples - np.log(row[f"paces_{side}"]) if paced else samples
        levels.append(np.log(row[f"time_{side}"]) + np.median(steady) - np.median(samples))
        variance += regressions.NOISE**2 / len(samples)
    return levels[1] - levels[0], 2 * variance**0.5 if paced else np.log(2)


def _times(pairs: pd.DataFrame) -> Iterator[Change]:
    """A method that slows on many plants shows at a smaller factor than one case can."""
    pairs = pairs[(pairs["time_old"] > 0) & (pairs["time_new"] > 0)]
    for method, rows in split(pairs, "method"):
        cases = rows.filter(regex="^(time|samples|paces)_(old|new)$|^subject$").to_dict("records")
        logs, noise = np.array([_slowdown(case) for case in cases]).T
        overall = float(np.average(logs, weights=noise**-2))
        limit = max(np.log(regressions.TIME_OF_A_SERIES), (noise**-2).sum() ** -0.5)
        agreeing = (np.sign(logs) == np.sign(overall)).mean() >= 0.75
        if len(cases) >= regressions.CASES_IN_A_SERIES and abs(overall) > limit and agreeing:
            detail = f"×{np.exp(overall):.2f} over {len(cases)} plants"
            yield Change(overall > 0, "time", method, detail, float(np.exp(overall)))
        for case, log, spread in zip(cases, logs, noise, strict=True):
            if abs(log) > max(np.log(regressions.TIME_OF_A_CASE), 1.5 * spread):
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
