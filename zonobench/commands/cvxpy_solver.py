"""Any solver of ours as one that CVXPY can call, in the caller's own process."""

from __future__ import annotations

import threading
from functools import cache
from itertools import groupby
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution as CvxpySolution
from cvxpy.reductions.solution import failure_solution
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from scipy import sparse
from threadpoolctl import ThreadpoolController

from zonobench.adapters.solution import ACCURACIES, Settings, Solution
from zonobench.adapters.table import Solver, find_solver
from zonobench.base.errors import InputError, Unavailable, choose
from zonobench.lmi.sdp import ROOT2, Batch, Kind, Sdp, lmis
from zonobench.solving.case import Case
from zonobench.solving.unchecked import RepeatedSolve

_STATUSES = {
    "optimal": cp.OPTIMAL,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "unfinished": cp.OPTIMAL_INACCURATE,
}
# min x with [x, 1; 1, x] ⪰ 0
_SMALLEST_SDP = Sdp(
    np.ones(1), sparse.csc_array([[-1.0], [0], [-1]]), np.array([0, ROOT2, 0]), (lmis(2, 1),)
)
_one_at_a_time = threading.RLock()  # the number of BLAS threads belongs to the whole process


def cvxpy_solver(name: str, *, accuracy: str = "mid") -> ConicSolver:
    """Offer any of our solvers to CVXPY.

    It runs in your process, on one thread. Nothing checks its answer.

    Args:
        name: A solver or plug-in that `solvers` lists, such as `csdp`.
        accuracy: `low`, `mid` or `high`. The solver gets the suite's settings for it.

    Returns:
        What `problem.solve` takes as `solver`. Its further keywords are the solver's own options.

    Example:
        >>> t = cp.Variable()
        >>> problem = cp.Problem(cp.Minimize(t), [cp.bmat([[t, 2], [2, t]]) >> 0])
        >>> print(round(problem.solve(solver=zonobench.cvxpy_solver("cvxopt")), 3))
        2.0
    """
    return _shared(str(name).strip().lower(), choose("accuracy", accuracy, ACCURACIES))


@cache
def _shared(typed: str, accuracy: str) -> _ForCvxpy:
    """CVXPY keeps its work on a problem only while it is given the very same solver."""
    name, solver = find_solver(typed)
    try:
        solver.solve(_SMALLEST_SDP, Settings(ACCURACIES[accuracy]))  # which loads its libraries
    except Unavailable as error:
        raise InputError(f"{name} is unavailable: {error}") from None
    return _ForCvxpy(name, solver, ACCURACIES[accuracy])


class _ForCvxpy(CLARABEL):  # type: ignore[misc]
    """Clarabel's form of a problem is ours, so CVXPY prepares it as for Clarabel."""

    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        cone
        for cone in CLARABEL.SUPPORTED_CONSTRAINTS
        if cone not in (cp.ExpCone, cp.PowCone3D, cp.PowConeND)
    ]

    def __init__(self, name: str, solver: Solver, tolerance: float) -> None:
        super().__init__()
        self._name, self._solver, self._tolerance = name, solver, tolerance
        self._blas = ThreadpoolController()

    def __repr__(self) -> str:
        return f"zonobench.cvxpy_solver({self._name!r})"

    def name(self) -> str:
        return f"zonobench:{self._name}"

    def supports_quad_obj(self) -> bool:
        return False

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Solution, float | None]:
        sdp = _sdp_in(data)
        kept = {} if solver_cache is None else solver_cache  # which belongs to the problem
        repeated = kept.setdefault(self.name(), RepeatedSolve(self._solver, self._tolerance))
        options = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
        settings = Settings(self._tolerance / Case.strictness, options=options, verbose=verbose)
        try:
            with _one_at_a_time, self._blas.limit(limits=settings.threads):
                solution = repeated.solve(sdp, settings)
        except (Unavailable, InputError, RuntimeError) as error:
            raise cp.SolverError(f"{self._name}: {error}") from None
        return solution, None if solution.x is None else float(sdp.c @ solution.x)

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        found, cost = solution
        status = _STATUSES[found.claim]
        statistics = {keys.SOLVE_TIME: found.seconds, keys.NUM_ITERS: found.iterations}
        statistics[keys.EXTRA_STATS] = found.detail
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics)
        if found.x is None:
            raise cp.SolverError(f"{self._name} stopped without an answer: {found.detail}")
        duals = {}
        if found.z is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(found.z, extract_dual_value, constraints)
        values = {inverse_data[self.VAR_ID]: found.x}
        return CvxpySolution(status, cost + inverse_data[keys.OFFSET], values, duals, statistics)


def _sdp_in(data: Any) -> Sdp:
    sizes, A = data["dims"], sparse.csc_array(data[keys.A], copy=True)
    if not all(np.isfinite(part).all() for part in (A.data, data[keys.B], data[keys.C])):
        raise cp.SolverError("the problem holds a NaN or an infinity; leave out an infinite bound")
    A.eliminate_zeros()  # which a Parameter of 0 leaves
    batches = [Batch(Kind.ZERO, 1, sizes.zero), Batch(Kind.NONNEGATIVE, 1, sizes.nonneg)]
    batches += [
        Batch(Kind.SECOND_ORDER, order, len(list(run))) for order, run in groupby(sizes.soc)
    ]
    batches += [lmis(order, len(list(run))) for order, run in groupby(sizes.psd)]
    return Sdp(data[keys.C], A, data[keys.B], tuple(batch for batch in batches if batch.count))
