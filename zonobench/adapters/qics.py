"""QICS, an interior-point method in Python. It is fastest in standard form: our SDP's dual."""

import os
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_matrix

from zonobench.adapters.solution import Claim, Settings, Solution, restored
from zonobench.lmi.rewrite import as_lmis
from zonobench.lmi.sdp import Batch, Kind, Sdp, pack, triangle, unpacking

# Numba reads this as it loads. Its default, GNU OpenMP, does not survive a fork.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")

import qics

_CLAIMS: dict[str, Claim] = {
    "optimal": "optimal",
    "pinfeas": "unbounded",
    "near_pinfeas": "unbounded",
    "dinfeas": "infeasible",
    "near_dinfeas": "infeasible",
}


def own_options(settings: Settings) -> dict[str, Any]:
    return {"tol_gap": settings.tolerance, "tol_feas": settings.tolerance, **settings.options}


def solve(sdp: Sdp, settings: Settings) -> Solution:
    rewritten = as_lmis(sdp)
    lmis, U = rewritten.sdp, unpacking(rewritten.sdp)
    used = own_options(settings)
    c, A = (U @ lmis.b)[:, None], csr_matrix((U @ lmis.A).T)
    start = perf_counter()
    inequalities = lmis.rows(Kind.NONNEGATIVE)
    cones = [qics.cones.NonNegOrthant(inequalities)] if inequalities else []
    cones += [qics.cones.PosSemidefinite(order) for order in lmis.orders(Kind.SEMIDEFINITE)]
    model = qics.Model(c=c, A=A, b=-lmis.c[:, None], cones=cones)
    result = qics.Solver(model, **{"verbose": 2 * settings.verbose, **used}).solve()
    seconds, status = perf_counter() - start, result["sol_status"]
    x, z = -result["y_opt"].ravel(), U.T @ result["x_opt"].ravel()
    claim = _CLAIMS.get(status, "unfinished")
    return restored(Solution(claim, x, z, result["num_iter"], status, seconds, used), rewritten)


def _compile_kernels() -> None:
    """Only a large sparse problem uses QICS's compiled code, so the usual warm-up would miss it."""
    order = 24
    sdp = Sdp(
        np.ones(order),
        -csc_array((np.ones(order), (triangle(np.arange(order) + 1) - 1, np.arange(order)))),
        pack(np.eye(order, k=1)[None] + np.eye(order, k=-1)),
        (Batch(Kind.SEMIDEFINITE, order, 1),),
    )
    solve(sdp, Settings(1e-1))


_compile_kernels()
