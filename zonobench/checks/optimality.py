"""Whether a solution is optimal, or a ray proves what the solver claims.

The six errors are those of the 7th DIMACS challenge. The slack is computed here as b - Ax, not
taken from the solver, so the primal residual concerns the equalities alone.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.arrays import Floats
from zonobench.checks.completion import completed
from zonobench.lmi.sdp import Kind, Sdp, unpack

# A ray must rule out every point up to 1/RAY_TOLERANCE times the size that the data suggest.
# It is the same at every accuracy: a loose ray proves nothing.
RAY_TOLERANCE = 1e-6

Judgement = Literal["solved", "infeasible", "unbounded", "inaccurate", "error"]


@dataclass(frozen=True)
class Verdict:
    status: Judgement
    errors: dict[str, float] | None = None
    message: str = ""


def judge(
    sdp: Sdp, solution: Solution, tolerance: float, feasibility: float | None = None
) -> Verdict:
    """`feasibility` is a tighter bound for the four errors that are not gaps."""
    x, z = solution.x, solution.z
    said = f"the solver said {solution.detail or solution.claim!r}"
    if solution.claim == "infeasible":
        if z is not None and proves_infeasible(sdp, z):
            return Verdict("infeasible")
        return Verdict("inaccurate", message=f"{said}, but no ray proves it")
    if solution.claim == "unbounded":
        if x is not None and proves_unbounded(sdp, x):
            return Verdict("unbounded")
        return Verdict("inaccurate", message=f"{said}, but no ray proves it")
    if x is None:
        return Verdict("error", message=f"{said} and returned no point")
    if not sdp.c.any():
        z = np.zeros(len(sdp.b))  # with no cost, this dual is optimal for any feasible x
    if z is None:
        return Verdict("inaccurate", message=f"{said}, but returned no dual to prove it")
    with np.errstate(all="ignore"):
        finite = np.isfinite(x @ x) and np.isfinite(z @ z)
    if not finite:
        return Verdict("inaccurate", message=f"{said}, but its answer is not finite")
    errors = dimacs_errors(sdp, x, completed(sdp, z, feasibility or tolerance))
    for name, error in sorted(errors.items(), key=lambda item: -item[1]):
        bound = tolerance if name in ("gap", "complementarity") else feasibility or tolerance
        if not error <= bound:
            message = f"{said}, but the {name} error is {error:.1e}, above {bound:.0e}"
            return Verdict("inaccurate", errors, message)
    return Verdict("solved", errors)


def dimacs_errors(sdp: Sdp, x: Floats, z: Floats) -> dict[str, float]:
    slack, equalities = sdp.b - sdp.A @ x, sdp.rows(Kind.ZERO)
    primal, dual = sdp.c @ x, -sdp.b @ z
    b_size, c_size = 1 + np.abs(sdp.b).max(), 1 + np.abs(sdp.c).max()
    objective_size = 1 + abs(primal) + abs(dual)
    errors = {
        "dual_residual": np.linalg.norm(sdp.A.T @ z + sdp.c) / c_size,
        "dual_cone": cone_violation(sdp, z) / c_size,
        "primal_residual": np.linalg.norm(slack[:equalities]) / b_size,
        "primal_cone": cone_violation(sdp, slack) / b_size,
        "gap": abs(primal - dual) / objective_size,
        "complementarity": abs(slack[equalities:] @ z[equalities:]) / objective_size,
    }
    return {name: float(error) for name, error in errors.items()}


def cone_violation(sdp: Sdp, vector: Floats) -> float:
    """max(0, -λmin) over every cone but the equalities."""
    least = 0.0
    for batch, span in sdp.spans():
        cones = vector[span].reshape(batch.count, -1)
        if batch.kind is Kind.NONNEGATIVE:
            least = min(least, cones.min())
        elif batch.kind is Kind.SECOND_ORDER:
            least = min(least, (cones[:, 0] - np.linalg.norm(cones[:, 1:], axis=1)).min())
        elif batch.kind is Kind.SEMIDEFINITE:
            least = min(least, np.linalg.eigvalsh(unpack(cones, batch.order)).min())
    return 0.0 - least


def _projected(sdp: Sdp, z: Floats) -> Floats:
    """A point of the dual cone near z."""
    z = z.copy()
    for batch, span in sdp.spans():
        cones = z[span].reshape(batch.count, -1)
        if batch.kind is Kind.NONNEGATIVE:
            np.maximum(cones, 0, out=cones)
        elif batch.kind is Kind.SECOND_ORDER:
            cones[:, 0] = np.maximum(cones[:, 0], np.linalg.norm(cones[:, 1:], axis=1))
        elif batch.kind is Kind.SEMIDEFINITE:
            least = np.linalg.eigvalsh(unpack(cones, batch.order))[:, :1]
            cones[:, np.cumsum(np.arange(1, batch.order + 1)) - 1] -= np.minimum(least, 0)
    return z


def _column_sizes(sdp: Sdp) -> Floats:
    return np.asarray(abs(sdp.A).max(axis=0).toarray().ravel() + 1e-300)


def proves_infeasible(sdp: Sdp, z: Floats) -> bool:
    """Farkas: z in the dual cone, Aᵀz = 0 and bᵀz < 0."""
    if not np.isfinite(z).all() or not z.any():
        return False
    z = _projected(sdp, completed(sdp, z / np.abs(z).max(), RAY_TOLERANCE / 1000))
    residual = np.abs(sdp.A.T @ z / _column_sizes(sdp)).max() * np.abs(sdp.b).max()
    return bool(residual < RAY_TOLERANCE * -(sdp.b @ z))


def proves_unbounded(sdp: Sdp, x: Floats) -> bool:
    """-Ax in the cone and cᵀx < 0, so the dual is infeasible."""
    if not np.isfinite(x).all() or not x.any():
        return False
    x = x / np.abs(x).max()
    slack = -(sdp.A @ x)
    violation = max(cone_violation(sdp, slack), np.abs(slack[: sdp.rows(Kind.ZERO)]).sum())
    dual_size = np.abs(sdp.c / _column_sizes(sdp)).max()
    return bool(violation * dual_size < RAY_TOLERANCE * -(sdp.c @ x))
