"""The contests of a report, as tables. Each function takes labelled rows (see grouping.py)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from zonobench.base.units import format_seconds
from zonobench.harness.contest import Ruling, gives_up, judge, left_out
from zonobench.harness.contest_advice import in_words
from zonobench.harness.contest_candidates import entrants, parents
from zonobench.harness.record import Record
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.reporting.blocks import Table
from zonobench.reporting.grouping import FILES, spread_over
from zonobench.reporting.style import in_order
from zonobench.reporting.tables import loss_text

_COLUMNS = [
    *("goal", "accuracy", "family", "plant", "parameters", "states", "inputs", "formulation"),
    *("best", "next", "lead", "lead_low", "lead_high", "verdict", "absent"),
]
MOST_SIZES = 8
_MOST_NAMED = 50


@dataclass(frozen=True)
class Place:
    """Where contests are held: one size of a family, or one named plant."""

    scenario: str
    name: str  # "m = 8", or the plant's
    is_size: bool
    records: list[Record]


@dataclass(frozen=True)
class SolverContest:
    place: Place
    ruling: Ruling
    absent: list[str]
    failed: list[str]


def places(rows: pd.DataFrame) -> list[Place]:
    """In the order of `rows`' scenarios, and then by size or name."""
    found: dict[str, dict[tuple[Any, ...], list[Record]]] = defaultdict(lambda: defaultdict(list))
    columns = ("scenario", "family", "axis", "size", "plant", "problem", "record")
    for scenario, family, axis, size, plant, problem, record in zip(
        *(rows[column] for column in columns), strict=True
    ):
        at = (problem, plant, False) if family == FILES else (size, f"{axis} = {size:g}", True)
        found[scenario][at].append(record)
    return [
        Place(scenario, name, is_size, own[order, name, is_size])
        for scenario, own in found.items()
        for order, name, is_size in sorted(own)
    ]


def solver_contests(all_places: Iterable[Place]) -> Iterator[SolverContest]:
    """Those in which at least two solvers were entered, and one has a time that can be used."""
    for place in all_places:
        by_formulation = defaultdict(list)
        for record in place.records:
            by_formulation[record.formulation or ""].append(record)
        for records in map(by_formulation.__getitem__, in_order(by_formulation)):
            solvers = set(parents(entrants(records)).values())
            if len(solvers) > 1 and (ruling := judge(records)):
                yield SolverContest(place, ruling, *left_out(records))


def verdict_frame(contests: Iterable[SolverContest]) -> pd.DataFrame:
    rows = []
    for contest in contests:
        ruling = contest.ruling
        first = ruling.best.records[0]
        row = {name: getattr(first, name, None) for name in _COLUMNS}
        row |= {"best": ruling.best.solver, "verdict": ruling.verdict}
        row["absent"] = "; ".join(contest.absent)
        if len(ruling.best.records) > 1:
            row["plant"] = None  # the verdict is about the family
        if ruling.next and ruling.lead:
            row |= {"next": ruling.next.solver, "lead": ruling.lead.ratio}
            row["lead_low"], row["lead_high"] = ruling.lead.interval()
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def best_solvers(contests: list[SolverContest]) -> Table:
    """Of one scenario."""
    place = contests[0].place
    names = list(dict.fromkeys(contest.place.name for contest in contests))
    shown = names[:_MOST_NAMED]
    if place.is_size:
        shown = spread_over(names, MOST_SIZES)
    lines = [
        [
            contest.place.name,
            contest.ruling.best.formulation or "–",
            contest.ruling.best.solver,
            format_seconds(contest.ruling.best.time),
            in_words(contest.ruling, solvers_only=True),
            ", ".join(contest.failed) or "–",
            ", ".join(contest.absent) or "–",
        ]
        for contest in contests
        if contest.place.name in shown
    ]
    header = ["size" if place.is_size else "plant", "formulation", "best", "time", "verdict"]
    rest = "" if set(shown) == set(names) else "; verdicts.csv has the rest"
    return Table([*header, "failed", "absent"], lines, place.scenario + rest)


@dataclass(frozen=True)
class _Advice:
    place: Place
    ruling: Ruling | None
    exact: str  # the fastest exact choice

    @property
    def gist(self) -> tuple[str, ...]:
        """Neighbouring sizes that agree in this share a row."""
        ruling = self.ruling
        if not self.place.is_size:
            return (self.place.name,)
        if ruling is None:
            return ()
        rivals = (ruling.next, ruling.by_own_clocks())
        return ruling.best.name, ruling.verdict, *(r.name if r else "" for r in rivals), self.exact


def recommendations(own: list[Place], one_solver: bool = False) -> Table:
    """For the places of one scenario."""
    advice = [_advice(place) for place in own[: None if own[0].is_size else _MOST_NAMED]]
    lines = []
    for _, group in groupby(advice, key=lambda item: item.gist):
        alike = list(group)
        sizes = alike[0].place.name
        if len(alike) > 1:
            sizes += f" to {alike[-1].place.name.rpartition(' = ')[2]}"
        rulings = [item.ruling for item in alike if item.ruling]
        if not rulings:
            lines.append([sizes, "nothing was reliably right", "–", "–", "–", "–"])
            continue
        times = [ruling.best.time for ruling in rulings]
        losses = np.array([gives_up(ruling.best) for ruling in rulings], dtype=float)
        closest = min(rulings, key=lambda ruling: ruling.lead.mean if ruling.lead else 0)
        verdict = in_words(closest) + ("; no other solver ran" if one_solver else "")
        spans = (_span(times, format_seconds), _span(losses, loss_text))
        lines.append([sizes, closest.best.name, *spans, verdict, alike[0].exact])
    header = ["size", "use", "time", "gives up, at worst", "verdict", "fastest exact choice"]
    rest = f"; the first {len(advice)} of {len(own):,}" if len(advice) < len(own) else ""
    return Table(header, lines, own[0].scenario + rest)


def _advice(place: Place) -> _Advice:
    names = [name for name, formulation in FORMULATIONS.items() if formulation.exact]
    exact = judge([record for record in place.records if record.formulation in names])
    return _Advice(place, judge(place.records), exact.best.name if exact else "–")


def _span(values: Iterable[float], words: Callable[[float], str]) -> str:
    ends = [words(np.fmin.reduce(list(values))), words(np.fmax.reduce(list(values)))]
    return " to ".join(dict.fromkeys(ends))
