"""Any SDP solver that CVXPY has. The solve time includes CVXPY's own work."""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from zonobench.adapters.solution import Claim, Settings, Solution
from zonobench.arrays import Floats
from zonobench.errors import Unavailable
from zonobench.lmi.sdp import Kind, Sdp, unpacking

_CLAIMS: dict[str, Claim] = {
    cp.OPTIMAL: "optimal",
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
}


def _mosek(settings: Settings) -> dict[str, Any]:
    names = (f"MSK_DPAR_INTPNT_CO_TOL_{name}" for name in ("PFEAS", "DFEAS", "REL_GAP"))
    tolerances = dict.fromkeys(names, settings.tolerance / 100)
    threads = {"MSK_IPAR_NUM_THREADS": settings.threads}
    return {"mosek_params": {**tolerances, **threads, **settings.options}}


def _sdpa(settings: Settings) -> dict[str, Any]:
    tolerances = dict.fromkeys(("epsilonStar", "epsilonDash"), settings.tolerance / 10)
    return {**tolerances, "numThreads": settings.threads, **settings.options}


def _copt(settings: Settings) -> dict[str, Any]:
    # COPT accepts no tolerance outside this range.
    tolerance = min(max(settings.tolerance / 10, 1e-9), 1e-4)
    tolerances = dict.fromkeys(("FeasTol", "DualTol"), tolerance)
    return {**tolerances, "Threads": settings.threads, **settings.options}


_OWN_OPTIONS: dict[str, Callable[[Settings], dict[str, Any]]] = {
    "MOSEK": _mosek,
    "SDPA": _sdpa,
    "COPT": _copt,
}


def _options(backend: str, settings: Settings) -> dict[str, Any]:
    if backend in ("CLARABEL", "SCS", "CVXOPT"):
        # The direct adapter's settings, so that any difference is CVXPY's.
        return dict(import_module(f"zonobench.adapters.{backend.lower()}").own_options(settings))
    return _OWN_OPTIONS[backend](settings) if backend in _OWN_OPTIONS else dict(settings.options)


def sdp_backends() -> list[str]:
    """Every SDP solver that CVXPY has an interface for, installed or not."""
    return [
        name
        for name, interface in SOLVER_MAP_CONIC.items()
        if any("PSD" in kind.__name__ for kind in interface.SUPPORTED_CONSTRAINTS)
    ]


def solve(sdp: Sdp, settings: Settings, backend: str) -> Solution:
    if not SOLVER_MAP_CONIC[backend].is_installed():
        raise Unavailable("not installed")
    if backend == "CVXOPT":
        from zonobench.adapters.cvxopt import with_full_rank

        return with_full_rank(sdp, lambda reduced: _through_cvxpy(reduced, settings, backend))
    return _through_cvxpy(sdp, settings, backend)


def _through_cvxpy(sdp: Sdp, settings: Settings, backend: str) -> Solution:
    x, U = cp.Variable(len(sdp.c)), unpacking(sdp)
    constraints = _constraints(sdp, U @ sdp.A.tocsr(), U @ sdp.b, x)
    problem = cp.Problem(cp.Minimize(sdp.c @ x), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # accuracy is judged by our check
            problem.solve(solver=backend, **_options(backend, settings))
    except Exception as error:
        if "licen" in str(error).lower():
            raise Unavailable(f"no usable licence ({str(error).split(':')[0]})") from None
        if isinstance(error, cp.SolverError | ArithmeticError):
            return Solution("unfinished", detail=str(error))
        raise
    duals = [_dual(constraint) for constraint in constraints]
    z = None if any(dual is None for dual in duals) else U.T @ np.hstack(duals)  # type: ignore[arg-type]
    iterations = problem.solver_stats.num_iters
    claim = _CLAIMS.get(problem.status, "unfinished")
    return Solution(claim, x.value, z, int(iterations) if iterations else None, problem.status)


def _constraints(sdp: Sdp, A: Any, b: Floats, x: Any) -> list[Any]:
    """One constraint a block: batched PSD constraints give wrong optima with some solvers."""
    constraints, start = [], 0
    for batch in sdp.batches:
        linear = batch.kind in (Kind.ZERO, Kind.NONNEGATIVE)
        height = batch.order**2 if batch.kind is Kind.SEMIDEFINITE else batch.order
        for rows in [batch.rows] if linear else [height] * batch.count:
            slack = b[start : start + rows] - A[start : start + rows] @ x
            start += rows
            if batch.kind is Kind.ZERO:
                constraints.append(-slack == 0)
            elif batch.kind is Kind.NONNEGATIVE:
                constraints.append(slack >= 0)
            elif batch.kind is Kind.SECOND_ORDER:
                constraints.append(cp.SOC(slack[0], slack[1:]))
            else:
                constraints.append(cp.PSD(cp.reshape(slack, (batch.order,) * 2, order="F")))
    return constraints


def _dual(constraint: Any) -> Floats | None:
    parts = [variable.value for variable in constraint.dual_variables]
    if any(part is None for part in parts):
        return None
    return np.hstack([np.ravel(part) for part in parts])
