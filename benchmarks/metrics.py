"""What is measured for a cell. The names and `version` are the benchmarks' identities in asv."""

import math
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, TypeVar

from asv_runner.benchmarks.mark import SkipNotImplemented

from zonobench import Record

from . import grid
from .cells import Cell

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

    def _cell(self, values: Sequence[Any]) -> Cell:
        plant, *others = values
        return Cell(plant, **dict(zip(self.param_names[1:], others, strict=True)), guard=self.guard)

    def _solved(self, values: tuple[Any, ...]) -> Record:
        cell = self._cell(values)
        return cell.solved(grid.record_of(cell))


class _Timed(_Cells):
    """asv's clock is ours: each call moves it on by the next of the cell's samples."""

    number = 1
    warmup_time = 0
    min_run_count = 1
    rounds = 1
    memory_floor = 10**5  # the meter's resolution
    _elapsed = 0.0
    _calls = 0

    def setup(self, *cell: Any) -> None:
        self.repeat = max(len(grid.record_of(self._cell(cell)).samples), 1)

    def timer(self) -> float:
        return self._elapsed

    def _replay(self, samples: list[float]) -> list[float]:
        self._elapsed += samples[self._calls % len(samples)]
        self._calls += 1
        return samples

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
        return self._replay(self._solved(cell).samples)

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
        record = grid.record_of(self._cell(cell))
        status = "inaccurate" if self._cell(cell).fault(record) else record.status
        return 1 + _STATUSES.index(status)
