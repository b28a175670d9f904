"""The contests of a report, as tables. Each function takes labelled rows (see grouping.py)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from zonobench.base.units import format_loss, format_seconds
from zonobench.harness.contests.advice import in_words
from zonobench.harness.contests.candidates import Candidate, candidates_in, parents
from zonobench.harness.contests.judging import (
    AFFORDABLE_SECONDS,
    SpeedComparison,
    compare_candidates,
    gives_up,
    left_out,
)
from zonobench.harness.records.identity import settings_of
from zonobench.harness.records.record import SATURATION, Record, is_unsound
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.reporting.analysis.grouping import FILES, span
from zonobench.reporting.blocks import Table
from zonobench.reporting.style import in_order

_COLUMNS = [
    *("goal", "accuracy", "family", "plant", "parameters", "states", "inputs", "formulation"),
    *("best", "next", "lead", "lead_low", "lead_high", "verdict", "absent", "plants", "machine"),
]
_SETTINGS = ["decay", *SATURATION]  # each is a column only where it tells contests apart


@dataclass(frozen=True)
class Place:
    """Where contests are held: one size of a family, or one named plant."""

    scenario: str
    name: str  # "m = 8", or the plant's
    is_size: bool
    records: list[Record]
    machine: str = ""
    budget: float = AFFORDABLE_SECONDS

    def compared(self) -> SpeedComparison | None:
        """Judge the contest between all its formulations and solvers."""
        return compare_candidates(self.records, self.budget)


@dataclass(frozen=True)
class SolverContest:
    place: Place
    comparison: SpeedComparison
    absent: list[str]
    failed: list[str]


def places(rows: pd.DataFrame) -> list[Place]:
    """List one processor's places in the order of their scenarios, and then by size or name."""
    found: dict[str, dict[tuple[Any, ...], list[Record]]] = defaultdict(lambda: defaultdict(list))
    columns = ("scenario", "family", "axis", "size", "plant", "problem", "record")
    for scenario, family, axis, size, plant, problem, record in zip(
        *(rows[column] for column in columns), strict=True
    ):
        at = (problem, plant, False) if family == FILES else (size, f"{axis} = {size:g}", True)
        found[scenario][at].append(record)
    budget = float(rows["budget"].min()) if "budget" in rows else AFFORDABLE_SECONDS
    return [
        Place(scenario, name, is_size, own[order, name, is_size], rows["machine"].iloc[0], budget)
        for scenario, own in found.items()
        for order, name, is_size in sorted(own)
    ]


def solver_contests(all_places: Iterable[Place]) -> Iterator[SolverContest]:
    """Yield the contests that at least two solvers entered, and in which one has a time."""
    for place in all_places:
        by_formulation = defaultdict(list)
        for record in place.records:
            by_formulation[record.formulation or ""].append(record)
        for records in map(by_formulation.__getitem__, in_order(by_formulation)):
            solvers = set(parents(candidates_in(records)).values())
            if any(map(is_unsound, records)):
                continue  # which solver's answer showed that is a matter of luck
            if len(solvers) > 1 and (comparison := compare_candidates(records)):
                yield SolverContest(place, comparison, *left_out(records))


def verdict_frame(contests: Iterable[SolverContest]) -> pd.DataFrame:
    rows = []
    for contest in contests:
        comparison = contest.comparison
        first = comparison.best.records[0]
        row = {name: getattr(first, name, None) for name in _COLUMNS}
        row |= {"best": comparison.best.solver, "verdict": comparison.verdict}
        row["plants"] = comparison.plants
        row["machine"] = contest.place.machine
        row["absent"] = "; ".join(contest.absent)
        if len(comparison.best.records) > 1:
            row["plant"] = None  # the verdict is about the family
        if comparison.next and comparison.lead:
            row |= {"next": comparison.next.solver, "lead": comparison.lead.ratio}
            row["lead_low"], row["lead_high"] = comparison.lead.interval()
        rows.append(row | settings_of(first))
    frame = pd.DataFrame(rows, columns=[*_COLUMNS, *_SETTINGS])
    by_goal = frame.groupby("goal")[_SETTINGS].nunique(dropna=False)
    return frame.drop(columns=[name for name in _SETTINGS if not by_goal[name].max() > 1])


def best_solvers(contests: list[SolverContest]) -> Table:
    """Tabulate the best solvers of one scenario."""
    place = contests[0].place
    lines = [
        [
            contest.place.name,
            contest.comparison.best.formulation or "–",
            contest.comparison.best.solver,
            format_seconds(contest.comparison.best.time),
            in_words(contest.comparison, solvers_only=True),
            ", ".join(contest.failed) or "–",
            ", ".join(contest.absent) or "–",
        ]
        for contest in contests
    ]
    header = ["size" if place.is_size else "plant", "formulation", "best", "time", "verdict"]
    return Table([*header, "failed", "absent"], lines, place.scenario)


@dataclass(frozen=True)
class _Advice:
    place: Place
    comparison: SpeedComparison | None
    exact: str  # the fastest exact choice

    @property
    def gist(self) -> tuple[str, ...]:
        """What a row of advice says in short. Neighbouring sizes that agree in it share a row."""
        comparison = self.comparison
        if not self.place.is_size:
            return (self.place.name,)
        if comparison is None:
            return ()
        rivals = (comparison.next, comparison.by_own_clocks(), comparison.quicker)
        return (
            comparison.best.name,
            comparison.verdict,
            *(r.name if r else "" for r in rivals),
            self.exact,
        )


def recommendations(own: list[Place], tag: str, solvers: int) -> Table:
    """Say what to use at each place of one scenario, in which so many solvers ran."""
    advice = list(map(_advice, own))
    lines = []
    for _, group in groupby(advice, key=lambda item: item.gist):
        alike = list(group)
        sizes = alike[0].place.name
        if len(alike) > 1:
            sizes += f" to {alike[-1].place.name.rpartition(' = ')[2]}"
        comparisons = [item.comparison for item in alike if item.comparison]
        if not comparisons:
            lines.append([sizes, "nothing was reliably right", "–", "–", "–", "–", "–"])
            continue
        closest = min(
            comparisons, key=lambda comparison: comparison.lead.mean if comparison.lead else 0
        )
        verdict = in_words(closest) + ("; no other solver ran" if solvers == 1 else "")
        spans = _time_and_loss([comparison.best for comparison in comparisons])
        quicker = _quicker([c.quicker for c in comparisons if c.quicker])
        lines.append([sizes, closest.best.name, *spans, verdict, alike[0].exact, quicker])
    header = ["size", "use", "time", "gives up, at worst", "verdict", "fastest exact choice"]
    header.append("over twice as fast, giving up more")
    return Table(header, lines, own[0].scenario, name="recommendation", tag=tag)


def _time_and_loss(by_size: list[Candidate]) -> tuple[str, str]:
    losses = np.array([gives_up(candidate) for candidate in by_size], dtype=float)
    times = [candidate.time for candidate in by_size]
    return span(times, format_seconds), span(losses, format_loss)


def _quicker(by_size: list[Candidate]) -> str:
    if not by_size:
        return "–"
    time, loss = _time_and_loss(by_size)
    return f"{by_size[0].name}: {time}, giving up {loss}"


def _advice(place: Place) -> _Advice:
    names = [name for name, formulation in FORMULATIONS.items() if formulation.exact]
    exact = compare_candidates([record for record in place.records if record.formulation in names])
    return _Advice(place, place.compared(), exact.best.name if exact else "–")
