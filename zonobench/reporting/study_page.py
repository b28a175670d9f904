"""The report of a study or of asv's results."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import pandas as pd

from zonobench.contests.entrants import RELIABLE
from zonobench.contests.leads import LEVEL
from zonobench.contests.rulings import AFFORDABLE_FACTOR, AFFORDABLE_SECONDS
from zonobench.errors import InputError
from zonobench.files import PathLike
from zonobench.measure.record import NOT_RUN
from zonobench.reporting import figures, solver_tables, tables, verdicts
from zonobench.reporting.document import Block, Picture, Section, write_csv, write_page
from zonobench.reporting.frames import is_asv, load_flat, newest_commit
from zonobench.reporting.grouping import FILES, labelled, split
from zonobench.reporting.statistics import SHIFT_SECONDS
from zonobench.study.store import read_manifest
from zonobench.units import format_bytes, format_seconds

_MOST_DRAWN = 6  # figures of one kind; the tables cover every group
# Grouping copies every column, so it is given only these.
_ANALYSED = [
    *("plant", "problem", "family", "part", "scenario", "machine", "goal", "accuracy", "axis"),
    *("size", "choice", "formulation", "solver", "status", "message", "claimed", "verified"),
    *("certified", "gives_up", "max_error", "memory_bytes", "time", "time_low", "time_high"),
    *("time_limit", "build_seconds", "solve_seconds", "memory_limit", "objective", "iterations"),
    *("schema", "asked", "solver_seconds", "solver_blas", "linear_solver", "conflict"),
    *("lower_bound", "upper_bound", "gives_up_high"),
]


def report(folder: PathLike, out: PathLike | None = None) -> Path:
    """Write index.html, summary.md, figures/, records.csv and verdicts.csv. Returns the first."""
    results = load_flat(folder)
    if results.empty:
        raise InputError(f"{folder}: holds no records yet")
    home = Path(folder).parent if Path(folder).is_file() else Path(folder)
    from_asv = is_asv(results)
    frame = labelled(newest_commit(results) if from_asv else results)
    # Equal formulations share an optimum, so a conflict takes the plant out for all of them.
    disputed = frame["conflict"].groupby([frame["problem"], frame["goal"]]).transform("any")
    places = verdicts.places(_in_order_of_scenarios(frame[~disputed]))
    contests = list(verdicts.solver_contests(places))
    # Only some solvers met the plants of the tie-breaks, so those count in verdicts alone.
    is_shown = ~_absent(frame) & ~frame["tiebreak"]
    ran, ranked = frame.loc[is_shown, _ANALYSED], frame.loc[is_shown & ~disputed, _ANALYSED]
    curved = _with_curves(ranked)
    sections = [
        Section("Conflicts", list(_conflicts(frame))),
        Section("Which solver", list(_which_solver(contests, curved))),
        Section("Recommendation", list(_recommendation(places, ranked, bool(disputed.any())))),
        Section("Time and memory", list(_curves(curved))),
        Section("Growth", list(_growth(curved))),
        # asv's series have limits of their own and keep no solver's claim, so these would mislead.
        Section("Overall speed", [] if from_asv else list(_overall(ranked))),
        Section("Which solver to trust", [] if from_asv else list(_trust(ran))),
        Section("What a relaxation gives up", list(_conservatism(ran))),
        Section("Building against solving", list(_building(curved))),
        Section("Cases with no time", [] if frame["verified"].all() else [tables.failures(frame)]),
        Section("Plants", [table] if (table := tables.plants(frame)).rows else []),
        Section("Machine and versions", [tables.setup(*pair) for pair in split(frame, "machine")]),
    ]
    name = "asv results" if from_asv else (read_manifest(home) or {}).get("name", home.name)
    counts = ", ".join(f"{n:,} {status}" for status, n in frame["status"].value_counts().items())
    lead = f"{len(frame):,} cases: {counts}. A time counts only if its answer passed our check."
    page = write_page(home if out is None else out, f"zonobench: {name}", lead, sections)
    write_csv(results.drop(columns=["environment", "record"]), page.with_name("records.csv"))
    write_csv(verdicts.verdict_frame(contests), page.with_name("verdicts.csv"))
    return page


def _in_order_of_scenarios(rows: pd.DataFrame) -> pd.DataFrame:
    order = {name: at for at, (name, _) in enumerate(split(rows[["scenario"]], "scenario"))}
    return rows.sort_values("scenario", key=lambda names: names.map(order), kind="stable")


def _absent(frame: pd.DataFrame) -> "pd.Series[bool]":
    """The rows of solvers that were unavailable throughout, even those skipped for their size."""
    solver = [frame["machine"], frame["solver"]]
    never_run = frame["status"].isin(NOT_RUN).groupby(solver).transform("all")
    return never_run & (frame["status"] == "unavailable").groupby(solver).transform("any")


def _drawn(rows: pd.DataFrame, column: str) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The groups that get a figure, each with a suffix for its file name."""
    for number, (name, group) in enumerate(split(rows, column)[:_MOST_DRAWN], 1):
        yield "" if number == 1 else f"-{number}", name, group


