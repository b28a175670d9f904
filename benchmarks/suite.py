"""The suite. Outside `Published`, every plant is `sparse` with 4 states, 1 input and seed 0."""

import json
import re
from functools import partial
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any

from asv_runner.benchmarks.mark import SkipNotImplemented

from zonobench import Record

from . import counting, private
from .exchange import selected
from .in_process import Solve, is_profiled
from .metrics import _Cells, _Checked, _Shared, _Timed, unit
from .profiles import FORMULATIONS, PARAMETERS, PROFILE, PUBLISHED, SOLVERS


class Scalability(_Checked):
    params = [PARAMETERS, FORMULATIONS, SOLVERS]


class LowAccuracy(_Checked):
    """SCS is a first-order method, and stalls at the accuracy of `Scalability`."""

    param_names = [*_Checked.param_names, "accuracy"]
    params = [PARAMETERS, FORMULATIONS, ["scs"], ["low"]]


class Limits(_Shared):
    """Where a series ends, so that a report can draw it."""

    param_names = ["formulation", "accuracy"]
    params = [FORMULATIONS, ["mid", "low"]]

    @unit("seconds")
    def track_time_limit(self, formulation: str, accuracy: str) -> float:
        return PROFILE.limit(formulation, accuracy)


class Goals(_Checked):
    param_names = [*_Checked.param_names, "goal"]
    params = [[8], ["matrix", "cube", "cuts"], ["cvxopt"], ["region", "hinf"]]


class Published(_Checked):
    param_names = ["plant", "formulation", "solver"]
    params = [PUBLISHED, ["cube", "lft", "cuts"], ["clarabel", "cvxopt", "csdp"]]


class Regression(_Timed):
    """A few cells for comparing commits on a noisy machine.

    Times are scaled to a machine whose pace is 1 ms. Building is timed apart, since it is a few
    per cent of a solve and its regressions would hide there.
    """

    params = [[8], FORMULATIONS, ["clarabel"]]
    guard = True
    rounds = 2  # so that `asv continuous` can take the two commits in turns
    memory_floor = 4 * 10**5  # below it, the meter's resolution would read as a regression

    def time_paced_build(self, *cell: Any) -> list[float]:
        return self._replay(cell, "build", partial(_paced, "build"))

    def time_paced_solve(self, *cell: Any) -> list[float]:
        return self._replay(cell, "solve", partial(_paced, "solve"))

    @unit("1 if the solver claims an optimum")
    def track_claim(self, *cell: Any) -> int:
        return int(self._solved(cell).claimed != "unfinished")


def _paced(part: str, record: Record) -> list[float]:
    build, solve = (record.seconds[name] or 0.0 for name in ("build", "solve"))
    share = (record.seconds[part] or 0.0) / (build + solve)
    runs = zip(record.samples, record.paces, strict=True)
    return [share * seconds * 1e-3 / pace for seconds, pace in runs]


def _is_counted(m: int, formulation: str, solver: str, goal: str) -> bool:
    # At m = 2, SCS stalls on `lft` and takes longer than all the other cells together.
    size = 1 if (formulation, solver) == ("lft", "scs") else 2
    return m == size and (goal == "margin" or (formulation, solver) == ("cube", "cvxopt"))


class Instructions(_Cells):
    """Work counted, not timed: it repeats however busy the machine is."""

    version = "2"
    guard = True
    answered_ahead = False
    param_names = [*_Cells.param_names, "goal"]
    params: list[list[Any]] = [
        [1, 2],
        FORMULATIONS,
        ["clarabel", "scs", "cvxopt"],
        ["margin", "hinf"],
    ]
    skip_params = [c for c in product(*params) if not _is_counted(*c)]

    @unit("instructions")
    def track_build(self, *cell: Any) -> int:
        return self._counts(cell)["build"]

    @unit("instructions")
    def track_solve(self, *cell: Any) -> int:
        return self._counts(cell)["solve"]

    def _selected(self) -> list[tuple[Any, ...]]:
        """They are counted together, since starting valgrind costs more than any of them."""
        own = (cells for name, cells in selected().cells.items() if ".Instructions." in name)
        asked = {tuple(cell) for cells in own for cell in cells.values()}
        return [cell for cell in product(*self.params) if cell in asked and _is_counted(*cell)]

    def count_ahead(self) -> None:
        if cells := self._selected():
            self._counted(cells)

    def _counted(self, cells: list[tuple[Any, ...]]) -> list[Any]:
        file = Path(f"instructions of {cells[0]}.json")
        if not file.exists():
            file.write_text(json.dumps(counting.count(list(map(self._cell, cells)))))
        found: list[Any] = json.loads(file.read_text())
        return found

    def _counts(self, cell: tuple[Any, ...]) -> dict[str, int]:
        if is_profiled():
            self._record(cell)
        cells = self._selected() or [cell]
        fields = self._counted(cells)[cells.index(cell)]
        counts: dict[str, int] = fields.pop("counts", None)
        self._cell(cell).solved(self._cell(cell).stated(**fields))
        return counts


class WholeProcess(_Cells):
    """The peak of the process that solves, with the interpreter and every imported library."""

    params = Scalability.params

    def peakmem_process(self, *cell: Any) -> int | None:
        peak: int | None = getattr(self._solved(cell), "process_bytes", None)
        if not self.ahead and not self.solve:  # earlier releases did not record it
            self.solve = Solve(self._cell(cell).case)
        return peak


class Versions:
    """What was installed, so that a solver's release can be told from a commit of ours."""

    version = "1"
    param_names = ["package"]
    params = [["numpy", "scipy", *(name for name in SOLVERS if name != "clarabel-nochordal")]]

    @unit("version as major·10⁶ + minor·10³ + patch")
    def track_version(self, package: str) -> int:
        """asv stores only numbers."""
        if package in SOLVERS:
            version = private.solver_version(package)
        else:
            version = metadata.version(package)
        if not (parts := re.findall(r"\d+", version or "")):
            raise SkipNotImplemented("not installed")
        return sum(int(part) * scale for part, scale in zip(parts, (10**6, 10**3, 1), strict=False))
