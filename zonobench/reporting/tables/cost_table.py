"""The table that a report opens with: each formulation's time, memory and loss."""

from statistics import geometric_mean, median

from zonobench.base.units import counted, format_loss, format_memory, format_seconds
from zonobench.reporting.analysis.costs import Costs
from zonobench.reporting.blocks import Table
from zonobench.reporting.tables.terms import in_a_few_words


def cost_table(costs: Costs, tag: str = "") -> Table:
    """Set the formulations side by side at the largest size that all reach, and at the largest.

    Named plants are averaged instead, over those on which every formulation has a time.
    """
    lines = {name: costs.line(name) for name in costs.formulations}
    timed = [line for line in lines.values() if line]
    places = [at for at in costs.points["place"].unique() if any(at in line for line in timed)]
    common = [at for at in places if all(at in line for line in timed)]
    if costs.sizes:
        shown = dict.fromkeys([*common[-1:], places[-1]])
        columns = {f" at {costs.label(place)}": [place] for place in shown}
        where = ""
    else:
        columns = {"": common or places[:1]}
        where = f", for {_name_of(columns[''], len(places), costs)}"
    header = ["formulation", "what it is"]
    header += [word for at in columns for word in (f"time{at}", "memory")]
    at_last, last = list(columns.items())[-1]
    header += [f"gives up{at_last}, median", "at worst"]
    rows = [
        [
            name,
            in_a_few_words(name),
            *(cell for own in columns.values() for cell in _costs(costs, name, own)),
            *_losses(costs, name, last),
        ]
        for name in lines
    ]
    scenario = costs.points["scenario"].iloc[0]
    return Table(header, rows, f"On {costs.solver}{where}: {scenario}", name="cost", tag=tag)


def _name_of(places: list[str], every: int, costs: Costs) -> str:
    if len(places) == 1:
        return costs.label(places[0])
    if len(places) == every:
        return f"the mean of {counted(every, 'plant')}"
    return f"the mean of the {len(places):,} plants of {every:,} on which all have a time"


def _costs(costs: Costs, formulation: str, places: list[str]) -> tuple[str, str]:
    line = costs.line(formulation)
    if missing := [place for place in places if place not in line]:
        return _why_no_time(costs, formulation, missing[0]), "–"
    time = geometric_mean(line[place].seconds for place in places)
    memories = [memory for place in places if (memory := line[place].memory)]
    return format_seconds(time), format_memory(geometric_mean(memories)) if memories else "–"


def _why_no_time(costs: Costs, formulation: str, place: str) -> str:
    """Give the reason at this place, or at the smaller size at which the line ended."""
    line = costs.own_points[costs.own_points["formulation"] == formulation]
    if (here := line[line["place"] == place]).empty:
        return "not run"
    point = here.iloc[0]
    if point["passed"] and point["all_were_run"]:
        return f"{point['ending']} on {point['failed']} of {point['cases']} plants"
    ends = line[line["is_marked"] & (line["size"] < point["size"])]
    if point["is_marked"] or ends.empty:
        return str(point["ending"])
    return f"{ends['ending'].iloc[-1]} at {ends['label'].iloc[-1]}"


def _losses(costs: Costs, formulation: str, places: list[str]) -> tuple[str, str]:
    """Give the median and the worst loss there, or else at the largest size where it is known."""
    known = costs.losses.get(formulation, {})
    losses = [loss for place in places for loss in known.get(place, [])]
    where = ""
    if not losses and (smaller := [place for place in costs.sizes if place in known]):
        losses = known[smaller[-1]]
        where = f" at {costs.label(smaller[-1])}" if max(losses) > 0 else ""
    if not losses:
        return "not known", "–"
    return format_loss(median(losses)) + where, format_loss(max(losses))
