"""The history of asv's results, as pictures and a table of its steps."""

import re
from collections.abc import Iterator
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from zonobench.base.units import counted, listed
from zonobench.reporting import style
from zonobench.reporting.analysis.grouping import MOST_DRAWN, spread_over
from zonobench.reporting.blocks import Block, Fold, Picture, Table
from zonobench.reporting.regressions.history import History, Step
from zonobench.reporting.style import Look, Looks

_MOST_TICKS, _MOST_LABELS = 25, 12
_STEPS_SHOWN = 8
_RULE = (
    "A step is a change from one measured commit to the next that `compare` would report: in the "
    "answer, in what it gives up, in a definition, in memory, of 2 % in instructions, or in time "
    "beyond the noise of its samples. Each processor and environment has a picture of its own."
)


def history_blocks(histories: list[History], looks: Looks) -> Iterator[Block]:
    """Draw each processor's history and list the steps. One commit alone has no history."""
    each = (_of(history, setting) for history in histories for setting in history.settings)
    followed = [own for own in each if len(own.commits) > 1]
    steps = [_row(history, step) for history in histories for step in history.steps]
    if not followed and not steps:
        return
    for number, own in enumerate(followed[:MOST_DRAWN], 1):
        tag = f"-{number}" if number > 1 else ""
        yield Picture("history", _drawn(own, looks), _caption(own), tag=tag)
    yield _RULE
    if elsewhere := sum(history.elsewhere for history in histories):
        yield f"This leaves out {counted(elsewhere, 'measured commit')} on other branches."
    if not steps:
        yield "There is no step."
        return
    header = ["commit", "benchmark", "in", "change"]
    yield Table(header, steps[:_STEPS_SHOWN], "The largest steps, with lost answers first")
    if further := steps[_STEPS_SHOWN:]:
        yield Fold(f"The other {len(further):,} steps", [Table(header, further)])


def where_and_when(histories: list[History]) -> str:
    """Name the processors and the days of a report that has nothing but histories."""
    settings = dict.fromkeys(setting for history in histories for setting in history.settings)
    days = sorted(day for history in histories for day in history.days)
    when = f", on {' to '.join(dict.fromkeys([days[0], days[-1]]))}" if days else ""
    return f"Measured on {listed(settings)}{when}."


def _of(history: History, setting: str) -> History:
    """Keep the part of a history that was measured in one setting."""
    lines = {series: line for series, line in history.lines.items() if series.setting == setting}
    answers = {commit: own for commit, own in history.answers.items() if own.setting == setting}
    measured = set(answers).union(*lines.values())
    commits = {commit: name for commit, name in history.commits.items() if commit in measured}
    return replace(history, commits=commits, lines=lines, answers=answers)


def _caption(history: History) -> str:
    sentences = [
        "The top panel has the answers that passed our check, with how many of the version "
        "before were lost and how many were gained." * bool(history.answers),
        "Each benchmark is set against its own first value. Steps are ringed, and a commit's "
        "largest is labelled." * bool(history.lines),
        f"On {history.settings[0]}.",
    ]
    return " ".join(filter(None, sentences))


def _change(step: Step) -> str:
    found = step.found
    return found.detail[:120] if found.ratio is None else f"{100 * (found.ratio - 1):+.1f} %"


def _row(history: History, step: Step) -> list[str]:
    commit = _short_name(history.commits[step.commit])
    return [commit[:80], step.series.name, step.series.quantity, _change(step)]


def _short_name(commit: str) -> str:
    """Drop the hash from a release's name, since that commit exists only for asv."""
    return re.sub(r"^\w+ (?=\S+==\S+$)", "", commit)


