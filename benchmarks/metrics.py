"""What is measured for a cell. The names and `version` are the benchmarks' identities in asv."""

from collections.abc import Callable
from statistics import median
from typing import Any, TypeVar

from .cells import Cell, solved
from .profiles import PROFILE

Method = TypeVar("Method")

# A status is stored as its place in this list, counted from 1.
_STATUSES = ["solved", "infeasible", "unbounded", "inaccurate", "timeout", "out_of_memory"]
_STATUSES += ["error", "unavailable", "skipped"]


def unit(name: str) -> Callable[[Method], Method]:
    def label(method: Method) -> Method:
        vars(method)["unit"] = name
        return method

    return label


class _Cells:
    version = "1"  # raise it only if old and new numbers can no longer be compared
    param_names = ["parameters", "formulation", "solver"]
    timeout = 10 * PROFILE.time_limit

    def setup_cache(self) -> None:
        """Its presence makes asv give all benchmarks one working folder."""


class _Timed(_Cells):
    """asv's clock is the measuring child's, so forking and checking are not timed."""

    number = 1
    warmup_time = 0
    min_run_count = 1
    repeat = (1, 5, 0.3)
    rounds = PROFILE.rounds
    memory_floor = 10**5  # about the resolution of the kernel's counters
    _elapsed = 0.0

    def timer(self) -> float:
        return self._elapsed

    @unit("bytes")
    def track_net_memory(self, *cell: Any) -> int:
        return max(solved(Cell(*cell).record()).memory_bytes or 0, self.memory_floor)


class _Checked(_Timed):
    def time_build_and_solve(self, *cell: Any) -> None:
        self._elapsed += median(solved(Cell(*cell).measure()).samples)

    @unit("iterations")
    def track_iterations(self, *cell: Any) -> float:
        return solved(Cell(*cell).record()).iterations or float("nan")

    @unit("largest DIMACS error")
    def track_error(self, *cell: Any) -> float:
        return max(error or 0.0 for error in (solved(Cell(*cell).record()).errors or {}).values())

    @unit("objective")
    def track_objective(self, *cell: Any) -> float | None:
        return solved(Cell(*cell).record()).objective

    @unit("status code")
    def track_status(self, *cell: Any) -> int:
        return 1 + _STATUSES.index(Cell(*cell).record().status)
