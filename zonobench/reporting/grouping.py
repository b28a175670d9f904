"""Which records may be set against one another, and what such a group is called."""

import pandas as pd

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


def split(frame: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Groups by name, those of the default goal and accuracy first."""
    groups = [(str(name), rows) for name, rows in frame.groupby(column)]
    return sorted(groups, key=lambda pair: ("margin," not in pair[0], "mid acc" not in pair[0]))
