"""The SDPA library inside sdpa-python, for where SDPA's own program is not installed.

`sdpap.solve` would add conversions that our SDP does not need, and an ARPACK diagnostic that
takes longer than the solve. So the library is given SeDuMi's form, whose dual is our SDP.
"""

from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from sdpap import SymCone, param
from sdpap.matdata import MatData
from sdpap.sdpacall import sdpa

from zonobench.adapters.solution import Claim, Solution
from zonobench.base.clock import cpu_seconds
from zonobench.lmi.sdp import Kind, Sdp, unpacking

# Its primal and dual are the program's, swapped.
_CLAIMS: dict[str, Claim] = {
    "pdOPT": "optimal",
    **dict.fromkeys(("pdINF", "pFEAS_dINF", "pUNBD"), "infeasible"),
    **dict.fromkeys(("pINF_dFEAS", "dUNBD"), "unbounded"),
}


def solve_with_library(lmis: Sdp, used: dict[str, Any], verbose: bool) -> Solution:
    U = unpacking(lmis)
    parts = (U @ lmis.A.tocsr(), -lmis.c[:, None], (U @ lmis.b)[:, None])
    data = [MatData(csc_matrix(part).sorted_indices()) for part in parts]
    cones = SymCone(l=lmis.rows(Kind.NONNEGATIVE), s=tuple(lmis.orders(Kind.SEMIDEFINITE)))
    options = param() | {"print": "display" if verbose else "no"} | used
    start = cpu_seconds()
    z, x, _, info = sdpa.sedumiwrap(*data, cones.todict(), options)
    seconds, phase = cpu_seconds() - start, info["phasevalue"].strip()
    claim, steps = _CLAIMS.get(phase, "unfinished"), info["iteration"]
    return Solution(claim, np.array(x), U.T @ np.array(z), steps, phase, seconds, used)
