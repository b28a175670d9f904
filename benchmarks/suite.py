"""The suite. Every plant is `sparse` with 4 states, 1 input and seed 0."""

from statistics import median
from typing import Any

from zonobench.measure.assessment import assess
from zonobench.measure.attempt import attempt

from .cells import Cell, solved
from .metrics import _Cells, _Checked, _Timed
from .profiles import FORMULATIONS, PROFILE


class Scalability(_Checked):
    params = [PROFILE.parameters, FORMULATIONS, PROFILE.solvers]


class Goals(_Checked):
    param_names = [*_Checked.param_names, "goal"]
    params = [[8], ["matrix", "cube", "cuts"], ["cvxopt"], ["region", "hinf"]]


class Regression(_Timed):
    """A few cells for comparing commits on a noisy machine.

    Times are scaled to a machine whose pace is 1 ms. Building is timed apart, since it is a few
    per cent of a solve and its regressions would hide there.
    """

    params = [[8], FORMULATIONS, ["clarabel"]]
    repeat = (3, 5, 0.3)
    rounds = 3
    memory_floor = 10**6  # below it, rounding would read as a regression

    def time_paced_build(self, *cell: Any) -> None:
        self._advance(Cell(*cell), "build")

    def time_paced_solve(self, *cell: Any) -> None:
        self._advance(Cell(*cell), "solve")

    def _advance(self, cell: Cell, part: str) -> None:
        record = solved(cell.measure())
        self._elapsed += (record.seconds[part] or 0.0) * 1e-3 / median(record.paces)


class WholeProcess(_Cells):
    """asv's own peak, which includes the interpreter and every imported library."""

    params = Scalability.params

    def peakmem_process(self, *cell: Any) -> None:
        self.case, self.tried = Cell(*cell).case, None
        solved(Cell(*cell).record())  # so it is known to fit within the limits
        self.tried = attempt(self.case)

    def teardown(self, *cell: Any) -> None:
        if self.tried and (result := assess(self.case, self.tried)).verdict.status != "solved":
            raise AssertionError(result.message)
