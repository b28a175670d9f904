"""Measuring cells together, in the rounds of the commit that is being measured."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from tempfile import TemporaryDirectory
from typing import Any

import zonobench
from zonobench import Record

from . import private
from .cells import CANNOT_RUN, SATURATION, Cell
from .exchange import report_progress
from .profiles import PARAMETERS, VERTEX_GOAL


@dataclass(frozen=True)
class Effort:
    """As the Rules of zonobench's rounds."""

    repeats: int
    seconds: float
    warm_runs: int = 0
    quick: float = math.inf
    contender_factor: float = 10


ONCE = Effort(1, 0.0)
FOR_CURVES = Effort(20, 0.02, warm_runs=3, quick=0.25, contender_factor=30)
FOR_GUARDS = Effort(15, 2.0, warm_runs=3)


def usual_effort(is_guard: bool) -> Effort:
    return FOR_GUARDS if is_guard else FOR_CURVES


def record_of(cell: Cell) -> Record:
    """A cell that asv did not announce, as under `asv find`, is measured by itself."""
    if cell.stored() is None:
        measure([cell], usual_effort(cell.guard))
    record = cell.stored()
    assert record is not None
    return record


def measure(cells: Iterable[Cell], effort: Effort) -> None:
    """Store a Record for each."""
    waiting = []
    for cell in cells:
        if cell.case:
            waiting.append(cell)
        else:
            cell.store(cell.stated(status="skipped", message=CANNOT_RUN))
    _run(waiting, effort)
    _run(_overtime(waiting), effort)


def _run(cells: list[Cell], effort: Effort) -> None:
    run = _in_rounds if private.has_rounds() else _series_by_series
    with _Progress(len(cells)) as progress:
        for cell, record in run(cells, effort):
            cell.store(record)
            progress.count()


def _overtime(cells: list[Cell]) -> list[Cell]:
    """If `vertex` fell short of its goal, the rest of the series that got furthest."""
    own = [c for c in cells if c.on_a_curve and (c.formulation, c.accuracy) == ("vertex", "mid")]
    records = {cell: record_of(cell) for cell in own}
    stopped = [cell for cell in own if records[cell].status in ("timeout", "skipped")]
    solved = [cell for cell in own if records[cell].status == "solved"]
    candidates = [cell.solver for cell in stopped if cell.plant == VERTEX_GOAL]
    if not candidates or any(cell.plant == VERTEX_GOAL for cell in solved):
        return []

    def reach(solver: str) -> tuple[int, float]:
        ends = ((int(c.plant), -min(records[c].samples)) for c in solved if c.solver == solver)
        return max(ends, default=(0, 0.0))

    best = max(candidates, key=reach)
    rest = (cell for cell in stopped if cell.solver == best)
    return [replace(cell, overtime=int(cell.plant) <= VERTEX_GOAL) for cell in rest]


def _in_rounds(cells: list[Cell], effort: Effort) -> Iterator[tuple[Cell, Record]]:
    # The stored cells of the same series say where it has ended.
    smaller = {replace(c, plant=m) for c in cells if c.on_a_curve for m in PARAMETERS} - {*cells}
    stored = {cell: record for cell in smaller if (record := cell.stored()) and cell.case}
    by_plant: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for cell in [*cells, *stored]:
        family = "sparse" if isinstance(cell.plant, int) else None
        by_plant[cell.case.size, str(cell.plant), cell.goal].append(
            replace(cell.case, family=family)
        )
    sweep = [by_plant[place] for place in sorted(by_plant)]
    known = {cell.case.key: record for cell, record in stored.items()}
    by_key = {cell.case.key: cell for cell in cells}
    rules = asdict(effort) | {"along_curves": True, "prove": False}  # every optimum is pinned
    for record in private.run_sweep(sweep, rules, known):
        yield by_key[record.case], record


def _series_by_series(cells: list[Cell], effort: Effort) -> Iterator[tuple[Cell, Record]]:
    """For the releases before rounds, as studies of their own."""
    all_series = defaultdict(list)
    for cell in cells:
        all_series[replace(cell, plant=0) if isinstance(cell.plant, int) else cell].append(cell)
    for kind, series in all_series.items():
        study: dict[str, Any] = {
            "formulations": [kind.formulation],
            "solvers": [kind.solver],
            "goals": [kind.goal],
            "accuracy": [kind.accuracy],
            "time_limit": series[0].time_limit,
            "repeats": effort.repeats,
            "repeat_seconds": effort.seconds,
            "exact": False,
        }
        if isinstance(kind.plant, str):
            study["plants"] = [kind.plant]
        else:
            study |= SATURATION | {"parameters": [cell.plant for cell in series]}
        with TemporaryDirectory() as folder:
            records = {record.parameters: record for record in zonobench.run(study, folder)}
        yield from ((cell, records[cell.case.size[0]]) for cell in series)


class _Progress(logging.Handler):
    """Of the cells that have ended, and of the rounds, which every release logs."""

    def __init__(self, total: int) -> None:
        super().__init__()
        self._done, self._total, self._round = 0, total, ""
        self._logger = logging.getLogger("zonobench.rounds")

    def __enter__(self) -> "_Progress":
        self._logger.setLevel(logging.INFO)
        self._logger.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._round = f"; {record.getMessage()}"
        self.count(0)

    def count(self, more: int = 1) -> None:
        self._done += more
        report_progress(f"Measured {self._done:,} of {self._total:,} cells{self._round}")
