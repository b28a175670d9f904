"""A certified point for a problem whose optimum lies on the boundary, where nothing is strict.

A further solve finds the deepest point within 0.1 % of the optimum. Where the problem is too
ill-conditioned for that, it is posed in units that suit the latest point, and all is solved again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zonobench.base.errors import InputError
from zonobench.checks.evaluated import Certificate
from zonobench.checks.optimality import judge
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.lmi.uncertain import centred
from zonobench.solving.build_and_solve import Attempt, solve_posed
from zonobench.solving.calibration import helper_cases
from zonobench.solving.case import Case
from zonobench.solving.problem import Point

MAX_BACK_OFF = 1e-3

_STEPS_BACK = (1, 4, 16, 64, 400, 4000)  # times 0.1 %
_CENTRINGS = 3


@dataclass(frozen=True)
class Certified:
    point: Point
    certificate: Certificate
    objective: float
    optimum: float | None = None  # from a solve that passed the check


def certified_points(case: Case, tried: Attempt, trusted: bool) -> Iterator[Certified | None]:
    """The best so far, after each try. It stops once that is as near as can be asked.

    `trusted` says that the attempt passed the check.
    """
    best: Certified | None = None
    problem = case.problem
    movable = problem.can_recentre(FORMULATIONS[case.formulation])
    for centring in range(1 + _CENTRINGS):
        cost, latest = _cost(tried), tried
        if cost is not None:
            best, latest = _stepped_back(case, tried, cost, best, is_thorough=centring > 0)
        if best and trusted and cost is not None and problem.resolves(cost):
            best = replace(best, optimum=problem.objective(cost * tried.posed.cost_scale))
        yield best
        if best and trusted and cost is not None and _is_final(case, tried, cost, best, movable):
            return
        if movable and centring < _CENTRINGS:
            try:
                tried, trusted = _recentred(case, tried, latest)
            except (InputError, np.linalg.LinAlgError):  # the plant does not survive the rounding
                return
        elif centring:
            return


def _is_final(case: Case, tried: Attempt, cost: float, best: Certified, movable: bool) -> bool:
    problem, scale = case.problem, tried.posed.cost_scale
    if problem.cost(best.objective) > scale * problem.backed_off(cost, scale, 1.1):
        return False
    assert tried.solution.x is not None
    is_sure = problem.resolves(cost) and not tried.posed.is_ill_scaled(tried.solution.x)
    return is_sure or not movable


def _stepped_back(
    case: Case, tried: Attempt, cost: float, best: Certified | None, is_thorough: bool
) -> tuple[Certified | None, Attempt]:
    """Ever further from the optimum until a point is certified. Also returns the last solve."""
    problem, scale, latest = case.problem, tried.posed.cost_scale, tried
    for steps in _STEPS_BACK if is_thorough else _STEPS_BACK[:1]:
        worth_beating = scale * problem.backed_off(cost, scale, steps - 1)
        if best and problem.cost(best.objective) <= worth_beating:
            break
        bound = problem.backed_off(cost, scale, steps)
        found, latest = _deepest(case, tried, bound, every_helper=is_thorough)
        if found:
            is_better = not best or problem.aim.shortfall(found.objective, best.objective) < 0
            return found if is_better else best, latest
    return best, latest


def _cost(tried: Attempt) -> float | None:
    source = tried.safe if tried.safe and tried.safe.envelopes else tried
    x, claim = source.solution.x, source.solution.claim
    if x is None or claim in ("infeasible", "unbounded") or not np.isfinite(x).all():
        return None
    return float(source.sdp.c @ x)


def _deepest(
    case: Case, tried: Attempt, bound: float, every_helper: bool
) -> tuple[Certified | None, Attempt]:
    program = centred(tried.posed.program, bound, tried.posed.most_depth)
    for helper in helper_cases(case, tried.sdp):
        inside = solve_posed(helper, replace(tried.posed, program=program))
        if point := inside.point():
            certificate = point.certificate()
            if certificate.objective is not None:
                return Certified(point, certificate, certificate.objective), inside
        if not every_helper or judge(inside.sdp, inside.solution, 1e-8).status == "solved":
            break
    return None, inside


def _recentred(case: Case, tried: Attempt, latest: Attempt) -> tuple[Attempt, bool]:
    """The optimum again, in units that suit the latest point, and whether it passed the check."""
    with_points = (each for each in (latest, tried) if _cost(each) is not None)
    x = next((each.solution.x for each in with_points), None)
    posed, tries = tried.posed.recentred(x, _cost(tried)), []
    for helper in helper_cases(case, tried.sdp):
        again = solve_posed(helper, posed)
        errors = judge(again.sdp, again.solution, 1e-6).errors
        tries.append((max(errors.values()) if errors else np.inf, again))
        if tries[-1][0] <= 1e-6:
            break
    error, again = min(tries, key=lambda pair: pair[0])
    return again, error <= 1e-6