def _drawn(history: History, looks: Looks) -> Figure:
    quantities = sorted({series.quantity for series in history.lines})
    count = len(quantities) + bool(history.answers)
    figure = style.figure(style.PAGE, 1.75 * count + 0.8)
    grid = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    if history.answers:
        _answers_panel(grid[0], history)
    lines_looks = _looks_of_lines(history, looks)
    for axes, quantity in zip(grid[bool(history.answers) :], quantities, strict=True):
        lines = {s: line for s, line in history.lines.items() if s.quantity == quantity}
        _panel(axes, replace(history, lines=lines), lines_looks)
        axes.set_ylabel(quantity)
    ticks = spread_over(list(enumerate(history.commits.values())), _MOST_TICKS)
    labels = [style.literal(_short_name(name), 26) for _, name in ticks]
    grid[-1].set_xticks([place for place, _ in ticks], labels, rotation=30, ha="right")
    if lines_looks:
        style.legend(figure, _keys(history, looks))
    return figure


def _looks_of_lines(history: History, looks: Looks) -> dict[tuple[str, str], Look]:
    """Give each formulation and solver a look. With several solvers, the colour is the solver's."""
    formulations = style.formulation_looks(series.formulation for series in history.lines)
    has_several = len(history.solvers) > 1
    return {
        (name, solver): replace(look, colour=looks[solver].colour) if has_several else look
        for name, look in formulations.items()
        for solver in history.solvers
    }


def _keys(history: History, looks: Looks) -> list[style.Handle]:
    formulations = style.formulation_looks(series.formulation for series in history.lines)
    if len(history.solvers) == 1:
        return style.line_handles(formulations)
    shapes = {name: replace(look, colour=style.GREY) for name, look in formulations.items()}
    colours = {name: Look(looks[name].colour, "") for name in history.solvers}
    return [*style.line_handles(colours), *style.line_handles(shapes)]


def _answers_panel(axes: Axes, history: History) -> None:
    places = {commit: place for place, commit in enumerate(history.commits)}
    points = {(places[commit], own.checked): own for commit, own in history.answers.items()}
    axes.plot(*zip(*points, strict=True), "o-", color="black")
    for point, own in points.items():
        if own.lost:
            axes.add_line(_ring(point))
            _label(axes, f"{own.lost:,} lost", point, is_above=False, weight="bold")
        if own.gained:
            _label(axes, f"{own.gained:,} gained", point, is_above=True)
    cases = max(own.cases for own in points.values())
    axes.set_ylabel(f"checked answers, of {cases:,}")
    axes.margins(x=0.06, y=0.35)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def _panel(axes: Axes, history: History, looks: dict[tuple[str, str], Look]) -> None:
    places = {commit: place for place, commit in enumerate(history.commits)}
    heights = {}
    for series, line in history.lines.items():
        first = next(iter(line.values()))
        heights[series] = {commit: value / first for commit, value in line.items()}
        look = looks[series.formulation, series.solver]
        axes.plot([places[commit] for commit in line], list(heights[series].values()), **look.line)
    named: set[str] = set()
    for step in (step for step in history.steps if step.series in heights):
        point = places[step.commit], heights[step.series][step.commit]
        axes.add_line(_ring(point))
        if step.commit not in named and len(named) < _MOST_LABELS:
            named.add(step.commit)
            _label(axes, _change(step), point, is_above=step.found.word == "worse")
    axes.set_yscale("log")
    axes.margins(x=0.06, y=0.2)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.97), max(high, 1.03))
    axes.yaxis.set_major_locator(MaxNLocator(6))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"×{factor:.3g}"))
    if high > 8 * low:
        style.log_ticks(axes.yaxis, "×{:g}".format)


def _ring(point: tuple[int, float]) -> Line2D:
    return Line2D([point[0]], [point[1]], marker="o", markersize=8, fillstyle="none", color="black")


def _label(
    axes: Axes, text: str, point: tuple[int, float], is_above: bool, weight: str = "normal"
) -> None:
    axes.annotate(
        text,
        point,
        xytext=(0, 6 if is_above else -7),
        textcoords="offset points",
        ha="center",
        va="bottom" if is_above else "top",
        size=style.SMALLEST_TEXT,
        weight=weight,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5},
    )
