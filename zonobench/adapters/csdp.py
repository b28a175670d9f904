"""CSDP, a primal-dual interior-point method. Its dual problem is our SDP.

Its library goes first: the program's file reader takes time quadratic in the number of blocks.
"""

import re
from dataclasses import replace

from zonobench.adapters.csdp_folder import can_have_a_folder
from zonobench.adapters.csdp_library import solve_with_library
from zonobench.adapters.executables import PROBLEM, SOLUTION, solve_with_program
from zonobench.adapters.installed import csdp_library
from zonobench.adapters.needs import needs
from zonobench.adapters.solution import Claim, Settings, Solution, known_options
from zonobench.lmi.sdp import Sdp

_CLAIMS: dict[int, Claim] = {0: "optimal", 1: "unbounded", 2: "infeasible"}
_OPTIONS = (
    *("axtol", "atytol", "objtol", "pinftol", "dinftol", "maxiter", "minstepfrac", "maxstepfrac"),
    *("minstepp", "minstepd", "usexzgap", "tweakgap", "affine", "perturbobj", "fastmode"),
    "printlevel",
)
_STEP = re.compile(r"Iter: *(\d+)")
_ENDING = re.compile(r"\n(Success|Partial Success|Failure).*")


@needs(only_lmis=True)
def solve(sdp: Sdp, settings: Settings) -> Solution:
    used: dict[str, float] = dict.fromkeys(("axtol", "atytol", "objtol"), settings.tolerance)
    used |= known_options(settings, _OPTIONS)
    parameters = "".join(f"{name}={float(value):.17g}\n" for name, value in used.items())
    # Given no unknown, the library would end our process.
    if (library := csdp_library()) and len(sdp.c) and can_have_a_folder():
        ending = solve_with_library(library, sdp, parameters)
        if settings.verbose:
            print(ending.log, flush=True)
        said = _interpret(ending.status, ending.log)
        return replace(said, x=ending.x, z=ending.z, seconds=ending.seconds, used=used)
    command, files = ["csdp", PROBLEM, SOLUTION], {"param.csdp": parameters}
    solution = solve_with_program(sdp, settings, command, files=files, interpret=_interpret)
    return replace(solution, used=used)


def _interpret(status: int, log: str) -> Solution:
    last_step = _STEP.match(log, max(log.rfind("Iter:"), 0))
    said = _ENDING.search(log)
    return Solution(
        _CLAIMS.get(status, "unfinished"),
        iterations=int(last_step[1]) if last_step else None,
        detail=said[0].strip() if said else log.strip()[-200:],
    )
