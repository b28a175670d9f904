"""The figures of a study's report. Each takes labelled rows (see grouping.py)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from zonobench.measure.record import LIMITS
from zonobench.reporting import style
from zonobench.reporting.grouping import split
from zonobench.reporting.statistics import performance_profile, performance_ratios
from zonobench.units import format_bytes, format_seconds

MEMORY_FLOOR = 10**5  # about the resolution of the kernel's counters

_AXIS_NAMES = {"m": "uncertain parameters m", "n": "states n", "p": "inputs p"}
_ENDINGS = {"hit a limit": "X", "wrong or no answer": "s"}
_MOST_PANELS = 12
_MOST_POINTS = 3000


def _by_solver(rows: pd.DataFrame) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    groups = dict(split(rows, "solver")[:_MOST_PANELS])
    figure, grid = style.panels(list(groups))
    return figure, list(zip(grid, groups.values(), strict=True))


def curves(rows: pd.DataFrame, quantity: str, compared: str = "formulation") -> Figure:
    """`time` or `memory_bytes` against size: the median, and the range over the plants.

    There is a line for each of what is `compared`, a formulation or a solver, and a panel for each
    of the other.
    """
    is_time = quantity == "time"
    floor = 1e-6 if is_time else MEMORY_FLOOR
    rows = rows.assign(value=rows[quantity].where(rows["verified"]).clip(lower=floor))
    if compared == "solver":
        colours = style.solver_colours(rows["solver"].unique())
        lines = {name: (colours[name], mark) for name, mark in style.markers(colours).items()}
        names = style.in_order(rows["formulation"])
        figure, panels = style.panels(names)
        grid = [
            (axes, rows[rows["formulation"] == n]) for axes, n in zip(panels, names, strict=True)
        ]
    else:
        lines = {name: (style.colour(name), "o") for name in style.in_order(rows["formulation"])}
        figure, grid = _by_solver(rows)
    used = set()
    for axes, own in grid:
        axes.set_yscale("log")
        for name, series in split(own, compared):
            spread = series.groupby("size")["value"].agg(["min", "median", "max"]).dropna()
            colour, marker = lines[name]
            axes.plot(spread.index, spread["median"], color=colour, marker=marker, markersize=3.5)
            axes.fill_between(
                spread.index, spread["min"], spread["max"], color=colour, alpha=0.15, linewidth=0
            )
            used |= _mark_endings(axes, series, spread["median"], colour, is_time)
    axes = grid[0][0]
    if rows["size"].max() > 40 * rows["size"].min():
        axes.set_xscale("log")
        style.log_ticks(axes.xaxis, "{:g}".format)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 5, 10]))
    style.log_ticks(axes.yaxis, format_seconds if is_time else format_bytes)
    figure.supxlabel(_AXIS_NAMES[rows["axis"].iloc[0]], fontsize=11)
    figure.supylabel("build + solve" if is_time else "peak memory above idle", fontsize=11)
    style.legend_of(figure, lines, {e: _ENDINGS[e] for e in _ENDINGS if e in used})
    return figure


def _mark_endings(
    axes: Axes, series: pd.DataFrame, medians: "pd.Series[float]", colour: str, is_time: bool
) -> set[str]:
    """A case that hit this figure's limit is drawn at it. Any other failure has no value here, so
    its mark stands on the top edge."""
    status = series["status"]
    ending, limit = ("timeout", "time_limit") if is_time else ("out_of_memory", "memory_limit")
    stopped = series[(status == ending) & series[limit].notna()].groupby("size")[limit].max()
    shape: dict[str, Any] = {"color": colour, "markersize": 8, "fillstyle": "none", "linestyle": ""}
    if len(stopped):
        axes.plot(stopped.index, stopped, marker=_ENDINGS["hit a limit"], **shape)
        if (
            len(before := medians[medians.index < stopped.index[0]])
            and stopped.index[0] not in medians
        ):
            ends = [before.index[-1], stopped.index[0]], [before.iloc[-1], stopped.iloc[0]]
            axes.plot(*ends, ":", color=colour)
    refused = series["size"][series["message"].str.contains("needs at least", regex=False)]
    unlicensed = series["size"][status == "unavailable"]  # from the size that a licence forbids
    limited = {*series["size"][status.isin(LIMITS)], *unlicensed.nsmallest(1)}
    marks = {
        "hit a limit": (limited or {*refused.nsmallest(1)}) - {*stopped.index},
        "wrong or no answer": {*series["size"][status.isin(("inaccurate", "error"))]},
    }
    for name, sizes in marks.items():
        if sizes:
            edge: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "clip_on": False,
                "scaley": False,
            }
            axes.plot(sorted(sizes), [1] * len(sizes), marker=_ENDINGS[name], **shape | edge)
    return {name for name, sizes in marks.items() if sizes} | (
        {"hit a limit"} if len(stopped) else set()
    )


def profiles(rows: pd.DataFrame, times: pd.DataFrame) -> Figure:
    """`times` has a row for each problem and a column for each choice."""
    ratios = pd.DataFrame(performance_ratios(times.to_numpy()), columns=times.columns)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    factors = np.geomspace(1, 2 * finite.max(initial=1), 300)
    figure, grid = _by_solver(rows)
    for axes, own in grid:
        for choice, series in split(own, "choice"):
            shares = performance_profile(ratios[choice].to_numpy(), factors)
            colour = style.colour(series["formulation"].iloc[0])
            axes.step(factors, shares, where="post", color=colour)
    axes = grid[0][0]
    axes.set(xscale="log", ylim=(-0.03, 1.03), xlim=(1, factors[-1]))
    style.log_ticks(axes.xaxis, "{:g}×".format)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.supxlabel("within this factor of the fastest choice of all", fontsize=11)
    figure.supylabel("share of problems", fontsize=11)
    style.legend(figure, rows["formulation"])
    return figure


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sample(_MOST_POINTS, random_state=0) if len(rows) > _MOST_POINTS else rows


def time_against_error(rows: pd.DataFrame) -> Figure:
    """Here alone, answers that failed the check are drawn, as crosses."""
    figure, grid = _by_solver(_thinned(rows))
    for axes, own in grid:
        for (formulation, passed), points in own.groupby(["formulation", "verified"]):
            axes.plot(
                points["max_error"].clip(1e-12, 1e2),
                (points["build_seconds"].fillna(0) + points["solve_seconds"]).clip(lower=1e-6),
                "o" if passed else "x",
                color=style.colour(str(formulation)),
                markersize=4 if passed else 7,
                alpha=0.75,
            )
    axes = grid[0][0]
    axes.set(xscale="log", yscale="log")
    style.log_ticks(axes.yaxis, format_seconds)
    style.log_ticks(axes.xaxis, "{:.0e}".format)
    figure.supxlabel("largest DIMACS error", fontsize=11)
    figure.supylabel("build + solve", fontsize=11)
    style.legend(figure, rows["formulation"], {"passed the check": "o", "failed it": "x"})
    return figure


def loss_against_time(rows: pd.DataFrame) -> Figure:
    """One point for each choice and size, the median over the plants. Larger sizes are larger."""
    keys = ["formulation", "solver", "size"]
    points = rows.groupby(keys)[["time", "gives_up"]].median().reset_index()
    points["area"] = 15 + 70 * points["size"].rank(method="dense") / points["size"].nunique()
    figure, (axes,) = style.panels([""])
    marks = style.markers(rows["solver"])
    for (formulation, solver), own in points.groupby(["formulation", "solver"]):
        colour, marker = style.colour(str(formulation)), marks[str(solver)]
        axes.scatter(own["time"], own["gives_up"], own["area"], colour, marker=marker, alpha=0.65)
    axes.set(xscale="log", xlabel="build + solve", ylabel="share of the exact objective given up")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set_yticks([0, 0.01, 0.03, 0.1, 0.3, 1], ["0", "1 %", "3 %", "10 %", "30 %", "all"])
    axes.set_ylim(-0.002, 1.4)
    style.log_ticks(axes.xaxis, format_seconds)
    style.legend(figure, rows["formulation"], marks)
    return figure


def build_share(rows: pd.DataFrame) -> Figure:
    figure, grid = _by_solver(rows.assign(share=rows["build_seconds"] / rows["time"]))
    for axes, own in grid:
        for formulation, series in split(own, "formulation"):
            shares = series.groupby("size")["share"].median()
            axes.plot(shares.index, shares, "o-", color=style.colour(formulation), markersize=3.5)
    axes = grid[0][0]
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 5, 10]))
    figure.supxlabel(_AXIS_NAMES[rows["axis"].iloc[0]], fontsize=11)
    figure.supylabel("building's share of build + solve", fontsize=11)
    style.legend(figure, rows["formulation"])
    return figure
