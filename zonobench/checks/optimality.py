"""Whether a solution is optimal.

The six errors are those of the 7th DIMACS challenge. The slack is computed here as b - Ax, not
taken from the solver, so the primal residual concerns the equalities alone.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.base.arrays import EPS, Floats
from zonobench.checks.completion import completed
from zonobench.checks.cones import blocks, cone_violation, is_feasible, nearby_points
from zonobench.lmi.sdp import Kind, Sdp

Judgement = Literal["solved", "infeasible", "unbounded", "inaccurate", "error"]


@dataclass(frozen=True, eq=False)
class Verdict:
    status: Judgement
    errors: dict[str, float] | None = None
    message: str = ""
    dual: Floats | None = None  # z, completed
    excess: float = 0.0  # how many times too large the error is, if a tighter solve could mend it


def said(solution: Solution) -> str:
    return f"the solver said {solution.detail or solution.claim!r}"


def judge(
    sdp: Sdp, solution: Solution, tolerance: float, feasibility: float | None = None
) -> Verdict:
    """Of a point. `feasibility` is a tighter bound for the four errors that are not gaps."""
    x, z = solution.x, solution.z
    if solution.claim in ("infeasible", "unbounded"):
        return Verdict("inaccurate", message=f"{said(solution)}, but we could not prove it")
    if x is None:
        return Verdict("error", message=f"{said(solution)} and returned no point")
    if not sdp.c.any():
        z = np.zeros(len(sdp.b))  # with no cost, this dual is optimal for any feasible x
    if z is None:
        return Verdict("inaccurate", message=f"{said(solution)}, but returned no dual to prove it")
    with np.errstate(all="ignore"):
        finite = np.isfinite(x @ x) and np.isfinite(z @ z)
    if not finite:
        return Verdict("inaccurate", message=f"{said(solution)}, but its answer is not finite")
    z = completed(sdp, z, feasibility or tolerance)
    errors = dimacs_errors(sdp, x, z)
    for name, error in sorted(errors.items(), key=lambda item: -item[1]):
        bound = tolerance if name in ("gap", "complementarity") else feasibility or tolerance
        if not error <= bound:
            message = f"{said(solution)}, but the {name} error is {error:.1e}, above {bound:.0e}"
            return Verdict("inaccurate", errors, message, z, error / bound)
    return Verdict("solved", errors, dual=z)


def violates_its_own_data(sdp: Sdp, x: Floats) -> bool:
    """For a file, whose LMIs may differ in scale: a large one must not hide a small one.

    With no cost, feasibility is the whole answer, so x or a point beside it must have it.
    """
    if sdp.c.any():
        return _relative_violation(sdp, x) > 1e-2
    return not has_feasible_neighbour(sdp, x)


def has_feasible_neighbour(sdp: Sdp, x: Floats) -> bool:
    if any(is_feasible(sdp, factor * x) for factor in (1, 1 + 1e-4, 2)):
        return True
    # There may be no interior, as with x ≥ 1 and x ≤ 1. Then nothing but rounding may be left.
    for point in nearby_points(sdp, x):
        violation = (
            cone_violation(sdp, sdp.b - sdp.A @ point) + EPS * (abs(sdp.A) @ abs(point)).max()
        )
        size = abs(sdp.b).max() or abs(point).max()
        if violation <= 1e-11 * size and _relative_violation(sdp, point) <= 1e-9:
            return True
    return False


def _relative_violation(sdp: Sdp, x: Floats) -> float:
    """The largest violation of an LMI that has constants, against the size of its own terms."""
    worst, vectors = 0.0, (sdp.b - sdp.A @ x, abs(sdp.b), abs(sdp.A) @ abs(x))
    for S, constants, terms in zip(*(blocks(sdp, vector) for vector in vectors), strict=True):
        own, sizes = constants.any(axis=(1, 2)), (constants + terms).max(axis=(1, 2))
        # Beside a diagonal entry that is always 0, nothing is allowed, however large the rest is.
        empty = np.diagonal(constants + terms, axis1=1, axis2=2)[own] == 0
        beside = (abs(S[own]) * empty[:, :, None]).max(axis=(1, 2), initial=0)
        worst = max(worst, (beside / constants[own].max(axis=(1, 2), initial=0)).max(initial=0))
        worst = max(worst, (-np.linalg.eigvalsh(S[own])[:, 0] / sizes[own]).max(initial=0))
    return worst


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
