"""CSDP, a primal-dual interior-point method. Its dual problem is our SDP.

Its library goes first: the program's file reader takes time quadratic in the number of blocks.
"""

import re
from dataclasses import replace

from zonobench.adapters.csdp_library import solve_with_library
from zonobench.adapters.installed import csdp_library
from zonobench.adapters.program import PROBLEM, SOLUTION, solve_with_program
from zonobench.adapters.solution import Claim, Settings, Solution, known_options, restored
from zonobench.lmi.rewrite import as_lmis
from zonobench.lmi.sdp import Sdp

_CLAIMS: dict[int, Claim] = {0: "optimal", 1: "unbounded", 2: "infeasible"}
_OPTIONS = (
    *("axtol", "atytol", "objtol", "pinftol", "dinftol", "maxiter", "minstepfrac", "maxstepfrac"),
    *("minstepp", "minstepd", "usexzgap", "tweakgap", "affine", "perturbobj", "fastmode"),
    "printlevel",
)


def solve(sdp: Sdp, settings: Settings) -> Solution:
    used: dict[str, float] = dict.fromkeys(("axtol", "atytol", "objtol"), settings.tolerance)
    used |= known_options(settings, _OPTIONS)
    files = {"param.csdp": "".join(f"{name}={float(value):.17g}\n" for name, value in used.items())}
    # Given no unknown, the library would end our process.
    if (library := csdp_library()) and len((lmis := as_lmis(sdp)).sdp.c):
        found = solve_with_library(library, lmis.sdp, files, _interpret, settings.verbose)
        return replace(restored(found, lmis), used=used)
    command = ["csdp", PROBLEM, SOLUTION]
    solution = solve_with_program(sdp, settings, command, files=files, interpret=_interpret)
    return replace(solution, used=used)


def _interpret(status: int, log: str) -> Solution:
    steps = re.findall(r"^Iter: *(\d+)", log, re.MULTILINE)
    said = re.search(r"^(Success|Partial Success|Failure).*", log, re.MULTILINE)
    detail = said[0].strip() if said else log.strip()[-200:]
    claim = _CLAIMS.get(status, "unfinished")
    return Solution(claim, iterations=int(steps[-1]) if steps else None, detail=detail)
