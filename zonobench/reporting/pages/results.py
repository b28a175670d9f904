"""One processor's rows of a report, sorted by what they may be used for."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from zonobench.harness.contests.candidates import surely_certified
from zonobench.harness.records.record import NOT_RUN, Record
from zonobench.reporting.analysis.grouping import defaults_first
from zonobench.reporting.analysis.points import points_of
from zonobench.reporting.tables import contest_tables
from zonobench.reporting.tables.contest_tables import Place, SolverContest

# Grouping copies every column, so it is given only these.
_ANALYSED = [
    *("plant", "problem", "family", "part", "scenario", "machine", "goal", "accuracy", "axis"),
    *("size", "choice", "formulation", "solver", "status", "message", "claimed", "verified"),
    *("certified", "gives_up", "max_error", "memory_bytes", "time", "time_low", "time_high"),
    *("time_limit", "build_seconds", "solve_seconds", "memory_limit", "objective", "iterations"),
    *("schema", "asked", "solver_seconds", "solver_blas", "linear_solver", "conflict"),
    *("lower_bound", "upper_bound", "gives_up_high", "plants", "check_crashed"),
    *("parameters", "states", "unsound", "cause", "ending", "memory_meter", "lacks_certificate"),
    *("tag", "tag_of_part", "tag_of_all_accuracies"),
]


@dataclass(frozen=True)
class Results:
    """Labelled rows (see grouping.py), and the contests among them."""

    every: pd.DataFrame
    ran: pd.DataFrame  # without absent solvers and tie-breaks
    ranked: pd.DataFrame  # nor answers in conflict
    points: pd.DataFrame  # of the ranked rows
    places: list[Place]
    scenarios: list[list[Place]]  # those with a time
    contests: list[SolverContest]
    absent: set[str]  # the solvers that were unavailable throughout
    threaded: list[Record]  # the leaders' runs with more threads, which are in no contest

    @property
    def machine(self) -> str:
        return str(self.every["machine"].iloc[0])

    def name(self, number: int) -> str:
        """Name it among several: by what its environment has, or else as a processor."""
        title = self.every["title"].iloc[0] if "title" in self.every else None
        return title if isinstance(title, str) else f"processor {number}"

    @property
    def tag(self) -> str:
        """What a file's name says of the processor."""
        return str(self.every["tag_of_machine"].iloc[0])

    @property
    def from_asv(self) -> bool:
        return bool(self.every["from_asv"].iloc[0])

    @property
    def lists_problems(self) -> bool:
        return bool(self.every["lists_problems"].iloc[0])

    @property
    def has_claims(self) -> bool:
        """Whether what the solvers said is known. asv's own numbers do not keep it."""
        return not self.from_asv or bool(self.ran["claimed"].notna().any())

    def points_in(self, scenario: str) -> pd.DataFrame:
        return self.points[self.points["scenario"] == scenario]


def results_of(frame: pd.DataFrame) -> Results:
    """Analyse the labelled rows of one processor."""
    has_more_threads = frame["threads"] > frame["threads"].min()
    threaded, frame = list(frame["record"][has_more_threads]), frame[~has_more_threads]
    frame = frame.assign(lacks_certificate=_lacks_certificate(frame))
    disputed, is_absent = frame["conflict"], _is_absent(frame)
    places = _main_scenario_first(contest_tables.places(frame[~disputed & ~frame["check_crashed"]]))
    # Only some solvers met the plants of the tie-breaks, so those count in verdicts alone.
    is_shown = ~is_absent & ~frame["tiebreak"] & ~frame["check_crashed"]
    ran, ranked = frame.loc[is_shown, _ANALYSED], frame.loc[is_shown & ~disputed, _ANALYSED]
    timed = set(ranked["scenario"][ranked["verified"]])
    groups = groupby(places, key=lambda place: place.scenario)
    return Results(
        every=frame,
        ran=ran,
        ranked=ranked,
        points=points_of(ranked),
        places=places,
        scenarios=[list(group) for scenario, group in groups if scenario in timed],
        contests=list(contest_tables.solver_contests(places)),
        absent=set(frame["solver"][is_absent]),
        threaded=threaded,
    )


def _main_scenario_first(places: list[Place]) -> list[Place]:
    """Put first the default goal and accuracy, or else the scenario with the most places."""
    counts = Counter(place.scenario for place in places)
    order = sorted(counts, key=lambda name: (defaults_first(name), -counts[name], name))
    ranks = {name: rank for rank, name in enumerate(order)}
    return sorted(places, key=lambda place: ranks[place.scenario])


def _is_absent(frame: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows of solvers that were unavailable throughout, even those that were skipped."""
    never_run = frame["status"].isin(NOT_RUN).groupby(frame["solver"]).transform("all")
    return never_run & (frame["status"] == "unavailable").groupby(frame["solver"]).transform("any")


def _lacks_certificate(frame: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the checked answers that lack a certificate which another choice found."""
    is_sure = frame["record"].map(surely_certified).astype(bool)
    is_owed = is_sure.groupby([frame["part"], frame["problem"]]).transform("any")
    return frame["verified"] & ~frame["certified"] & is_owed