def _with_curves(ran: pd.DataFrame) -> pd.DataFrame:
    if (ran["family"] != FILES).any():
        ran = ran[ran["family"] != FILES]  # unrelated plants make a poor curve
    groups = ran.groupby("scenario")
    timed = groups["time"].transform("count") > 0
    varied = groups["size"].transform("nunique") > 1
    return ran[timed & (varied if (timed & varied).any() else ran["size"].notna())]


def _conflicts(ran: pd.DataFrame) -> Iterator[Block]:
    if ran["conflict"].any():
        yield (
            "These answers passed the check but disagree, and nothing proves which is right. Such "
            "a problem is most likely ill-posed. It is left out of all rankings and advice."
        )
        yield solver_tables.conflicts(ran)


def _which_solver(contests: list[verdicts.SolverContest], curved: pd.DataFrame) -> Iterator[Block]:
    if not any(contest.ruling.next or contest.failed for contest in contests):
        return
    compared = curved[curved.groupby("scenario")["solver"].transform("nunique") > 1]
    for suffix, scenario, own in _drawn(compared, "scenario"):
        figure = figures.curves(own, "time", "solver")
        yield Picture(f"solvers{suffix}", figure, f"Solver against solver: {scenario}.")
    yield (
        "The best is the fastest solver whose answers reliably passed the check. In brackets is "
        "the 95 % interval for the next one's time over the best's, from rounds in which both ran "
        f"back to back. They are level if it lies within a factor of {LEVEL} of 1: take either. "
        "Otherwise the best is ahead if it lies above 1, and else the contest is open. A solver's "
        "variants are not its rivals. An absent solver was not run at that size. For a family the "
        "interval is over its plants, so a study's `tiebreak_seeds` can settle what is open."
    )
    for _, group in groupby(contests, key=lambda contest: contest.place.scenario):
        yield verdicts.best_solvers(list(group))


def _recommendation(
    places: list[verdicts.Place], ran: pd.DataFrame, disputed: bool
) -> Iterator[Block]:
    if disputed and not ran["verified"].any():
        yield "Every problem with an answer is in conflict, so nothing can be recommended."
        return
    if not ran["verified"].any():
        yield (
            "No answer passed the check, so nothing can be recommended. The causes are listed "
            "under “Cases with no time”. Raise a limit that was hit, choose smaller sizes or "
            "another formulation, or run `zonobench solvers` to see which solvers work here."
        )
        return
    timed = set(ran["scenario"][ran["verified"]])
    for scenario, group in groupby(places, key=lambda place: place.scenario):
        if scenario in timed:
            one_solver = ran["solver"][ran["scenario"] == scenario].nunique() == 1
            yield verdicts.recommendations(list(group), one_solver)
    yield (
        f"A choice counts if, on at least {tables.percent(RELIABLE)} of the plants, it passed the "
        "check and found the certificates that others did. Of those that take at most "
        f"{AFFORDABLE_FACTOR:g} times as long as the fastest, or "
        f"{format_seconds(AFFORDABLE_SECONDS)} more, the one to use gives up least against the "
        "exact (vertex) answer. The verdict sets it against the next choice that gives up no "
        "more, at the size where they are closest."
    )


