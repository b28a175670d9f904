"""What is measured for a cell. The names and `version` are the benchmarks' identities in asv."""

import math
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, TypeVar

from asv_runner.benchmarks.mark import SkipNotImplemented

from zonobench import Record

from . import grid
from .cells import Cell, is_our_fault
from .exchange import NOT_PROFILED, selected
from .in_process import Solve, is_profiled, timed_case

Method = TypeVar("Method")

# A status is stored as its place in this list, counted from 1.
_STATUSES = ["solved", "infeasible", "unbounded", "inaccurate", "timeout", "out_of_memory"]
_STATUSES += ["error", "unavailable", "skipped"]
_METERS = ["exact", "rough"]  # likewise


def unit(name: str) -> Callable[[Method], Method]:
    def label(method: Method) -> Method:
        vars(method)["unit"] = name
        return method

    return label


class _Shared:
    """Benchmarks whose cells are all measured together, before asv asks for the first."""

    version = "1"  # raise it only if old and new numbers can no longer be compared
    timeout = 600
    answered_ahead = True
    ahead = False  # whether this instance is answering ahead, and not in a process of asv's

    def setup_cache(self) -> None:
        import_module(f"{__package__}.ahead").prepare()  # which imports the suite in turn

    vars(setup_cache)["timeout"] = 6 * 3600  # each run in it has a limit of its own


class _Cells(_Shared):
    param_names = ["parameters", "formulation", "solver"]
    guard = False
    solve: Solve | None = None  # in this process

    def _cell(self, values: Sequence[Any]) -> Cell:
        plant, *others = values
        return Cell(plant, **dict(zip(self.param_names[1:], others, strict=True)), guard=self.guard)

    def setup(self, *values: Any) -> None:
        if selected().profile:
            cell = self._cell(values)
            record = grid.record_of(cell)
            if record.status == "solved":
                timed_case(cell)
            else:
                print(f"{NOT_PROFILED}{record.status}: {record.message}")

    def teardown(self, *values: Any) -> None:
        solve, self.solve = self.solve, None
        if solve:
            solve.check()

    def _record(self, values: tuple[Any, ...]) -> Record:
        """It was measured in other processes, so a profiler is shown the same work again."""
        cell = self._cell(values)
        record = grid.record_of(cell)
        if is_profiled() and record.status == "solved":
            self.solve = Solve(timed_case(cell))
        return record

    def _solved(self, values: tuple[Any, ...]) -> Record:
        return self._cell(values).solved(self._record(values))


class _Timed(_Cells):
    """asv's clock is ours: each call moves it on by one of the cell's samples."""

    number = 1
    warmup_time = 0
    min_run_count = 1
    rounds = 1
    memory_floor = 10**5  # the meter's resolution
    _elapsed = 0.0

    def setup(self, *cell: Any) -> None:
        super().setup(*cell)
        self.repeat = max(len(grid.record_of(self._cell(cell)).samples), 1)

    def timer(self) -> float:
        return self._elapsed

    def _replay(
        self, values: tuple[Any, ...], name: str, times_of: Callable[[Record], list[float]]
    ) -> list[float]:
        """No sample is given twice: when asv wants more than there are, more are measured."""
        times = times_of(self._solved(values))
        if self.ahead or is_profiled():
            return times
        cell = self._cell(values)
        counter = cell.file(f".{name}")  # asv starts a new process for each of its rounds
        given = int(counter.read_text()) if counter.exists() else 0
        if given >= len(times):
            grid.measure([cell], grid.usual_effort(cell.guard))
            times, given = times_of(self._solved(values)), 0
        self._elapsed += times[given]
        counter.write_text(str(given + 1))
        return times

    def _metered(self, cell: tuple[Any, ...]) -> Record:
        record = self._solved(cell)
        if not getattr(record, "memory_meter", None):
            raise SkipNotImplemented("this commit reads memory too low to compare with later ones")
        return record

    @unit("bytes")
    def track_net_memory(self, *cell: Any) -> int:
        return max(self._metered(cell).memory_bytes or 0, self.memory_floor)

    vars(track_net_memory)["version"] = "2"  # 1 was the kernel's high-water mark


class _Checked(_Timed):
    def time_build_and_solve(self, *cell: Any) -> list[float]:
        return self._replay(cell, "both", lambda record: record.samples)

    @unit("meter code")
    def track_memory_meter(self, *cell: Any) -> int:
        return 1 + _METERS.index(str(self._metered(cell).memory_meter))

    @unit("seconds")
    def track_solver_time(self, *cell: Any) -> float:
        """By the solver's own clock."""
        return getattr(self._solved(cell), "solver_seconds", None) or math.nan

    @unit("microseconds since 1970")
    def track_sitting(self, *cell: Any) -> float:
        """Cells of a plant that agree in this were timed in the same rounds."""
        return getattr(self._solved(cell), "sitting", None) or math.nan

    @unit("iterations")
    def track_iterations(self, *cell: Any) -> float:
        return self._solved(cell).iterations or math.nan

    @unit("largest DIMACS error")
    def track_error(self, *cell: Any) -> float:
        return max(error or 0.0 for error in (self._solved(cell).errors or {}).values())

    @unit("objective")
    def track_objective(self, *cell: Any) -> float | None:
        return self._solved(cell).objective

    @unit("status code")
    def track_status(self, *cell: Any) -> int:
        record = self._record(cell)
        status = "inaccurate" if self._cell(cell).fault(record) else record.status
        return 1 + _STATUSES.index("skipped" if is_our_fault(record) else status)
