"""SeDuMi, a self-dual interior-point method, in Octave. Its dual problem is our SDP."""

from typing import Any

import numpy as np

from zonobench.adapters.needs import needs
from zonobench.adapters.octave import numeric_options, solve_in_octave
from zonobench.adapters.solution import Claim, Settings, Solution
from zonobench.adapters.toolboxes import SEDUMI
from zonobench.lmi.sdp import Kind, Sdp, unpacking

_OPTIONS = (
    *("eps", "bigeps", "maxiter", "alg", "beta", "theta", "stepdif", "free", "sdp", "prep"),
    *("denq", "denf", "numtol", "bignumtol", "numlvl"),
)
_TROUBLES = ("solved", "stopped short of its tolerance", "numerical failure")


@needs(independent_unknowns=True)
def solve(sdp: Sdp, settings: Settings) -> Solution:
    used = {"eps": settings.tolerance} | numeric_options(settings, _OPTIONS)
    U = unpacking(sdp)
    cones: dict[str, Any] = {
        "f": float(sdp.rows(Kind.ZERO)),
        "l": float(sdp.rows(Kind.NONNEGATIVE)),
        "q": np.array([sdp.orders(Kind.SECOND_ORDER)], dtype=float),
        "s": np.array([sdp.orders(Kind.SEMIDEFINITE)], dtype=float),
    }
    problem = {"At": U @ sdp.A, "b": -sdp.c, "c": U @ sdp.b, "K": cones}
    problem["options"] = used | {"fid": float(settings.verbose)}
    answer = solve_in_octave(SEDUMI, problem, settings.verbose)
    no_dual, no_primal, trouble = answer["ending"].ravel().astype(int)
    claim: Claim = "unfinished" if trouble else "optimal"
    claim = "infeasible" if no_primal else "unbounded" if no_dual else claim
    x, z = answer["x"].ravel(), answer["z"].ravel()
    return Solution(
        claim,
        x if len(x) == len(sdp.c) else None,
        U.T @ z if len(z) == U.shape[0] else None,
        int(answer["iterations"].item()),
        claim if no_dual or no_primal else _TROUBLES[trouble],
        answer["seconds"].item(),
        used,
    )
