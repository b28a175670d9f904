"""CVXOPT's conelp, an interior-point method with dense linear algebra."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import cvxopt
import cvxopt.solvers
import numpy as np

from zonobench.adapters.solution import Claim, Settings, Solution
from zonobench.lmi.rewrite import independent_unknowns, restricted
from zonobench.lmi.sdp import Kind, Sdp, unpacking

_CLAIMS: dict[str, Claim] = {
    "optimal": "optimal",
    "primal infeasible": "infeasible",
    "dual infeasible": "unbounded",
}


def own_options(settings: Settings) -> dict[str, Any]:
    tolerance = settings.tolerance / 2
    return {
        "abstol": tolerance,
        "reltol": tolerance,
        "feastol": min(tolerance, 1e-7),  # it also decides when a ray is good enough
        **settings.options,
    }


def solve(sdp: Sdp, settings: Settings) -> Solution:
    return with_full_rank(sdp, partial(_conelp, settings=settings))


def with_full_rank(sdp: Sdp, solver: Callable[[Sdp], Solution]) -> Solution:
    """CVXOPT requires independent columns, so the others are fixed at zero."""
    kept = independent_unknowns(sdp)
    solution = solver(restricted(sdp, kept))
    if solution.x is None:
        return solution
    x = np.zeros(len(sdp.c))
    x[kept] = solution.x
    return replace(solution, x=x)


def _conelp(sdp: Sdp, settings: Settings) -> Solution:
    U = unpacking(sdp)
    A, b, equalities = U @ sdp.A, U @ sdp.b, sdp.rows(Kind.ZERO)
    options = {"show_progress": False, **own_options(settings)}
    try:
        result = cvxopt.solvers.conelp(
            cvxopt.matrix(sdp.c),
            _sparse(A[equalities:]),
            cvxopt.matrix(b[equalities:]),
            {
                "l": sdp.rows(Kind.NONNEGATIVE),
                "q": sdp.orders(Kind.SECOND_ORDER),
                "s": sdp.orders(Kind.SEMIDEFINITE),
            },
            _sparse(A[:equalities]),
            cvxopt.matrix(b[:equalities], (equalities, 1), "d"),
            kktsolver=options.pop("kktsolver", None),
            options=options,
        )
    except ArithmeticError as error:
        return Solution("unfinished", detail=f"numerical breakdown ({error})")
    x = z = None
    if result["x"] is not None:
        x = np.array(result["x"]).ravel()
    if result["z"] is not None:
        z = U.T @ np.append(np.ravel(result["y"]), np.ravel(result["z"]))
    status = result["status"]
    return Solution(_CLAIMS.get(status, "unfinished"), x, z, result["iterations"], status)


def _sparse(matrix: Any) -> Any:
    entries = matrix.tocoo()
    return cvxopt.spmatrix(
        entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), entries.shape, "d"
    )
