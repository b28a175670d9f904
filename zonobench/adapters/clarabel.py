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


def own_options(settings: Settings) -> dict[str, Any]:
    return {
        "tol_gap_abs": settings.tolerance / 10,
        "tol_gap_rel": settings.tolerance / 10,
        "tol_feas": settings.tolerance / 10,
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
