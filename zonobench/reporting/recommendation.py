"""For each size, the fastest choice that was reliably right."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from zonobench.lmi.formulations import FORMULATIONS
from zonobench.measure.losses import MARGIN_NOISE
from zonobench.reporting.grouping import FILES, split
from zonobench.reporting.statistics import median_interval

RELIABLE = 0.95  # the share of answers that must pass the check
LEAST_SPREAD = 1.05  # even one steady sample is not known better than this
_NAMED_FILES = 50


@dataclass(frozen=True)
class Standing:
    choice: str
    solver: str
    time: float
    low: float
    high: float
    gives_up: float  # the worst over the plants; NaN if unknown
    exact: bool
    certified: float  # the share of plants


@dataclass(frozen=True)
class Advice:
    """For a range of sizes. `times` and `gives_up` are those of `best`, one a size."""

    scenario: str
    sizes: str
    best: str | None
    times: list[float]
    gives_up: list[float]
    too_close: list[str]
    best_exact: str | None


def recommend(frame: pd.DataFrame) -> list[Advice]:
    """`frame` is labelled, and holds no solver that was unavailable throughout."""
    advice = []
    for scenario, rows in split(frame, "scenario"):
        by_name = rows["family"].iloc[0] == FILES and (
            rows["plant"].nunique() <= _NAMED_FILES or rows["size"].isna().any()
        )
        places = sorted(rows.groupby("plant" if by_name else "size"), key=lambda pair: pair[0])  # type: ignore[arg-type,return-value]
        ranked = [(place, ranking(group)) for place, group in places]
        for _, run in groupby(ranked, key=lambda at: at[0] if by_name else _outcome(at[1])):
            span, rankings = zip(*run, strict=True)
            sizes = str(span[0]) if by_name else f"{rows['axis'].iloc[0]} = {span[0]:g}"
            sizes += f" to {span[-1]:g}" if len(span) > 1 else ""
            best, _, best_exact = _outcome(rankings[0])
            winners = [each[0] for each in rankings if each]
            close = dict.fromkeys(rival for each in rankings for rival in rivals(each))
            times, losses = [w.time for w in winners], [w.gives_up for w in winners]
            advice.append(Advice(scenario, sizes, best, times, losses, list(close), best_exact))
    return advice


def ranking(rows: pd.DataFrame) -> list[Standing]:
    """The reliable choices, fastest first, without those that miss others' certificates."""
    time, low, high, loss = rows[["time", "time_low", "time_high", "gives_up"]].to_numpy().T
    loss = np.where(np.isnan(loss), rows["gives_up_high"], loss)
    # Whether a margin of about 0 comes out certified is luck.
    about_zero = (rows["goal"] == "margin") & (rows["objective"].abs() <= MARGIN_NOISE)
    sure = (rows["certified"] & ~about_zero).groupby(rows["problem"]).transform("any")
    formulations, certified = rows["formulation"].to_numpy(), (rows["certified"] & sure).to_numpy()
    standings = []
    for choice, where in rows.groupby("choice").indices.items():
        right = where[~np.isnan(time[where])]
        if len(right) < RELIABLE * len(where):
            continue
        typical = float(np.median(time[right]))
        least, most = median_interval(low[right], high[right])
        formulation = FORMULATIONS.get(formulations[where[0]])
        standings.append(
            Standing(
                str(choice),
                str(rows["solver"].iloc[where[0]]),
                typical,
                min(least, typical / LEAST_SPREAD),
                max(most, typical * LEAST_SPREAD),
                float(np.fmax.reduce(loss[right])),
                formulation is not None and formulation.exact,
                float(certified[right].mean()),
            )
        )
    enough = RELIABLE * max((standing.certified for standing in standings), default=0)
    return sorted((s for s in standings if s.certified >= enough), key=lambda s: s.time)


def rivals(standings: list[Standing]) -> list[str]:
    return [other.choice for other in standings[1:] if other.low <= standings[0].high]


def _outcome(standings: list[Standing]) -> tuple[str | None, bool, str | None]:
    exact = next((standing.choice for standing in standings if standing.exact), None)
    return standings[0].choice if standings else None, bool(rivals(standings)), exact
