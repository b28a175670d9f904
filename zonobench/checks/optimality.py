"""Whether a solution is optimal.

The six errors are those of the 7th DIMACS challenge. The slack is computed here as b - Ax, not
taken from the solver, so the primal residual concerns the equalities alone.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.base.arrays import EPS, Floats
from zonobench.checks.completion import completed
from zonobench.checks.cones import (
    blocks,
    cone_violation,
    is_feasible,
    nearby_points,
    only_lmis,
    way_into_cones,
)
from zonobench.lmi.sdp import Kind, Sdp

Flaw = Literal["no point", "no dual", "not finite"]

# Times the accuracy. We promise ten, and `objective_error` is only an estimate.
MOST_OBJECTIVE_ERROR = 5
_MOST_VIOLATION = 1e-2  # of an LMI's own terms
_STRETCHES = (1, 1 + 1e-4, 2)  # which take a point off the boundary of a homogeneous constraint
# What is left of a violation once a point has been moved onto a face of the cone.
_ROUNDING_OF_ALL, _ROUNDING_OF_ONE = 1e-11, 1e-9


@dataclass(frozen=True, eq=False)
class Optimality:
    """The errors of a solution, or the flaw that leaves it without any."""

    tolerance: float
    errors: dict[str, float] | None = None
    dual: Floats | None = None  # z, completed
    flaw: Flaw | None = None
    objective_error: float = 0.0

    @property
    def largest_error(self) -> float:
        errors = (self.errors or {"": math.inf}).values()
        return max(math.inf if math.isnan(error) else error for error in errors)

    @property
    def is_met(self) -> bool:
        is_near = self.objective_error <= MOST_OBJECTIVE_ERROR * self.tolerance
        return self.largest_error <= self.tolerance and is_near


def optimality(sdp: Sdp, solution: Solution, tolerance: float) -> Optimality:
    """Compute the DIMACS errors of a solution, or find why it has none.

    `tolerance` is also how far the dual's free entries may leave it outside its cone.
    """
    x, z = solution.x, solution.z
    if x is None or solution.claim in ("infeasible", "unbounded"):  # then x would be a ray
        return Optimality(tolerance, flaw="no point")
    if not sdp.c.any():
        z = np.zeros(len(sdp.b))  # with no cost, this dual is optimal for any feasible x
    if z is None:
        return Optimality(tolerance, flaw="no dual")
    with np.errstate(all="ignore"):
        if not (np.isfinite(x @ x) and np.isfinite(z @ z)):
            return Optimality(tolerance, flaw="not finite")
    z = completed(sdp, z, tolerance)
    errors = dimacs_errors(sdp, x, z)
    return Optimality(tolerance, errors, z, objective_error=objective_error(sdp, x, z))


def objective_error(sdp: Sdp, x: Floats, z: Floats) -> float:
    """Estimate how far the errors of all blocks together may have moved the cost from its optimum.

    The DIMACS errors see only the worst block. Here each block's violation is weighed by the other
    side of the answer, which is its price to first order. A cost above 1 has a relative error.
    """
    slack, equalities = sdp.b - sdp.A @ x, sdp.rows(Kind.ZERO)
    too_high = slack @ (z + way_into_cones(sdp, z))
    too_low = z @ way_into_cones(sdp, slack) - z[:equalities] @ slack[:equalities]
    return max(float(too_high), float(too_low), 0.0) / max(1.0, abs(float(sdp.c @ x)))


def violates_its_own_data(sdp: Sdp, x: Floats) -> bool:
    """Whether x misses an LMI at that LMI's own scale, which a larger one would hide.

    With no cost, feasibility is the whole answer, so x or a point beside it must have it.
    """
    sdp = _lmis_of(sdp)
    if not sdp.batches:
        return False
    if sdp.c.any():
        return _relative_violation(sdp, x) > _MOST_VIOLATION
    return not has_feasible_neighbour(sdp, x)


def _lmis_of(sdp: Sdp) -> Sdp:
    """The SDP without its equalities and second-order cones."""
    if only_lmis(sdp):
        return sdp
    is_kept, batches = np.zeros(len(sdp.b), dtype=bool), []
    for batch, span in sdp.spans():
        if batch.kind in (Kind.NONNEGATIVE, Kind.SEMIDEFINITE):
            is_kept[span] = True
            batches.append(batch)
    return Sdp(sdp.c, sdp.A[is_kept], sdp.b[is_kept], tuple(batches))


def has_feasible_neighbour(sdp: Sdp, x: Floats) -> bool:
    if any(is_feasible(sdp, factor * x) for factor in _STRETCHES):
        return True
    # There may be no interior, as with x ≥ 1 and x ≤ 1. Then nothing but rounding may be left.
    for point in nearby_points(sdp, x):
        rounding = EPS * (abs(sdp.A) @ abs(point)).max()
        violation = cone_violation(sdp, sdp.b - sdp.A @ point) + rounding
        size = abs(sdp.b).max() or abs(point).max()
        is_small = violation <= _ROUNDING_OF_ALL * size
        if is_small and _relative_violation(sdp, point) <= _ROUNDING_OF_ONE:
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


def largest_error(sdp: Sdp, x: Floats, z: Floats) -> float:
    """The largest DIMACS error of a point and its dual, both taken just as they are."""
    with np.errstate(all="ignore"):
        if not (np.isfinite(x @ x) and np.isfinite(z @ z)):
            return math.inf
        return Optimality(0.0, dimacs_errors(sdp, x, z)).largest_error


def dimacs_errors(sdp: Sdp, x: Floats, z: Floats) -> dict[str, float]:
    slack, equalities = sdp.b - sdp.A @ x, sdp.rows(Kind.ZERO)
    primal, dual = sdp.c @ x, -sdp.b @ z
    b_size, c_size = 1 + np.abs(sdp.b).max(initial=0), 1 + np.abs(sdp.c).max()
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
