"""Which records may be set against one another, and what such a group is called."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from zonobench.base.units import counted
from zonobench.harness.records.identity import settings_of
from zonobench.reporting.analysis.endings import ending_of

SIZES = {"parameters": "m", "states": "n", "inputs": "p"}
AXIS_NAMES = {"m": "uncertain parameters m", "n": "states n", "p": "inputs p"}
FILES = "named plants and files"
MOST_DRAWN = 6  # figures of one kind; the chart and the tables cover every group

Item = TypeVar("Item")


def labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the columns by which rows are grouped, and their names for readers and for files.

    A `goal` also names each setting in which the problems of that goal differ, such as their decay.
    A `part` is one machine, goal and accuracy: times are pooled only within it. A `scenario` is a
    family within a part, with one size that varies and the others fixed. That is its `size`, and
    `axis` is its letter. `plants` names a scenario without its goal and accuracy. A row without a
    time gets the `cause` and the `ending` of endings.py.
    """
    frame = frame.copy()
    is_file = frame["formulation"].isna()
    frame["formulation"] = frame["formulation"].fillna("SDP file").astype(str)
    frame["goal"] = frame["goal"].fillna("SDP file").astype(str)
    frame["family"] = frame["family"].fillna(FILES).astype(str)
    frame["choice"] = (frame["formulation"] + " + " + frame["solver"]).mask(
        is_file, frame["solver"]
    )
    frame["problem"] = frame["plant"] + "/" + frame["plant_hash"]
    if (frame["plant"] == "").any():
        frame["problem"] += frame.groupby(["parameters", "seed"], dropna=False).ngroup().astype(str)
    frame["goal"] += _settings_that_differ(frame)
    _add_sizes(frame)
    _add_tags(frame)
    _add_endings(frame)
    frame["part"] = frame["goal"] + ", " + frame["accuracy"] + " accuracy"
    where = ", on " + frame["machine"] if frame["machine"].nunique() > 1 else ""
    frame["part"] += where
    frame["scenario"] = frame["plants"] + "; " + frame["part"]
    frame["plants"] += where
    return frame


def _settings_that_differ(frame: pd.DataFrame) -> "pd.Series[str]":
    """Write each setting in which a row differs from others of its goal, such as ", decay 1"."""
    settings = pd.DataFrame(list(map(settings_of, frame["record"])), index=frame.index)
    words = pd.Series("", index=frame.index)
    for name in settings:
        values = settings[name].fillna("not set")
        differs = values.groupby(frame["goal"]).transform("nunique") > 1
        words += (f", {name} " + values).where(differs, "")
    return words


def _add_sizes(frame: pd.DataFrame) -> None:
    frame["axis"], frame["size"], frame["plants"] = "m", frame["parameters"], ""
    for (_, family), rows in frame[["machine", "family", *SIZES]].groupby(["machine", "family"]):
        # The size with the most values is the axis. Named plants form no series.
        axis = (
            "parameters" if family == FILES else max(SIZES, key=lambda size: rows[size].nunique())
        )
        name = pd.Series(str(family), index=rows.index)
        for size in (size for size in SIZES if size != axis and family != FILES):
            text = f", {SIZES[size]} = " + rows[size].fillna(0).astype(int).astype(str)
            name += text.where(rows[size].notna(), "")
        frame.loc[rows.index, "axis"] = SIZES[axis]
        frame.loc[rows.index, "size"] = rows[axis]
        frame.loc[rows.index, "plants"] = name


def _add_tags(frame: pd.DataFrame) -> None:
    """Add what a file's name must say, which is whatever differs within the report."""
    numbers = frame.groupby("machine", sort=False).ngroup() + 1
    machine = ("-processor" + numbers.astype(str)) if numbers.max() > 1 else ""
    named = frame["plants"].replace(FILES, "named")
    plants = _slugs(named) if named.nunique() > 1 else ""
    goal, accuracy = _slugs(frame["goal"]), _slugs(frame["accuracy"])
    has_several_parts = goal.nunique() > 1 or accuracy.nunique() > 1
    part = goal + accuracy if has_several_parts else ""
    frame["tag_of_machine"] = machine
    frame["tag_of_part"] = part + machine
    frame["tag"] = part + plants + machine
    frame["tag_of_all_accuracies"] = (goal if goal.nunique() > 1 else "") + plants + machine


def _slugs(names: "pd.Series[str]") -> "pd.Series[str]":
    """Turn each name into a dash and a few plain letters, with no two alike."""
    slugs: dict[str, str] = {}
    for name in sorted(names.unique()):
        words = re.findall(r"[a-z0-9]+", name.lower().replace(" = ", ""))
        slug = "-".join(["", *words])[:40]
        slugs[name] = f"{slug}-{len(slugs) + 1}" if slug in ("", *slugs.values()) else slug
    return names.map(slugs)


def _add_endings(frame: pd.DataFrame) -> None:
    endings = frame["record"][~frame["verified"]].map(ending_of)
    frame["cause"] = endings.map(lambda ending: ending.cause).astype(object)
    frame["ending"] = endings.map(lambda ending: ending.words).astype(object)


def split(frame: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Group rows by a column, with the defaults first and families before files."""
    groups = [(str(name), rows) for name, rows in frame.groupby(column)]
    return sorted(groups, key=lambda pair: defaults_first(pair[0]))


def defaults_first(name: str) -> tuple[bool, bool, bool]:
    return "margin," not in name, "mid acc" not in name, name.startswith(FILES)


def span(values: Iterable[float], words: Callable[[float], str]) -> str:
    """Write the range of some values, such as "2 to 8", or "2".

    A NaN counts only if there is nothing else.
    """
    known = list(values)
    return " to ".join(dict.fromkeys([words(np.fmin.reduce(known)), words(np.fmax.reduce(known))]))


def sizes_in_words(cases: Iterable[Any]) -> str:
    """Write the sizes of Records or rows, such as "m = 2 to 8 and n = 4".

    A claim about them holds only there.
    """
    sizes = np.array([(case.parameters, case.states) for case in cases], dtype=float).reshape(-1, 2)
    spans = [
        f"{letter} = {span(values, '{:g}'.format)}"
        for letter, values in zip("mn", sizes.T, strict=True)
        if not np.isnan(values).all()
    ]
    return " and ".join(spans) or "these files"


def plants_in_words(counts: Iterable[int]) -> str:
    """Say how many plants some figures rest on, such as "1 plant" or "5 to 20 plants"."""
    known = list(counts)
    fewest, most = min(known), max(known)
    return counted(most, "plant") if fewest == most else f"{fewest:,} to {most:,} plants"


def sizes_of(rows: pd.DataFrame) -> str:
    return sizes_in_words(rows[["parameters", "states"]].drop_duplicates().itertuples())


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """Pick at most so many items, evenly spaced, with the first and the last among them."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]
