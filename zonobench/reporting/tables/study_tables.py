"""The tables of a study's report, from labelled rows (grouping.py) or from points (points.py)."""

from datetime import UTC, datetime
from statistics import geometric_mean

import numpy as np
import pandas as pd

from zonobench.base.units import (
    MEMORY_RESOLUTION,
    counted,
    format_bytes,
    format_loss,
    format_memory,
    format_seconds,
    format_share,
)
from zonobench.reporting.analysis.grouping import FILES, sizes_of, split
from zonobench.reporting.analysis.points import limits_in_words
from zonobench.reporting.analysis.statistics import (
    growth_exponent,
    growth_factor,
    shifted_geometric_mean,
)
from zonobench.reporting.blocks import Table
from zonobench.reporting.style import in_order

_PAPER = {"scalar": "about m³", "matrix": "about m³", "vertex": "×2 a parameter"}
_EARLIEST_CLOCK = 1e15  # microseconds since 1970. A smaller `sitting` is a mere number


def series_ends(points: pd.DataFrame) -> Table:
    """Give each choice's largest size with a time in one scenario, and why the next has none."""
    formulations, first = in_order(points["formulation"]), points.iloc[0]
    lines = []
    for solver, own in split(points, "solver"):
        series = (own[own["formulation"] == name] for name in formulations)
        lines.append([solver, *map(_series_end, series)])
    caption = f"The largest {first['axis']} with a time: {first['scenario']}. "
    caption += limits_in_words(points)
    return Table(["solver", *formulations], lines, caption, name="reach", tag=first["tag"])


def _series_end(series: pd.DataFrame) -> str:
    last = series["size"][series["has_time"]].max()
    reached = "none" if np.isnan(last) else f"{last:g}"
    later = series[~(series["size"] <= last)]
    if later.empty:
        return reached if len(series) else "–"
    return f"{reached}, then {later['ending'].iloc[0]}"


