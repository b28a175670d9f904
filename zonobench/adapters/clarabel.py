"""Clarabel, an interior-point method. Its packing of a triangle is ours."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import csc_array

from zonobench.adapters.solution import Claim, Settings, Solution
from zonobench.lmi.sdp import Kind, Sdp

_CLAIMS: dict[str, Claim] = {
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}
# Refining each step takes a fifth of the time. With none, some ordinary problems break down.
_QUICK = {"iterative_refinement_reltol": 1e-9, "iterative_refinement_abstol": 1e-9}
_THOROUGH = {
    "iterative_refinement_max_iter": 50,
    "iterative_refinement_stop_ratio": 1.1,
    "static_regularization_constant": 1e-9,
}


def own_options(settings: Settings) -> dict[str, Any]:
    # Clarabel divides its residuals by the size of the solution, which the DIMACS errors do not.
    tolerance = max(settings.tolerance / (1000 if settings.large_solution else 1), 1e-11)
    return {
        "tol_gap_abs": tolerance / 10,
        "tol_gap_rel": tolerance / 10,
        "tol_feas": tolerance / 500,
        **(_THOROUGH if tolerance < 1e-6 else _QUICK),
        # Its completion of a singular dual is off by up to 0.1, so the check makes its own.
        "chordal_decomposition_complete_dual": False,
        "max_threads": settings.threads,
        **settings.options,
    }


def solve(sdp: Sdp, settings: Settings) -> Solution:
    options = clarabel.DefaultSettings()
    for name, value in {"verbose": False, **own_options(settings)}.items():
        setattr(options, name, value)
    cones = []
    for batch in sdp.batches:
        if batch.kind is Kind.ZERO:
            cones.append(clarabel.ZeroConeT(batch.rows))
        elif batch.kind is Kind.NONNEGATIVE:
            cones.append(clarabel.NonnegativeConeT(batch.rows))
        elif batch.kind is Kind.SECOND_ORDER:
            cones += [clarabel.SecondOrderConeT(batch.order)] * batch.count
        else:
            cones += [clarabel.PSDTriangleConeT(batch.order)] * batch.count
    no_quadratic_cost = csc_array((len(sdp.c), len(sdp.c)))
    result = clarabel.DefaultSolver(no_quadratic_cost, sdp.c, sdp.A, sdp.b, cones, options).solve()
    status = str(result.status)
    claim = _CLAIMS.get(status, "unfinished")
    return Solution(claim, np.array(result.x), np.array(result.z), result.iterations, status)
