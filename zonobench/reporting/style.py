"""What all figures share: a colour for each formulation, a marker for each solver."""

import math
from collections.abc import Callable, Iterable

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from zonobench.lmi.formulations import FORMULATIONS

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#E69F00", "#0072B2", "#222222", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
_MORE = (*PALETTE, "#882255", "#999933", "#888888", "#332288", "#44AA99")  # with some of Tol's
_SOLVER_ORDER = ["scs", "clarabel", "csdp", "cvxopt", "sdpa", "clarabel-nochordal", "copt"]
_SOLVER_ORDER += ["dsdp", "qics", "mosek", "clarabel-tuned"]
_MARKERS = "oD^vP*<phd8"


def colour(formulation: str) -> str:
    names = list(FORMULATIONS)
    return PALETTE[names.index(formulation) % len(PALETTE) if formulation in names else -1]


def solver_colours(names: Iterable[str]) -> dict[str, str]:
    """A solver keeps its colour from one report to the next. Its marker is there for the rest."""
    known = [*_SOLVER_ORDER, *sorted(set(names) - {*_SOLVER_ORDER})]
    return {name: _MORE[known.index(name) % len(_MORE)] for name in known if name in set(names)}


def markers(names: Iterable[str]) -> dict[str, str]:
    return {name: _MARKERS[i % len(_MARKERS)] for i, name in enumerate(dict.fromkeys(names))}


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return (text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")


def panels(titles: list[str]) -> tuple[Figure, list[Axes]]:
    """One panel a title, on shared axes."""
    count = len(titles)
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    size = (7.5, 4.6) if count == 1 else (9.6, 3.0 * rows + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    grid = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(literal(title), fontsize=11)
        axes.grid(alpha=0.3)
        axes.tick_params(labelbottom=True, labelsize=9)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def log_ticks(axis: Axis, words: Callable[[float], str]) -> None:
    low, high = axis.get_view_interval()
    few_decades = high < 100 * low
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: words(value)))


def legend(
    figure: Figure, formulations: Iterable[str], marks: dict[str, str] | None = None
) -> None:
    """Formulations by colour, then anything that is told by a marker."""
    lines = {name: (colour(name), "") for name in in_order(formulations)}
    legend_of(figure, lines, marks)


def in_order(formulations: Iterable[str]) -> list[str]:
    present = set(formulations)
    return [name for name in FORMULATIONS if name in present] + sorted(present - {*FORMULATIONS})


def legend_of(
    figure: Figure, lines: dict[str, tuple[str, str]], marks: dict[str, str] | None = None
) -> None:
    """`lines` has each one's colour and marker."""
    names = list(lines)
    handles = [Line2D([], [], color=c, marker=mark, linewidth=2.5) for c, mark in lines.values()]
    for name, marker in (marks or {}).items():
        handles.append(Line2D([], [], color="0.3", marker=marker, linestyle="", fillstyle="none"))
        names.append(name)
    columns = len(names) if len(names) <= 6 else 5 if figure.get_figwidth() > 8 else 4
    labels = list(map(literal, names))
    figure.legend(
        handles, labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=10
    )
