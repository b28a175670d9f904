"""The report of studies or of asv's results."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import pandas as pd

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike
from zonobench.base.notebook import shows_progress
from zonobench.base.units import format_seconds, format_share, listed
from zonobench.harness.contests.candidates import RELIABLE
from zonobench.harness.contests.judging import AFFORDABLE_FACTOR
from zonobench.harness.records.record import QUICK, machine_of
from zonobench.reporting import style
from zonobench.reporting.analysis.grouping import labelled
from zonobench.reporting.blocks import Block, Fold, Links, Section
from zonobench.reporting.figures.chart import chart
from zonobench.reporting.pages import long_tables
from zonobench.reporting.pages.document import write_page
from zonobench.reporting.pages.first_section import first_section, further_pictures
from zonobench.reporting.pages.folder import PageFolder
from zonobench.reporting.pages.processors import processor_blocks
from zonobench.reporting.pages.results import Results, results_of
from zonobench.reporting.pages.sources import Source, home_of, pooled, read_sources
from zonobench.reporting.regressions.history import History
from zonobench.reporting.regressions.history_page import history_blocks, where_and_when
from zonobench.reporting.style import Looks
from zonobench.reporting.tables import contest_tables, solver_tables, study_tables
from zonobench.reporting.tables.terms import terms

_MOST_OPEN_ROWS = 8  # a longer table is folded
_RULE = "A time counts only if its answer passed our check."
_FILES = {
    "records.csv": "every case",
    "verdicts.csv": "every contest between solvers",
    "summary.md": "this page, without its chart and its folded parts",
}


@shows_progress("Writing the report")
def report(
    folder: PathLike | Sequence[PathLike], out: PathLike | None = None, *, force: bool = False
) -> Path:
    """Write a page with the recommendation and its evidence.

    Args:
        folder: Results, as `load` takes them, or a list of several. Each processor is kept apart.
        out: The folder to write to. By default, that of the results; several need it.
        force: Whether to replace files that this command did not write.

    Returns:
        The path of index.html. Beside it are summary.md, figures/, tables/, records.csv and
        verdicts.csv.

    Example:
        >>> records = zonobench.run({"parameters": [2], "repeats": 3}, "runs/small")
        >>> print(zonobench.report("runs/small"))
        runs/small/index.html
    """
    folders = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    if not folders:
        raise InputError("there is no folder to report")
    if out is None and len(folders) > 1:
        raise InputError("a report of several folders needs a folder of its own: give -o, or `out`")
    target = folder_for(home_of(folders[0]) if out is None else out, force)
    rows, sources = read_sources(folders)
    with style.for_print():
        return _write(rows, sources, target)


def folder_for(out: PathLike, force: bool) -> PageFolder:
    """Choose a report's folder, unless that would replace another's files."""
    folder = PageFolder(Path(out), force)
    folder.require_room(_FILES)
    return folder


def _write(rows: pd.DataFrame, sources: list[Source], out: PageFolder) -> Path:
    title = listed(dict.fromkeys(source.name for source in sources))
    histories = [source.history for source in sources if source.history]
    tracked = (solver for history in histories for solver in history.solvers)
    looks = style.solver_looks([*rows["solver"].unique(), *tracked])
    over_commits = Section("History", list(history_blocks(histories, looks)))
    if rows.empty:
        return _write_history_alone(title, histories, over_commits, out)
    frame = labelled(pooled(sources))
    every = [results_of(own) for _, own in frame.groupby("machine", sort=False)]
    sections = [
        Section(
            "Processors" if every[0].name(1) == "processor 1" else "Environments",
            list(processor_blocks(every)) if len(every) > 1 else [],
        ),
        *_for_each(every, "Findings", [first_section(results, looks) for results in every]),
        *_for_each(every, "Conflicts", [_conflicts(results.every) for results in every]),
        Section("Time, memory and error", list(_chart(every, looks))),
        over_commits,
        *_for_each(every, "Recommendation", map(_recommendation, every)),
        *_for_each(every, "Which solver to trust", map(_trust, every)),
        *_for_each(every, "The evidence", [_evidence(results, looks) for results in every]),
        Section("Terms", [terms(frame)], in_summary=False),
        Section("Files", [Links(_FILES)]),
    ]
    not_shown = chain.from_iterable(further_pictures(results, looks) for results in every)
    contests = [contest for results in every for contest in results.contests]
    spreadsheets = {
        "records.csv": rows.drop(columns=["environment", "record"]),
        "verdicts.csv": contest_tables.verdict_frame(contests),
    }
    return write_page(out, title, _lead(every), sections, not_shown, spreadsheets)


def _write_history_alone(
    title: str, histories: list[History], section: Section, out: PageFolder
) -> Path:
    shown = section if section.blocks else Section("History", ["A history needs two versions."])
    return write_page(out, title, f"{where_and_when(histories)} {_RULE}", [shown])


def _for_each(
    every: list[Results], heading: str, blocks: Iterable[Iterable[Block]]
) -> Iterator[Section]:
    """Make a section for each processor. Their headings name them if there are several."""
    for number, (results, own) in enumerate(zip(every, blocks, strict=True), 1):
        yield Section(
            f"{heading}: {results.name(number)}" if len(every) > 1 else heading, list(own)
        )


def _lead(every: list[Results]) -> str:
    frame = pd.concat(
        results.every[["status", "check_crashed", "environment", "sitting"]] for results in every
    )
    statuses = frame["status"].value_counts()
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    machines = set(map(machine_of, frame["environment"]))
    where = machines.pop() if len(machines) == 1 else "the processors below"
    days = study_tables.days_of(frame)
    lead = f"Measured on {where}, {f'on {days}' if days else 'on a day that was not stored'}. "
    lead += f"{len(frame):,} cases: {counts}. {_RULE}"
    if any(environment.get(QUICK) for environment in frame["environment"]):
        lead += " These are quick results, of one run for each case: do not choose by their times."
    if threaded := sum(len(results.threaded) for results in every):
        lead += f" {threaded:,} further cases repeat the leaders with more threads."
    if crashes := frame["check_crashed"].sum():
        lead += f" Our own check crashed on {crashes:,}, which count against no solver."
    return lead


def _chart(every: list[Results], looks: Looks) -> Iterator[Block]:
    drawn = [results for results in every if not results.lists_problems]
    if any(results.points[["spent", "time"]].notna().any(axis=None) for results in drawn):
        points = pd.concat([results.points for results in drawn if len(results.points)])
        mapped = [places[0].scenario for results in drawn for places in results.scenarios]
        yield chart(points, looks, mapped)


def _conflicts(ran: pd.DataFrame) -> Iterator[Block]:
    if ran["conflict"].any():
        yield (
            "These answers passed the check but disagree, and nothing proves which is right. Such "
            "a problem is most likely ill-posed. These formulations of it are left out of all "
            "rankings and advice."
        )
        yield solver_tables.conflicts(ran)


def _recommendation(results: Results) -> Iterator[Block]:
    if not results.scenarios or results.lists_problems:
        return
    budget = results.places[0].budget
    rule = (
        f"A choice counts if, on at least {format_share(RELIABLE)} of the plants, it passed the "
        "check and found the certificates that others did. It is affordable if it takes at most "
        f"{format_seconds(budget)}, or {AFFORDABLE_FACTOR:g} times as long as the "
        "fastest. Of those, the one to use gives up least against the exact (vertex) answer. The "
        "verdict sets it against the next choice that gives up no more, at the size where they "
        "are closest."
    )
    first, *others = (
        contest_tables.recommendations(places, points["tag"].iloc[0], points["solver"].nunique())
        for places in results.scenarios
        for points in [results.points_in(places[0].scenario)]
    )
    if len(first.rows) <= _MOST_OPEN_ROWS:
        yield from (rule, first)
    else:
        yield Fold("Size by size", [rule, first])
    yield from _folded("Other goals, accuracies and plants", others)


def _trust(results: Results) -> Iterator[Block]:
    if len(results.ran) and results.has_claims:
        yield solver_tables.passes(results.ran, results.tag)
        details = long_tables.trust(results.ran)
        yield Fold("How they failed, what is proved, and what our code adds", list(details))


def _evidence(results: Results, looks: Looks) -> Iterator[Block]:
    frame = results.every
    yield from _folded("Which solver: the contests", long_tables.contests(results.contests))
    if not results.lists_problems:
        yield from _folded("Reach and growth", long_tables.reach_and_growth(results.points))
    # asv's series have limits of their own, and listed problems have their mean at the top.
    if not results.from_asv and not results.lists_problems:
        yield from _folded("Overall speed", long_tables.overall_speed(results.ranked, looks))
    yield from _folded("What a relaxation gives up", long_tables.losses(results.ran))
    if results.scenarios and not frame["verified"].all():
        yield Fold("Cases with no time", [study_tables.failures(frame)])
    if (plants := study_tables.plants(frame)).rows:
        yield Fold("Plants", [plants])
    yield Fold("Machine and versions", [study_tables.setup(results.machine, frame)])


def _folded(title: str, blocks: Iterable[Block]) -> list[Fold]:
    inside = list(blocks)
    return [Fold(title, inside)] if inside else []
