"""Time and memory against size, drawn from points (see points.py)."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from zonobench.base.units import MEMORY_RESOLUTION, format_bytes, format_seconds
from zonobench.reporting import style
from zonobench.reporting.analysis.grouping import AXIS_NAMES, split, spread_over
from zonobench.reporting.analysis.points import limits_in_words
from zonobench.reporting.blocks import Picture
from zonobench.reporting.style import Look, Looks

TITLES = {"time": "time to build and solve", "memory": "peak memory"}
# For each cause of an ending, its mark and its words in a legend.
_MARKS = {
    "time": ("x", "over the time limit"),
    "memory": ("$M$", "over the memory limit"),
    "licence": ("$L$", "refused by its licence"),
    "failure": ("$!$", "wrong or no answer"),
    "not run": ("_", "not run"),
}
_NEAR_THE_TOP = 0.94  # of a panel, for a mark that has no line to stand by
_MOST_NAMED = 12  # plants along an axis


def curves_of_each_solver(points: pd.DataFrame) -> Iterator[Picture]:
    """Draw one scenario's time, and then its memory, with a panel for each solver."""
    for quantity, title in TITLES.items():
        if points[quantity].notna().any():
            caption = f"The {title} on each solver: {points['scenario'].iloc[0]}."
            caption += f" {limits_in_words(points)}" * (quantity == "time")
            yield Picture(quantity, curves(points, quantity), caption, tag=points["tag"].iloc[0])


def curves(points: pd.DataFrame, quantity: str, solvers: Looks | None = None) -> Figure:
    """Draw one scenario's "time" or "memory", with a panel for each solver.

    Given the `solvers`' looks, each formulation has a panel instead, and each solver a line.
    """
    if solvers:
        compared, looks = "solver", style.present(solvers, points["solver"])
        figure, grid = style.panels_by_formulation(points)
    else:
        compared, looks = "formulation", style.formulation_looks(points["formulation"])
        figure, grid = style.panels(dict(split(points, "solver")))
    places = {place: at for at, place in enumerate(points["place"].unique())}
    for axes, own in grid:
        for name, line in split(own, compared):
            draw_line(axes, line.assign(position=line["place"].map(places)), quantity, looks[name])
    first = grid[0][0]
    scale_quantity(first, quantity)
    figure.supylabel(TITLES[quantity])
    if points["size"].notna().any():
        scale_sizes(first, points)
        figure.supxlabel(AXIS_NAMES[points["axis"].iloc[0]])
    else:
        _name_plants([axes for axes, _ in grid], points)
    style.legend(figure, [*style.line_handles(looks), *explanations(points)])
    return figure


def draw_line(axes: Axes, line: pd.DataFrame, quantity: str, look: Look) -> None:
    """Draw one choice's means, their range over the plants, and marks where it has no time."""
    axes.set_yscale("log")
    is_named = line["size"].isna().all()
    line = line.assign(x=line["position" if is_named else "size"])
    floor = MEMORY_RESOLUTION if quantity == "memory" else 1e-6
    drawn = line.dropna(subset=quantity)
    columns = (f"least_{quantity}", quantity, f"most_{quantity}")
    least, means, most = (drawn[column].clip(lower=floor) for column in columns)
    axes.plot(drawn["x"], means, **(look.marks() if is_named else look.line))
    if (least < most).any():
        style.add_band(axes, drawn["x"], least, most, look.colour)
    if (is_partial := drawn["failed"] > 0).any():
        hollow = look.marks(markerfacecolor="white")
        axes.plot(drawn["x"][is_partial], means[is_partial], **hollow)
    for cause, marked in line[line["is_marked"]].groupby("cause"):
        heights = marked[f"marked_{quantity}"].clip(lower=floor)
        shape = _mark(str(cause), look.colour)
        if (has_height := heights.notna()).any():
            axes.plot(marked["x"][has_height], heights[has_height], **shape)
        if len(rest := marked["x"][~has_height]):
            panel = axes.get_xaxis_transform()
            axes.plot(rest, [_NEAR_THE_TOP] * len(rest), transform=panel, scaley=False, **shape)


def _mark(cause: str, colour: str) -> dict[str, Any]:
    marker = _MARKS[cause][0]
    width = 0.3 if marker.startswith("$") else 1.3
    shape = {"marker": marker, "markersize": 6, "markeredgewidth": width}
    return shape | {"color": colour, "linestyle": ""}


def explanations(points: pd.DataFrame) -> list[style.Handle]:
    """Make a legend's entries for the bands and the marks that these points have."""
    handles: list[style.Handle] = []
    if (points["passed"] > 1).any():
        handles.append(style.band_handle("range over the plants"))
    if (points["has_time"] & (points["failed"] > 0)).any():
        handles.append(style.hollow_handle("some plants failed"))
    causes = set(points["cause"][points["is_marked"]])
    for cause in (cause for cause in _MARKS if cause in causes):
        handles.append(Line2D([], [], label=_MARKS[cause][1], **_mark(cause, style.GREY)))
    return handles


def scale_quantity(axes: Axes, quantity: str) -> None:
    style.log_ticks(axes.yaxis, format_seconds if quantity == "time" else format_bytes)


def scale_sizes(axes: Axes, points: pd.DataFrame) -> None:
    sizes = points["size"]
    if 0 < 40 * sizes.min() < sizes.max():
        axes.set_xscale("log")
        style.log_ticks(axes.xaxis, "{:g}".format)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10]))


def _name_plants(grid: list[Axes], points: pd.DataFrame) -> None:
    labels = points.drop_duplicates("place")["label"]
    named = spread_over(list(enumerate(labels)), _MOST_NAMED)
    names = [style.literal(name, 16) for _, name in named]
    for axes in grid:
        axes.set_xticks([at for at, _ in named], names, rotation=90)
