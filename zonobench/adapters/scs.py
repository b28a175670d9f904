"""SCS, a first-order method."""

from typing import Any

import numpy as np
import scs

from zonobench.adapters.solution import Claim, Settings, Solution
from zonobench.arrays import Ints
from zonobench.lmi.sdp import Kind, Sdp, triangle

_CLAIMS: dict[int, Claim] = {
    scs.SOLVED: "optimal",
    scs.INFEASIBLE: "infeasible",
    scs.INFEASIBLE_INACCURATE: "infeasible",
    scs.UNBOUNDED: "unbounded",
    scs.UNBOUNDED_INACCURATE: "unbounded",
}


def own_options(settings: Settings) -> dict[str, Any]:
    tolerance = settings.tolerance / (100 if settings.large_solution else 4)
    return {"eps_abs": tolerance, "eps_rel": tolerance, "eps_infeas": 1e-8, **settings.options}


def solve(sdp: Sdp, settings: Settings) -> Solution:
    rows = _lower_triangle_by_columns(sdp)
    cone = {
        "z": sdp.rows(Kind.ZERO),
        "l": sdp.rows(Kind.NONNEGATIVE),
        "q": sdp.orders(Kind.SECOND_ORDER),
        "s": sdp.orders(Kind.SEMIDEFINITE),
    }
    data = {"A": sdp.A[rows].tocsc(), "b": sdp.b[rows], "c": sdp.c}
    result = scs.SCS(data, cone, **{"verbose": False, **own_options(settings)}).solve()
    z = np.empty(len(rows))
    z[rows] = result["y"]
    info = result["info"]
    claim = _CLAIMS.get(info["status_val"], "unfinished")
    return Solution(claim, result["x"], z, info["iter"], info["status"])


def _lower_triangle_by_columns(sdp: Sdp) -> Ints:
    """Our row for each of SCS's rows."""
    rows = np.arange(len(sdp.b))
    for batch, span in sdp.spans():
        if batch.kind is Kind.SEMIDEFINITE:
            column, row = np.triu_indices(batch.order)
            rows[span] = rows[span].reshape(batch.count, -1)[:, triangle(row) + column].ravel()
    return rows
