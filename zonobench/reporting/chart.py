"""The data of the interactive chart: a point for each choice, size, goal and accuracy."""

from html import escape
from typing import Any

import pandas as pd

from zonobench.adapters.solution import ACCURACIES
from zonobench.base.units import MEMORY_RESOLUTION, format_bytes, format_seconds
from zonobench.harness.record import NOT_RUN
from zonobench.reporting.blocks import Chart
from zonobench.reporting.grouping import AXIS_NAMES, FILES, spread_over
from zonobench.reporting.style import Looks, in_order

_MOST_SIZES = 40  # or named plants. A browser draws some thousand points a second.
_KEYS = ["scenario", "plants", "goal", "accuracy", "axis", "formulation", "solver", "place"]
_CAPTION = (
    "Each point is a median over the plants whose answers passed the check; point at it for its "
    "figures. A hollow mark means that some plant failed. A cross means that none passed; it "
    "stands at the time limit if that was hit, though never below its line, and else on the top "
    "edge. Against the error, a line joins a solver's accuracies, and there alone failed answers "
    f"are drawn at their times. Memory under {format_bytes(MEMORY_RESOLUTION)} is drawn there."
)


def medians(ran: pd.DataFrame) -> pd.DataFrame:
    """Of labelled rows, in order of size and then from low accuracy to high.

    `spent` is the time to an answer with the `error`, whether or not it passed.
    """
    rows = ran[~ran["status"].isin(NOT_RUN)]
    is_named = rows["family"] == FILES
    answered = rows["max_error"].notna() & rows["solve_seconds"].notna()
    rows = rows.assign(
        place=rows["problem"].where(is_named, rows["size"].astype(str)),
        size=rows["size"].mask(is_named),
        failed=~rows["verified"],
        failure=rows["status"].mask(rows["verified"]),
        stopped_at=rows["time_limit"].where(rows["status"] == "timeout"),
        memory=rows["memory_bytes"].where(rows["verified"]),
        error=rows["max_error"].clip(1e-14, 1e2).where(answered),
        spent=(rows["build_seconds"].fillna(0) + rows["solve_seconds"]).where(answered),
    )
    middles = ("time", "memory", "error", "spent", "iterations")
    points = rows.groupby(_KEYS, as_index=False).agg(
        **{name: (name, "median") for name in middles},
        **{name: (name, "first") for name in ("size", "plant", "failure", "stopped_at")},
        fastest=("time", "min"),
        slowest=("time", "max"),
        failed=("failed", "sum"),
        cases=("failed", "size"),
    )
    sized = points["axis"] + " = " + points["size"].map("{:g}".format).astype(str)
    points["label"] = sized.where(points["size"].notna(), points["plant"])
    points["accepted"] = points["accuracy"].map(ACCURACIES)
    points = points.sort_values(["size", "place", "accepted"], ascending=[True, True, False])
    # Earlier points of a line may have had a longer limit.
    lines = [points[key] for key in ("scenario", "formulation", "solver")]
    reached = points["time"].where(points["size"].notna()).fillna(0).groupby(lines).cummax()
    return points.assign(stopped_at=points["stopped_at"].astype(float).clip(lower=reached))


def chart(points: pd.DataFrame, looks: Looks, mapped: list[str]) -> Chart:
    """It opens on the first of `mapped`, the scenarios in the order of their maps."""
    scenarios = points.drop_duplicates("scenario").set_index("scenario")
    scenarios = scenarios.loc[list(dict.fromkeys([*mapped, *sorted(scenarios.index)]))]
    groups, thinned = [], False
    for name in scenarios["plants"].unique():
        own = points[points["plants"] == name]
        labels = dict(zip(own["place"], own["label"], strict=True))
        shown = spread_over(list(labels), _MOST_SIZES)
        thinned |= len(shown) < len(labels)
        is_named = own["size"].isna().all()
        rows = own[own["place"].isin(shown)].to_dict("records")
        groups.append(
            {
                "name": name,
                "axis": None if is_named else AXIS_NAMES[own["axis"].iloc[0]],
                "places": [labels[place] for place in shown],
                "points": [_point(row, shown.index(row["place"])) for row in rows],
            }
        )
    ran = set(points["solver"])
    content = {
        "groups": groups,
        "goal": scenarios["goal"].iloc[0],
        "formulations": in_order(points["formulation"]),
        "accuracies": list(ACCURACIES),
        "solvers": [
            {"name": name, "colour": look.colour, "symbol": look.symbol, "glyph": look.glyph}
            for name, look in looks.items()
            if name in ran
        ],
    }
    rest = f" At most {_MOST_SIZES} sizes or plants are drawn; records.csv has all."
    return Chart(content, _CAPTION + (rest if thinned else ""))


def _point(row: dict[Any, Any], place: int) -> dict[str, Any]:
    row = {key: None if pd.isna(value) else value for key, value in row.items()}
    kept = ("goal", "accuracy", "formulation", "solver", "size", "time", "error", "spent", "failed")
    return {key: row[key] for key in kept} | {
        "place": place,
        "memory": None if row["memory"] is None else max(row["memory"], MEMORY_RESOLUTION),
        "stoppedAt": row["stopped_at"],
        "tip": _tip(row),
    }


def _tip(row: dict[str, Any]) -> str:
    lines = [f"{row['formulation']} + {row['solver']}"]
    lines.append(f"{row['label']}, {row['accuracy']} accuracy")
    if row["time"] is not None:
        span = f" ({format_seconds(row['fastest'])} to {format_seconds(row['slowest'])})"
        is_one = row["fastest"] == row["slowest"]
        lines.append(f"time {format_seconds(row['time'])}{'' if is_one else span}")
    if row["memory"] is not None:
        lines.append(f"memory {format_bytes(row['memory'])}")
    if row["error"] is not None:
        lines.append(f"error {row['error']:.1e}")
    if row["iterations"] is not None:
        lines.append(f"{row['iterations']:g} iterations")
    passed = f"{row['cases'] - row['failed']} of {row['cases']} passed"
    lines.append(f"{passed}; {row['failure']}" if row["failed"] else passed)
    # Plotly reads some HTML in its labels.
    return "<br>".join(escape(line, quote=False) for line in lines)