def _curves(rows: pd.DataFrame) -> Iterator[Block]:
    if len(rows):
        yield (
            "Lines are medians over the plants, and bands their range. A case that hit a figure's "
            "limit is drawn at that limit, and other failures on the top edge. Memory under "
            f"{format_bytes(figures.MEMORY_FLOOR)} is drawn there."
        )
    for suffix, scenario, own in _drawn(rows, "scenario"):
        yield Picture(f"time{suffix}", figures.curves(own, "time"), f"Time: {scenario}.")
        if own["memory_bytes"][own["verified"]].notna().any():
            memory = figures.curves(own, "memory_bytes")
            yield Picture(f"memory{suffix}", memory, f"Memory: {scenario}.")
    for scenario, own in split(rows[rows["family"] != FILES], "scenario"):
        if not own["verified"].all():
            yield tables.series_ends(scenario, own)
    if (undrawn := rows["scenario"].nunique() - _MOST_DRAWN) > 0:
        yield f"{undrawn} more scenarios are not drawn. The tables and records.csv cover them."


def _growth(rows: pd.DataFrame) -> Iterator[Block]:
    fits = (tables.growth(*pair) for pair in split(rows[rows["family"] != FILES], "scenario"))
    return (table for table in fits if table.rows)


def _overall(ran: pd.DataFrame) -> Iterator[Block]:
    timed = ran[ran.groupby("part")["time"].transform("count") > 0]
    if len(timed):
        yield (
            f"The mean is shifted by {format_seconds(SHIFT_SECONDS)}. A case that failed, or was "
            "skipped past a limit, is charged the time limit."
        )
    for number, (part, rows) in enumerate(split(timed, "part"), 1):
        times = tables.times_by_problem(rows)
        if times.empty:
            continue
        yield tables.means(part, rows, times)
        if number <= _MOST_DRAWN:
            caption = f"Dolan–Moré performance profiles: {part}. Higher is better."
            yield Picture(f"profiles-{number}", figures.profiles(rows, times), caption)


def _trust(ran: pd.DataFrame) -> Iterator[Block]:
    if len(ran):
        yield solver_tables.trust(ran)
        more = (solver_tables.proofs(ran), solver_tables.overheads(ran))
        yield from (table for table in more if table.rows)
    rows = ran.dropna(subset=["max_error", "solve_seconds"])
    for suffix, where, own in _drawn(
        rows.assign(at=rows["goal"] + ", on " + rows["machine"]), "at"
    ):
        figure = figures.time_against_error(own)
        yield Picture(f"accuracy{suffix}", figure, f"Time against accuracy: {where}.")


def _conservatism(ran: pd.DataFrame) -> Iterator[Block]:
    rows = ran.dropna(subset=["time", "size"]).dropna(
        subset=["gives_up", "gives_up_high"], how="all"
    )
    yield from (tables.losses(*pair) for pair in split(rows, "part"))
    for suffix, part, own in _drawn(_one_accuracy(rows.dropna(subset="gives_up")), "part"):
        caption = f"Conservatism against cost: {part}. Larger marks are larger plants."
        yield Picture(f"conservatism{suffix}", figures.loss_against_time(own), caption)


def _building(curved: pd.DataFrame) -> Iterator[Block]:
    rows = _one_accuracy(curved.dropna(subset=["build_seconds", "time"]))
    for suffix, scenario, own in _drawn(rows, "scenario"):
        caption = f"The share of the time that is zonobench's own assembly: {scenario}."
        yield Picture(f"build{suffix}", figures.build_share(own), caption)


def _one_accuracy(rows: pd.DataFrame) -> pd.DataFrame:
    """For figures that would look the same at every level."""
    mid = rows["accuracy"] == "mid"
    return rows[mid] if mid.any() else rows
