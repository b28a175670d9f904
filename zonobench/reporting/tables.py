"""The tables of a study's report. Each takes labelled rows (see grouping.py)."""

import numpy as np
import pandas as pd

from zonobench.base.units import (
    MEMORY_RESOLUTION,
    format_bytes,
    format_loss,
    format_seconds,
    format_share,
)
from zonobench.reporting.blocks import Table
from zonobench.reporting.grouping import FILES, sizes_of, split
from zonobench.reporting.statistics import growth_exponent, growth_factor, shifted_geometric_mean
from zonobench.reporting.style import in_order

_PAPER = {"scalar": "about m³", "matrix": "about m³", "vertex": "×2 a parameter"}
_MOST_ROWS = 40


def series_ends(scenario: str, rows: pd.DataFrame) -> Table:
    """For each solver and formulation, the largest size with a time, and what came after it."""
    formulations, axis = in_order(rows["formulation"]), rows["axis"].iloc[0]
    lines = []
    for solver, own in split(rows, "solver"):
        series = (own[own["formulation"] == name] for name in formulations)
        lines.append([solver, *map(_series_end, series)])
    return Table(["solver", *formulations], lines, f"The largest {axis} with a time: {scenario}")


def _series_end(series: pd.DataFrame) -> str:
    last = series["size"][series["verified"]].max()
    reached = "none" if np.isnan(last) else f"{last:g}"
    later = series[~(series["size"] <= last)].sort_values("size")
    if later.empty:
        return reached if len(series) else "–"
    ending = later.iloc[0]
    cause = str(ending["status"])
    if cause == "timeout" and not np.isnan(ending["time_limit"]):
        cause = f"over {format_seconds(ending['time_limit'])}"
    return f"{reached}, then {cause.replace('_', ' ')}"


def growth(scenario: str, rows: pd.DataFrame) -> Table:
    """Fitted on the larger half of the sizes, since fixed costs flatten the small ones."""
    axis, lines = rows["axis"].iloc[0], []
    for choice, series in split(rows[rows["verified"]], "choice"):
        medians = series.groupby("size")[["time", "memory_bytes"]].median().dropna(subset="time")
        if len(medians) < 3:
            continue
        medians = medians.iloc[min(len(medians) // 2, len(medians) - 3) :]
        formulation, sizes = series["formulation"].iloc[0], medians.index.to_numpy()
        fits = []
        for values, floor in zip(medians.to_numpy().T, (0, MEMORY_RESOLUTION), strict=True):
            if not (values > floor).all():
                fits.append("–")
            elif formulation == "vertex" and axis == "m":
                fits.append(f"×{growth_factor(sizes, values):.2f} a parameter")
            else:
                fits.append(f"{axis}^{growth_exponent(sizes, values):.2f}")
        time, memory = medians.iloc[-1]
        last = format_seconds(time) + ("" if np.isnan(memory) else f", {format_bytes(memory)}")
        paper = _PAPER.get(formulation, "–") if axis == "m" else "–"
        lines.append([choice, f"{sizes[0]:g} to {sizes[-1]:g}", *fits, paper, last])
    header = ["choice", f"fitted on {axis} =", "time", "memory", "the paper", "at the largest size"]
    return Table(header, lines, scenario)


def times_by_problem(rows: pd.DataFrame) -> pd.DataFrame:
    """Problems by choices. A problem that some choice has not met yet is left out."""
    unique = rows.drop_duplicates(["problem", "choice"], keep="last")
    times = unique.assign(time=unique["time"].fillna(-1))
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
    return Table(header, lines, f"{part}; {len(times):,} problems, for {sizes_of(rows)}")


def losses(part: str, rows: pd.DataFrame) -> Table:
    lines = []
    for formulation, own in split(rows, "formulation"):
        loss, ranged = (
            own.groupby("problem")[key].median().dropna() for key in ("gives_up", "gives_up_high")
        )
        largest = own[own["size"] == own["size"].max()]
        cost = largest.groupby("solver")["time"].median().min()
        at = f"{format_seconds(cost)} at {own['axis'].iloc[0]} = {own['size'].max():g}"
        lost = f"{(loss >= 1).sum():,} of {len(loss):,}"
        rest = f"{len(ranged):,}, at most {format_loss(ranged.max())}" if len(ranged) else "–"
        lines.append(
            [formulation, format_loss(loss.median()), format_loss(loss.max()), lost, rest, at]
        )
    header = ["formulation", "gives up, median", "at worst", "certificates lost"]
    header += ["known only as a range", "best time"]
    return Table(header, lines, part)


def failures(frame: pd.DataFrame) -> Table:
    """One line for each way in which a choice failed, with its first case."""
    failed = frame[~frame["verified"]]
    failed = failed.assign(
        choice=failed["choice"].mask(failed["status"] == "unavailable", failed["solver"])
    )
    groups = failed.groupby(["choice", "status"], sort=False)
    firsts = groups.head(1).assign(cases=groups["status"].transform("size"))
    firsts = firsts.sort_values("status", key=lambda s: s == "skipped", kind="stable")
    lines = [
        [row["choice"], row["status"], f"{row['cases']:,}", row["plant"], row["message"][:300]]
        for _, row in firsts.head(_MOST_ROWS).iterrows()
    ]
    caption = f"The first {_MOST_ROWS} of {len(firsts)} kinds" if len(firsts) > _MOST_ROWS else ""
    return Table(["choice", "status", "cases", "first plant", "its message"], lines, caption)


def days_of(rows: pd.DataFrame) -> str:
    """Say on which days asv measured the rows, such as "2026-12-25". A study has none."""
    days = sorted({environment.get("date") or "" for environment in rows["environment"]} - {""})
    return " to ".join(dict.fromkeys([*days[:1], *days[-1:]]))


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
    """How each named plant was read, and one sample of each family."""
    rows = frame[frame["reading"] != ""]
    named = rows["plant"].where(rows["family"] == FILES, rows["family"])
    firsts = rows[~named.duplicated()].head(_MOST_ROWS)
    return Table(["plant", "read as"], firsts[["plant", "reading"]].to_numpy().tolist())
