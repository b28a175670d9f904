"""Which records may be set against one another, and what such a group is called."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from zonobench.base.units import counted

SIZES = {"parameters": "m", "states": "n", "inputs": "p"}
AXIS_NAMES = {"m": "uncertain parameters m", "n": "states n", "p": "inputs p"}
FILES = "named plants and files"
MOST_DRAWN = 6  # figures of one kind; the chart and the tables cover every group

Item = TypeVar("Item")


def labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """Add `choice`, `problem`, `part`, `plants`, `scenario`, `axis` and `size`.

    A part is one machine, goal and accuracy: times are pooled only within it. A scenario is a
    family within a part, with one size that varies and the others fixed. `plants` names a
    scenario without its goal and accuracy.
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
    frame["part"] = frame["goal"] + ", " + frame["accuracy"] + " accuracy"
    where = ", on " + frame["machine"] if frame["machine"].nunique() > 1 else ""
    frame["part"] += where
    frame["axis"], frame["size"], frame["plants"] = "m", frame["parameters"], ""
    for family, rows in frame.groupby("family"):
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
    frame["scenario"] = frame["plants"] + "; " + frame["part"]
    frame["plants"] += where
    return frame


def split(frame: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Groups by name, those of the default goal and accuracy first, and families before files."""
    groups = [(str(name), rows) for name, rows in frame.groupby(column)]
    return sorted(groups, key=lambda pair: defaults_first(pair[0]))


def defaults_first(name: str) -> tuple[bool, bool, bool]:
    return "margin," not in name, "mid acc" not in name, name.startswith(FILES)


def span(values: Iterable[float], words: Callable[[float], str]) -> str:
    """Such as "2 to 8", or "2". A NaN counts only if there is nothing else."""
    known = list(values)
    return " to ".join(dict.fromkeys([words(np.fmin.reduce(known)), words(np.fmax.reduce(known))]))


def sizes_in_words(cases: Iterable[Any]) -> str:
    """Of Records or rows, such as "m = 2 to 8 and n = 4". A claim about them holds only there."""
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
    """At most so many, evenly spaced, with the first and the last among them."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def drawn(rows: pd.DataFrame, column: str) -> list[tuple[str, str, pd.DataFrame]]:
    """The groups that get a figure: a suffix for its file's name, the group's name and its rows."""
    groups = enumerate(split(rows, column)[:MOST_DRAWN], 1)
    return [(suffix(number), name, group) for number, (name, group) in groups]


def suffix(number: int) -> str:
    return "" if number == 1 else f"-{number}"
