"""DSDP, a dual-scaling interior-point program. Its dual problem is our SDP."""

import re
from dataclasses import replace
from functools import partial

from zonobench.adapters.executables import PROBLEM, SOLUTION, solve_with_program
from zonobench.adapters.needs import needs
from zonobench.adapters.solution import Claim, Settings, Solution, known_options
from zonobench.lmi.sdp import Sdp
from zonobench.lmi.sdpa_writing import read_solution

_CLAIMS: dict[str, Claim] = {
    "DSDP Primal Unbounded, Dual Infeasible": "infeasible",
    "DSDP Dual Unbounded, Primal Infeasible": "unbounded",
    "DSDP Converged": "optimal",
}
_OPTIONS = (
    *("gaptol", "r0", "penalty", "boundy", "maxit", "zbar", "mu0", "rho", "drho", "pnormtol"),
    *("reuse", "dobjmin", "bigM"),
)


@needs(only_lmis=True)
def solve(sdp: Sdp, settings: Settings) -> Solution:
    used = {"gaptol": settings.tolerance, **known_options(settings, _OPTIONS)}
    flags = [word for name, value in used.items() for word in (f"-{name}", f"{float(value):.17g}")]
    command = ["dsdp5", PROBLEM, "-save", SOLUTION, *flags]
    # It saves a wrong dual unless the block of inequalities is the last.
    read = partial(read_solution, diagonal_last=True)
    found = solve_with_program(
        sdp, settings, command, interpret=_interpret, read=read, diagonal_last=True
    )
    return replace(found, used=used)


def _interpret(status: int, log: str) -> Solution:
    steps = re.findall(r"^(\d+) +\S+e[-+]\d", log, re.MULTILINE)
    stopped = re.search(r"DSDP Terminated.*", log)
    detail = next((said for said in _CLAIMS if said in log), stopped[0] if stopped else "stopped")
    claim = _CLAIMS.get(detail, "unfinished")
    return Solution(claim, iterations=int(steps[-1]) if steps else None, detail=detail.strip())
