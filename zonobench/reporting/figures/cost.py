"""The main figure: each formulation's time, memory and loss against size, on one solver."""

from collections.abc import Iterator
from statistics import median

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from zonobench.base.units import MEMORY_RESOLUTION, format_bytes, listed
from zonobench.lmi.formulations import answer_of
from zonobench.reporting import style
from zonobench.reporting.analysis.cost_sentences import doubt_about_memory
from zonobench.reporting.analysis.costs import VERTEX, Costs, doubled_vertices
from zonobench.reporting.analysis.grouping import AXIS_NAMES, plants_in_words, span
from zonobench.reporting.analysis.points import limits_in_words
from zonobench.reporting.blocks import Picture
from zonobench.reporting.figures import curves
from zonobench.reporting.style import Looks

_NAMES = {
    "scalar": "scalar (block LMI)",
    "matrix": "matrix (block LMI)",
    VERTEX: "vertex (2ᵐ LMIs)",
}
_DOUBLING = "plain doubling, not measured"


def cost_figure(costs: Costs, tag: str = "") -> Picture:
    sentences = [
        f"{costs.points['scenario'].iloc[0]}. Every line is from {costs.solver}.",
        "Time and memory are geometric means over the plants, and the loss is their median.",
        _on_how_many_plants(costs),
        f"Memory under {format_bytes(MEMORY_RESOLUTION)} is drawn there.",
        doubt_about_memory(costs),
        "Where a loss is known only as a range, its upper end is drawn." * costs.has_upper_bounds,
        limits_in_words(costs.own_points),
        *_ends(costs),
        "Plain doubling is no forecast: time can grow faster." * _has_doubling(costs),
    ]
    caption = " ".join(filter(None, sentences))
    return Picture("cost", _draw(costs), caption, tag=tag, stacked=_draw(costs, is_stacked=True))


def _has_doubling(costs: Costs) -> bool:
    return any(doubled_vertices(costs, quantity) for quantity in curves.TITLES)


def _on_how_many_plants(costs: Costs) -> str:
    """Say how many plants the points rest on, and name the lines that have fewer."""
    timed = costs.own_points.dropna(subset="time")
    most = timed["passed"].max()
    fewer: dict[tuple[str, str], list[str]] = {}
    for name in costs.formulations:
        own = timed[(timed["formulation"] == name) & (timed["passed"] < most)]
        if len(own):
            sizes = f"{costs.axis} = {span(own['size'], '{:g}'.format)}"
            fewer.setdefault((plants_in_words(own["passed"]), sizes), []).append(name)
    exceptions = [f"{count} for {listed(names)} at {at}" for (count, at), names in fewer.items()]
    text = f"Each time is from {plants_in_words([most])}"
    text += f", but from {', and '.join(exceptions)}." if exceptions else "."
    metered = timed[timed["metered"] > 0]
    if (metered["metered"] != metered["passed"]).any():
        text += f" Memory is from {plants_in_words(metered['metered'])}."
    return text


def _ends(costs: Costs) -> Iterator[str]:
    """Say why each line ends that stops short."""
    points = costs.own_points
    for name in costs.formulations:
        line = points[points["formulation"] == name]
        later = line[~(line["size"] <= line["size"][line["has_time"]].max())]
        if len(later):
            yield f"At {later['label'].iloc[0]}, {name} ends: {later['ending'].iloc[0]}."


def _draw(costs: Costs, is_stacked: bool = False) -> Figure:
    figure = style.figure(style.COLUMN, 5.4) if is_stacked else style.figure(style.PAGE, 2.35)
    shape = (3, 1) if is_stacked else (1, 3)
    time, memory, loss = figure.subplots(*shape, sharex=True, squeeze=False).flat
    looks = style.formulation_looks(costs.formulations)
    _draw_costs(time, costs, "time", looks)
    _draw_costs(memory, costs, "memory", looks)
    _draw_losses(loss, costs, looks)
    time.set_title(f"(a) {curves.TITLES['time']}")
    memory.set_title(f"(b) {curves.TITLES['memory']}")
    loss.set_title("(c) share of optimum given up")
    for axes in [loss] if is_stacked else [time, memory, loss]:
        axes.set_xlabel(AXIS_NAMES[costs.axis])
    curves.scale_sizes(time, costs.points)
    handles = [*style.line_handles(looks, _NAMES), *curves.explanations(costs.own_points)]
    if _has_doubling(costs):
        handles.append(Line2D([], [], color=style.GREY, linestyle=":", label=_DOUBLING))
    style.legend(figure, handles, f"Solver: {style.literal(costs.solver)}")
    return figure


def _draw_costs(axes: Axes, costs: Costs, quantity: str, looks: Looks) -> None:
    points = costs.own_points
    if points[quantity].isna().all():
        _leave_empty(axes, "not measured")
        return
    for name, look in looks.items():
        if len(line := points[points["formulation"] == name]):
            curves.draw_line(axes, line, quantity, look)
    if ahead := doubled_vertices(costs, quantity):
        axes.plot(list(ahead), list(ahead.values()), ":", color=looks[VERTEX].colour)
    curves.scale_quantity(axes, quantity)


def _draw_losses(axes: Axes, costs: Costs, looks: Looks) -> None:
    """Draw the median loss and its range. Lines with one optimum take turns with their marks."""
    known = [name for name in looks if costs.losses.get(name)]
    if all(answer_of(name) == VERTEX for name in known) and len(known) < len(looks):
        _leave_empty(axes, "not known, since the\nexact optimum is not")
        return
    for name in known:
        alike = [other for other in known if answer_of(other) == answer_of(name)]
        losses = costs.losses[name]
        by_size = {size: losses[place] for place, size in costs.sizes.items() if place in losses}
        least = [min(plants) for plants in by_size.values()]
        middle = [median(plants) for plants in by_size.values()]
        most = [max(plants) for plants in by_size.values()]
        turn = (alike.index(name), len(alike)) if len(by_size) >= len(alike) else None
        axes.plot(list(by_size), middle, markevery=turn, **looks[name].line)
        if name == alike[0] and least != most:
            style.add_band(axes, list(by_size), least, most, looks[name].colour)
    style.loss_ticks(axes)


def _leave_empty(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center")
    axes.set_yticks([])
    axes.grid(False)
