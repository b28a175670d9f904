"""Which records may be set against one another, and what such a group is called."""

import pandas as pd

from zonobench.adapters.table import SOLVERS

SIZES = {"parameters": "m", "states": "n", "inputs": "p"}
FILES = "named plants and files"


def labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """Add `choice`, `problem`, `part`, `scenario`, `axis` and `size`.

    A part is one machine, goal and accuracy: times are pooled only within it. A scenario is a
    family within a part, with one size that varies and the others fixed.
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
    if frame["machine"].nunique() > 1:
        frame["part"] += ", on " + frame["machine"]
    frame["axis"], frame["size"], frame["scenario"] = "m", frame["parameters"], ""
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
        frame.loc[rows.index, "scenario"] = name + "; " + rows["part"]
    return frame


def without_twins(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop a solver's variant wherever it did the very same computation as an earlier one.

    Without a large sparse LMI, `clarabel-nochordal` is `clarabel`, and only noise parts them.
    """
    adapters = {name: (solver.module, solver.backend) for name, solver in SOLVERS.items()}
    order = {name: place for place, name in enumerate(SOLVERS)}
    runs = rows[rows["verified"] & rows["solver"].isin(list(adapters))]
    runs = runs.assign(adapter=runs["solver"].map(adapters), place=runs["solver"].map(order))
    same = [
        "adapter",
        "part",
        "problem",
        "formulation",
        "status",
        "objective",
        "iterations",
        "max_error",
    ]
    runs = runs.sort_values("place", kind="stable")
    twin = (runs.duplicated(same) & runs["iterations"].notna()).reindex(
        rows.index, fill_value=False
    )
    cell = [rows[key] for key in ("scenario", "choice", "size")]
    cell.append(rows["problem"].where(rows["family"] == FILES, ""))
    return rows[~twin.groupby(cell, dropna=False).transform("all")]


def split(frame: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Groups by name, those of the default goal and accuracy first."""
    groups = [(str(name), rows) for name, rows in frame.groupby(column)]
    return sorted(groups, key=lambda pair: ("margin," not in pair[0], "mid acc" not in pair[0]))
