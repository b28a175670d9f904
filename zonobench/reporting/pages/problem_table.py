"""Problems by solvers, in the manner of Mittelmann's benchmarks, for a study that lists them."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

from zonobench.base.units import format_memory, format_seconds
from zonobench.harness.contests.advice import in_words
from zonobench.harness.contests.candidates import Candidate, candidates_in, has_time
from zonobench.harness.contests.judging import SpeedComparison, compare_candidates
from zonobench.harness.records.identity import problem_of, unusual_decay
from zonobench.harness.records.record import Record
from zonobench.reporting.analysis.endings import ending_of
from zonobench.reporting.analysis.statistics import SHIFT_SECONDS, shifted_geometric_mean
from zonobench.reporting.blocks import Block, Fold, Picture, Table
from zonobench.reporting.figures.problems import times_by_problem
from zonobench.reporting.pages.results import Results
from zonobench.reporting.style import Looks, in_order
from zonobench.reporting.tables.contest_tables import Place

_SHAPE = ["unknowns", "blocks", "largest", "density"]


@dataclass(frozen=True)
class _Problem:
    name: str
    first: Record
    by_solver: dict[str, Candidate]  # on the plants that every solver met
    comparison: SpeedComparison | None  # with the tie-breaks
    with_more_threads: list[Candidate]

    def time(self, solver: str) -> float:
        """Look up a solver's time. It is NaN unless its answers can be used."""
        candidate = self.by_solver.get(solver)
        return candidate.time if candidate and candidate.usable else np.nan

    @property
    def best(self) -> str | None:
        return self.comparison.best.solver if self.comparison else None


def problem_blocks(results: Results, looks: Looks) -> Iterator[Block]:
    problems = _problems(results.places, results.threaded)
    names = {solver for problem in problems for solver in problem.by_solver} - results.absent
    means = {solver: _mean(problems, solver) for solver in sorted(names)}
    solvers = sorted(means, key=means.__getitem__)
    yield _times(problems, {solver: means[solver] for solver in solvers}, results.tag)
    yield (
        "A time is build + solve, on the plants that every solver met. Each row's best is bold. "
        "† marks an answer that lacks a certificate which others found, and so cannot be the "
        f"best. The mean is shifted by {format_seconds(SHIFT_SECONDS)}. It charges the time limit "
        "for such an answer, and for each problem that was not solved, even where a licence "
        "refused its size. The shape is the SDP's: its unknowns, its blocks, the order of the "
        "largest, and the share of their entries that are not always zero."
    )
    drawn = [(problem.name, problem.by_solver, problem.best) for problem in problems]
    figure = times_by_problem(drawn, {solver: looks[solver] for solver in solvers})
    yield Picture("problems", figure, "Each solver's time on each problem.", tag=results.tag)
    yield from _licences(problems, solvers)
    yield _verdicts(problems)
    rows = [[problem.name, *(_cell(problem, s, _memory) for s in solvers)] for problem in problems]
    yield Fold("Memory", [Table(["problem", *solvers], rows)])
    if (threads := _threads(problems)).rows:
        yield Fold("The leaders with more threads", [threads])


def _problems(places: list[Place], threaded: list[Record]) -> list[_Problem]:
    every = [record for place in places for record in place.records]
    varied = [key for key in ("goal", "accuracy") if _varies(every, key)]
    problems = []
    for formulation in in_order(record.formulation or "" for record in every):
        for place in places:
            records = [r for r in place.records if (r.formulation or "") == formulation]
            if common := [record for record in records if not record.tiebreak]:
                posed = set(map(_posed, common))
                problems.append(
                    _Problem(
                        _name(common[0], varied),
                        common[0],
                        {candidate.solver: candidate for candidate in candidates_in(common)},
                        compare_candidates(records),
                        candidates_in([record for record in threaded if _posed(record) in posed]),
                    )
                )
    return problems


def _varies(records: list[Record], key: str) -> bool:
    """Whether a field differs among the Records of plants.

    Models are left out, since each has a goal of its own.
    """
    return len({getattr(record, key) for record in records if record.states}) > 1


def _posed(record: Record) -> Hashable:
    return problem_of(record), record.formulation, record.accuracy


def _name(record: Record, varied: list[str]) -> str:
    plant = record.plant
    if record.family:
        plant = f"{record.family} m{record.parameters} n{record.states} p{record.inputs}"
    asked = (getattr(record, key) for key in varied)
    return ", ".join(filter(None, (record.formulation, plant, *asked, unusual_decay(record))))


