"""The one rule that turns an accuracy into a solver's settings.

Solvers scale their residuals differently, so no one tolerance means the same to all. Each is asked
for a tenth of the error that we accept. If it then claims an optimum that fails our check, it is
asked again for as many times less as it missed by. If it stops short instead, it is asked again
for just the error that we accept. The run that passes is the one that is timed.
"""

import math
from dataclasses import replace

from zonobench.adapters.solution import Solution
from zonobench.adapters.table import SOLVERS
from zonobench.checks.optimality import Verdict
from zonobench.lmi.sdp import Sdp
from zonobench.solving.build_and_solve import Attempt
from zonobench.solving.case import Case

FINEST = 1e-12


def really_asked(case: Case, solution: Solution) -> float | None:
    """The tolerance that the solver was held to. None if the user's options took its place."""
    asked = case.settings.tolerance
    if solution.tolerance is not None:
        return solution.tolerance if math.isfinite(solution.tolerance) else None
    return asked if not case.options or asked in solution.used.values() else None


def asked_again(case: Case, tried: Attempt, verdict: Verdict) -> Case | None:
    """The case to try next, if another tolerance may help."""
    asked, claim = case.settings.tolerance, tried.solution.claim
    if verdict.status not in ("inaccurate", "error") or really_asked(case, tried.solution) != asked:
        return None
    if claim == "unfinished" and case.strictness == Case.strictness:
        return replace(case, strictness=1.0)
    has_stopped_short = case.strictness < Case.strictness
    if claim != "optimal" or not verdict.excess or asked <= FINEST or has_stopped_short:
        return None
    step = 10.0 ** min(math.ceil(math.log10(verdict.excess)), 3)
    return replace(case, strictness=case.strictness * min(max(step, 10.0), asked / FINEST))


def helper_cases(case: Case, sdp: Sdp) -> list[Case]:
    """Who does the further solves of a check, in turn. Their answers are checked too.

    The case's own solver suits the problem's size, but SCS would take minutes for the digits.
    """
    is_suited = not (case.adapter.package == "scs" or case.adapter.plugin)
    adapters = [case.adapter] if is_suited else []
    small = len(sdp.c) ** 2 * len(sdp.b) < 3e9
    others = [SOLVERS[name] for name in ("clarabel", "cvxopt")[: 1 + small]]
    adapters += [other for other in others if not adapters or other.package != case.adapter.package]
    plain = replace(
        case,
        formulation="cube" if case.formulation == "matrix" else case.formulation,
        accuracy="mid",
        verbose=False,
    )
    # Asked for more than it can reach, CVXOPT runs on and spoils its own point.
    limits = {"cvxopt": (100.0, {"maxiters": 40})}
    return [
        replace(plain, adapter=adapter, strictness=strictness, options=options)
        for adapter in adapters
        for strictness, options in [limits.get(str(adapter.package), (1e3, {}))]
    ]
