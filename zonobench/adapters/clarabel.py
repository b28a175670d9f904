"""Clarabel, an interior-point method. Its packing of a triangle is ours."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import csc_array

from zonobench.adapters.solution import Claim, Settings, Solution
from zonobench.base.clock import cpu_seconds
from zonobench.lmi.sdp import Kind, Sdp

_CLAIMS: dict[str, Claim] = {
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}
_SETTINGS = frozenset(dir(clarabel.DefaultSettings()))


def own_options(settings: Settings) -> dict[str, Any]:
    ours = {
        **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), settings.tolerance),
        # Its completion of a singular dual is off by up to 0.1, so the check makes its own.
        "chordal_decomposition_complete_dual": False,
        "max_threads": settings.threads,
    }
    # An early release lacks some of these, and what they set.
    return {name: ours[name] for name in ours if name in _SETTINGS} | dict(settings.options)


def solve(sdp: Sdp, settings: Settings) -> Solution:
    options, used = clarabel.DefaultSettings(), own_options(settings)
    for name, value in {"verbose": settings.verbose, **used}.items():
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
    start = cpu_seconds()
    solver = clarabel.DefaultSolver(no_quadratic_cost, sdp.c, sdp.A, sdp.b, cones, options)
    result = solver.solve()
    seconds, status = cpu_seconds() - start, str(result.status)
    if hasattr(solver, "get_info"):
        used["linear_solver"] = solver.get_info().linsolver.name
    x, z, claim = np.array(result.x), np.array(result.z), _CLAIMS.get(status, "unfinished")
    return Solution(claim, x, z, result.iterations, status, seconds, used)
