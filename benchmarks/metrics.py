"""What is measured for a cell. The names and `version` are the benchmarks' identities in asv."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from zonobench import Record

from . import grid
from .cells import Cell
from .selection import selected

Method = TypeVar("Method")

# A status is stored as its place in this list, counted from 1.
_STATUSES = ["solved", "infeasible", "unbounded", "inaccurate", "timeout", "out_of_memory"]
_STATUSES += ["error", "unavailable", "skipped"]


def unit(name: str) -> Callable[[Method], Method]:
    def label(method: Method) -> Method:
        vars(method)["unit"] = name
        return method

    return label


def cell_of(benchmark: str, parameters: dict[str, Any]) -> Cell:
    """From the name of a benchmark or of its class, and asv's parameters by name."""
    named = {"plant" if key == "parameters" else key: value for key, value in parameters.items()}
    return Cell(**named, guard=any(kind in benchmark for kind in ("Regression", "Instructions")))


class _Cells:
    version = "1"  # raise it only if old and new numbers can no longer be compared
    param_names = ["parameters", "formulation", "solver"]
    timeout = 6 * 3600  # for `setup_cache`; each run has a limit of its own

    def setup_cache(self) -> None:
        """Measure all the cells that asv will ask for. The benchmarks then read their Records."""
        selection = selected()
        timed: dict[Cell, bool] = {}
        for name, rows in selection["cells"].items():
            if not any(kind in name for kind in ("Instructions", "Limits", "Versions")):
                for cell in (cell_of(name, row) for row in rows):
                    timed[cell] = timed.get(cell, False) or "time" in name
        for guard, effort in ((False, grid.FOR_CURVES), (True, grid.FOR_GUARDS)):
            if cells := [cell for cell in timed if cell.guard == guard]:
                repeated = not selection["quick"] and any(timed[cell] for cell in cells)
                grid.measure(cells, effort if repeated else grid.ONCE)

    def _cell(self, values: tuple[Any, ...]) -> Cell:
        return cell_of(type(self).__name__, dict(zip(self.param_names, values, strict=True)))

    def _solved(self, values: tuple[Any, ...]) -> Record:
        cell = self._cell(values)
        return cell.solved(grid.record_of(cell))


class _Timed(_Cells):
    """asv's clock is ours: each call moves it on by the next of the cell's samples."""

    number = 1
    warmup_time = 0
    min_run_count = 1
    rounds = 1
    memory_floor = 10**5  # about the resolution of the kernel's counters
    _elapsed = 0.0
    _calls = 0

    def setup(self, *cell: Any) -> None:
        if not self._calls:
            self._record = grid.record_of(self._cell(cell))
            self.repeat = max(len(self._record.samples), 1)

    def timer(self) -> float:
        return self._elapsed

    def _advance(self, samples: list[float]) -> None:
        self._elapsed += samples[self._calls % len(samples)]
        self._calls += 1

    def _solved(self, values: tuple[Any, ...]) -> Record:
        return self._cell(values).solved(self._record)

    @unit("bytes")
    def track_net_memory(self, *cell: Any) -> int:
        return max(self._solved(cell).memory_bytes or 0, self.memory_floor)


class _Checked(_Timed):
    def time_build_and_solve(self, *cell: Any) -> None:
        self._advance(self._solved(cell).samples)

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
        status = "inaccurate" if self._cell(cell).fault(self._record) else self._record.status
        return 1 + _STATUSES.index(status)
