"""The points of every curve and chart: one for each choice, size, goal and accuracy.

Each figure of a point is the geometric mean over its plants, as a contest's time is.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from zonobench.adapters.solution import ACCURACIES
from zonobench.base.units import format_seconds, listed
from zonobench.harness.contests.candidates import RELIABLE
from zonobench.harness.records.record import NOT_RUN
from zonobench.reporting.analysis.grouping import FILES, span
from zonobench.reporting.style import in_order

_LINE = ["scenario", "formulation", "solver"]
_KEYS = [*_LINE, "plants", "goal", "accuracy", "axis", "tag", "tag_of_all_accuracies", "place"]
_AVERAGED = ["time", "memory", "error", "spent", "iterations"]
_LEAST = 1e-15  # stands for 0, which has no logarithm


def points_of(ran: pd.DataFrame) -> pd.DataFrame:
    """Average labelled rows over their plants, in order of size and then of accuracy.

    `time` and `memory` are of the answers that passed. `spent` is the time to an answer with the
    `error`, whether or not it passed. `cause` and `ending` say why some plant has no time.

    A point has no figures if any of its plants hit a limit, since the rest are the easier ones.
    """
    rows = _with_quantities(ran)
    logarithms = {f"log_{name}": np.log(rows[name].clip(lower=_LEAST)) for name in _AVERAGED}
    # A case that ran says more about a point's ending than one that was skipped after it.
    telling = ["hit_a_limit", "was_run"]
    rows = rows.assign(**logarithms).sort_values(telling, ascending=False, kind="stable")
    firsts = ("size", "plant", "cause", "ending", "over_time", "over_memory")
    points = rows.groupby(_KEYS, as_index=False).agg(
        **{name: (f"log_{name}", "mean") for name in _AVERAGED},
        **{name: (name, "first") for name in firsts},
        **{f"least_{name}": (name, "min") for name in ("time", "memory")},
        **{f"most_{name}": (name, "max") for name in ("time", "memory")},
        time_limit=("time_limit", "max"),
        metered=("memory", "count"),
        passed=("verified", "sum"),
        cases=("verified", "size"),
        was_run=("was_run", "any"),
        all_were_run=("was_run", "all"),
        hit_a_limit=("hit_a_limit", "any"),
    )
    for name in _AVERAGED:
        # Rounding makes the mean of equal values equal to them.
        means = np.exp(points[name]).map("{:.12g}".format).astype(float)
        points[name] = means.mask(points["hit_a_limit"])
    for name in ("time", "memory"):  # so that rounding cannot put a mean outside its range
        points[name] = points[name].clip(points[f"least_{name}"], points[f"most_{name}"])
    sized = points["axis"] + " = " + points["size"].map("{:g}".format).astype(str)
    points["label"] = sized.where(points["size"].notna(), points["plant"])
    points["failed"] = points["cases"] - points["passed"]
    points["has_time"] = (points["passed"] > 0) & ~points["hit_a_limit"]
    points["is_reliable"] = points["has_time"] & (points["passed"] >= RELIABLE * points["cases"])
    points["accepted"] = points["accuracy"].map(ACCURACIES)
    points = points.sort_values(["size", "place", "accepted"], ascending=[True, True, False])
    return _with_marks(points)


def place_of(rows: pd.DataFrame) -> "pd.Series[str]":
    """Name what each row is averaged over: its size in a family, or else its own plant."""
    return rows["problem"].where(rows["family"] == FILES, rows["size"].astype(str))


def _with_quantities(ran: pd.DataFrame) -> pd.DataFrame:
    answered = ran["max_error"].notna() & ran["solve_seconds"].notna()
    memory_limit = ran["memory_limit"].astype(float)
    return ran.assign(
        place=place_of(ran),
        size=ran["size"].mask(ran["family"] == FILES),
        was_run=~ran["status"].isin(NOT_RUN),
        hit_a_limit=ran["cause"].isin(["time", "memory"]),
        over_time=ran["time_limit"].where(ran["status"] == "timeout"),
        over_memory=memory_limit.where(ran["cause"] == "memory"),
        memory=ran["memory_bytes"].where(ran["verified"] & (ran["memory_bytes"] > 0)),
        error=ran["max_error"].clip(1e-14, 1e2).where(answered),
        spent=(ran["build_seconds"].fillna(0) + ran["solve_seconds"]).where(answered),
    )


def _with_marks(points: pd.DataFrame) -> pd.DataFrame:
    """Add `is_marked` to the points at which a line fails or ends, and the heights of the marks.

    A mark stands at the limit that was hit, or else level with its line. It is never below the
    line, whose earlier points may have had a longer limit.
    """
    lines = [points[key] for key in _LINE]
    is_lost, is_named = ~points["has_time"], points["size"].isna()
    follows_a_loss = is_lost.groupby(lines).shift(fill_value=False)
    is_news = points["all_were_run"] | is_named | ~follows_a_loss
    points = points.assign(is_marked=is_lost & is_news)
    for name in ("time", "memory"):
        reached = points[name].mask(is_named).fillna(0).groupby(lines).cummax()
        height = np.fmax(points[f"over_{name}"].astype(float), reached.where(reached > 0))
        points[f"marked_{name}"] = height
    return points


def limits_in_words(points: pd.DataFrame) -> str:
    """State the time limits of one scenario's formulations."""
    limited = points[points["was_run"]].dropna(subset="time_limit")
    by_limit: dict[str, list[str]] = defaultdict(list)
    for name in in_order(limited["formulation"]):
        limits = limited["time_limit"][limited["formulation"] == name]
        by_limit[span(limits, format_seconds)].append(name)
    rules = [f"{limit} for {listed(names)}" for limit, names in by_limit.items()]
    rule = ", and ".join(rules if len(rules) > 1 else by_limit)
    return rule and f"The time limit is {rule}."