def growth(points: pd.DataFrame) -> Table:
    """Fit one scenario's growth on the larger half of its sizes, where fixed costs weigh least."""
    first, lines = points.iloc[0], []
    axis = first["axis"]
    for (formulation, solver), line in points.dropna(subset="time").groupby(
        ["formulation", "solver"]
    ):
        if len(line) < 3:
            continue
        line = line.iloc[min(len(line) // 2, len(line) - 3) :]
        sizes, fits = line["size"].to_numpy(), []
        for quantity, floor in (("time", 0), ("memory", MEMORY_RESOLUTION)):
            values = line[quantity].to_numpy()
            if not (values > floor).all():
                fits.append("–")
            elif formulation == "vertex" and axis == "m":
                fits.append(f"×{growth_factor(sizes, values):.2f} a parameter")
            else:
                fits.append(f"{axis}^{growth_exponent(sizes, values):.2f}")
        time, memory = line[["time", "memory"]].iloc[-1]
        last = format_seconds(time) + ("" if np.isnan(memory) else f", {format_memory(memory)}")
        paper = _PAPER.get(str(formulation), "–") if axis == "m" else "–"
        fitted = f"{sizes[0]:g} to {sizes[-1]:g}"
        lines.append([f"{formulation} + {solver}", fitted, *fits, paper, last])
    header = ["choice", f"fitted on {axis} =", "time", "memory", "the paper", "at the largest size"]
    return Table(header, lines, f"Growth: {first['scenario']}", name="growth", tag=first["tag"])


def times_by_problem(rows: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the usable times, problems by choices. A problem must have met every choice."""
    unique = rows.drop_duplicates(["problem", "choice"], keep="last")
    times = unique.assign(time=unique["time"].mask(unique["lacks_certificate"]).fillna(-1))
    table = times.pivot(index="problem", columns="choice", values="time").dropna()
    return table.mask(table < 0)


def means(part: str, rows: pd.DataFrame, times: pd.DataFrame) -> Table:
    limits = rows.groupby("problem")["time_limit"].max().reindex(times.index)
    charges = limits.fillna(rows["time"].max()).to_numpy()
    mean = {name: shifted_geometric_mean(times[name].to_numpy(), charges) for name in times}
    best = max(min(mean.values()), 1e-9)
    lines = [
        [str(name), format_seconds(mean[name]), f"{mean[name] / best:.2f}", format_share(share)]
        for name in sorted(mean, key=mean.__getitem__)
        for share in [times[name].notna().mean()]
    ]
    header = ["choice", "shifted geometric mean", "against the best", "success rate"]
    sizes = sizes_of(rows[rows["problem"].isin(times.index)])
    caption = f"{part}; {counted(len(times), 'problem')}, for {sizes}"
    if dropped := rows["problem"].nunique() - len(times):
        caption += f". It leaves out {dropped:,} more, which some choice was not given"
    return Table(header, lines, caption, name="means", tag=rows["tag_of_part"].iloc[0])


def losses(part: str, rows: pd.DataFrame) -> Table:
    lines = []
    for formulation, own in split(rows, "formulation"):
        loss, ranged = (
            own.groupby("problem")[key].median().dropna() for key in ("gives_up", "gives_up_high")
        )
        largest = own[own["size"] == own["size"].max()]
        cost = largest.groupby("solver")["time"].agg(geometric_mean).min()
        at = f"{format_seconds(cost)} at {own['axis'].iloc[0]} = {own['size'].max():g}"
        lost = f"{(loss >= 1).sum():,} of {len(loss):,}"
        rest = f"{len(ranged):,}, at most {format_loss(ranged.max())}" if len(ranged) else "–"
        lines.append(
            [formulation, format_loss(loss.median()), format_loss(loss.max()), lost, rest, at]
        )
    header = ["formulation", "gives up, median", "at worst", "certificates lost"]
    header += ["known only as a range", "best time"]
    return Table(header, lines, part, name="losses", tag=rows["tag_of_part"].iloc[0])


def failures(frame: pd.DataFrame) -> Table:
    """Tabulate each way in which a choice failed, with its first case."""
    failed = frame[~frame["verified"]]
    failed = failed.assign(
        choice=failed["choice"].mask(failed["status"] == "unavailable", failed["solver"])
    )
    groups = failed.groupby(["choice", "status", "ending"], sort=False)
    firsts = groups.head(1).assign(cases=groups["status"].transform("size"))
    firsts = firsts.sort_values("status", key=lambda s: s == "skipped", kind="stable")
    firsts = firsts.assign(
        cases=firsts["cases"].map("{:,}".format), message=firsts["message"].str[:300]
    )
    lines = firsts[["choice", "status", "ending", "cases", "plant", "message"]].to_numpy().tolist()
    return Table(["choice", "status", "reason", "cases", "first plant", "its message"], lines)


def days_of(rows: pd.DataFrame) -> str:
    """Say on which days the rows were measured, such as "2026-12-25". Early releases kept none."""
    days = {environment.get("date") or "" for environment in rows["environment"]} - {""}
    clocks = [sitting for sitting in set(rows["sitting"].dropna()) if sitting > _EARLIEST_CLOCK]
    days |= {f"{datetime.fromtimestamp(clock / 1e6, UTC):%Y-%m-%d}" for clock in clocks}
    return " to ".join(dict.fromkeys([min(days), max(days)])) if days else ""


def setup(machine: str, rows: pd.DataFrame) -> Table:
    found: dict[str, set[str]] = {"threads": set(map(str, rows["threads"].unique()))}
    for environment in {id(e): e for e in rows["environment"]}.values():
        plain = {key: environment.get(key) for key in ("system", "blas", "python", "commit")}
        for name, value in (plain | environment.get("packages", {})).items():
            if value:
                found.setdefault(name, set()).add(str(value))
    for column, words in (("time_limit", format_seconds), ("memory_limit", format_bytes)):
        if limits := set(map(words, rows[column].dropna().unique())):
            found[column.replace("_", " ")] = limits
    lines = [[name, ", ".join(sorted(values))] for name, values in found.items()]
    return Table(["item", "value"], lines, machine)


def plants(frame: pd.DataFrame) -> Table:
    """Tabulate how each named plant was read, and one sample of each family."""
    rows = frame[frame["reading"] != ""]
    named = rows["plant"].where(rows["family"] == FILES, rows["family"])
    firsts = rows[~named.duplicated()]
    return Table(["plant", "read as"], firsts[["plant", "reading"]].to_numpy().tolist())