def _mean(problems: list[_Problem], solver: str) -> float:
    times = np.array([problem.time(solver) for problem in problems])
    limits = np.array([problem.first.time_limit for problem in problems], dtype=float)
    return shifted_geometric_mean(times, limits)


def _times(problems: list[_Problem], means: dict[str, float], tag: str) -> Table:
    rows = [
        [problem.name, *_shape(problem), *(_cell(problem, solver, _time) for solver in means)]
        for problem in problems
    ]
    solved = (sum(not np.isnan(problem.time(solver)) for problem in problems) for solver in means)
    least, blank = min(means.values()), [""] * len(_SHAPE)
    rows.append([f"solved, of {len(problems):,}", *blank, *map(str, solved)])
    rows.append(["shifted geometric mean", *blank, *map(format_seconds, means.values())])
    rows.append(["against the best", *blank, *(f"{mean / least:.2f}" for mean in means.values())])
    columns = {solver: column for column, solver in enumerate(means, 1 + len(_SHAPE))}
    bold = {(row, columns[each.best]) for row, each in enumerate(problems) if each.best}
    caption = "Time to build and solve"
    return Table(["problem", *_SHAPE, *means], rows, caption, "problems", bold, tag=tag)


def _shape(problem: _Problem) -> list[str]:
    """Describe a problem's SDP as the best solver was given it."""
    leader = [problem.comparison.best] if problem.comparison else []
    candidates = [*leader, *problem.by_solver.values()]
    shapes = (r.shape for c in candidates for r in c.records if r.shape and not r.tiebreak)
    if (shape := next(shapes, None)) is None:
        return ["–"] * len(_SHAPE)
    counts = (f"{shape.get(key, 0):,}" for key in ("unknowns", "blocks", "largest_block"))
    return [*counts, f"{100 * shape.get('density', 1):.3g} %"]


def _cell(problem: _Problem, solver: str, words: Callable[[Candidate], str]) -> str:
    if (candidate := problem.by_solver.get(solver)) is None:
        return "–"
    return words(candidate) if candidate.passes else _failure(candidate)


def _failure(candidate: Candidate) -> str:
    ending = ending_of(next(record for record in candidate.records if not has_time(record)))
    return "licence" if ending.cause == "licence" else ending.words.replace("over", ">")


def _licences(problems: list[_Problem], solvers: list[str]) -> Iterator[str]:
    """Give the limits for which a cell of the table has no room."""
    candidates = (c for problem in problems for c in problem.by_solver.values())
    records = (record for c in candidates if c.solver in solvers for record in c.records)
    endings = {(record.solver, ending_of(record)) for record in records if not has_time(record)}
    refusals = sorted(f"{solver}, {end.words}" for solver, end in endings if end.cause == "licence")
    if refusals:
        yield f"Refused by a licence: {'; '.join(refusals)}."


def _time(candidate: Candidate) -> str:
    return format_seconds(candidate.time) + ("" if candidate.certifies else " †")


def _memory(candidate: Candidate) -> str:
    peaks = [record.memory_bytes for record in candidate.runs.values() if record.memory_bytes]
    return format_memory(geometric_mean(peaks)) if peaks else "–"


def _verdicts(problems: list[_Problem]) -> Table:
    rows = []
    for problem in problems:
        if comparison := problem.comparison:
            best, verdict = comparison.best, in_words(comparison, solvers_only=True)
            rows.append([problem.name, best.solver, str(len(best.runs)), verdict])
        else:
            rows.append([problem.name, "–", "–", "no solver was reliably right"])
    caption = "The best solver, with the tie-breaks"
    return Table(["problem", "best", "plants", "verdict"], rows, caption)


def _threads(problems: list[_Problem]) -> Table:
    rows, counts = [], (0, 0)
    for problem in problems:
        for candidate in problem.with_more_threads:
            before = problem.by_solver[candidate.solver].time
            counts = problem.first.threads, candidate.records[0].threads
            if candidate.passes:
                after = [_time(candidate), f"{before / candidate.time:.2f}"]
            else:
                after = [_failure(candidate), "–"]
            rows.append([problem.name, candidate.solver, format_seconds(before), *after])
    header = ["problem", "solver", f"with {counts[0]}", f"with {counts[1]}", "speed-up"]
    caption = "Timed later in the run, and by the wall clock"
    return Table(header, rows, caption)
