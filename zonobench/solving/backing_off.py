"""A certified point for a problem whose optimum lies on the boundary, where nothing is strict.

A further solve finds the deepest point within the case's `back_off` of the optimum. Where the
problem is too ill-conditioned for that, it is posed in units that suit the latest point, and all is
solved again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zonobench.base.errors import InputError
from zonobench.checks.evaluated import Certificate
from zonobench.checks.optimality import optimality
from zonobench.lmi.uncertain import centred
from zonobench.solving.build_and_solve import Attempt, solve_posed
from zonobench.solving.case import Case
from zonobench.solving.further_solves import FurtherSolves
from zonobench.solving.problem import Point

_STEP = 0.001  # of the objective, as `Problem.backed_off` counts
_FURTHER_STEPS = (4, 16, 64, 400, 4000)  # where no point is certified as near as was asked
_CENTRINGS = 3
_DEEP_ENOUGH = 1e-8  # errors at which another solver would find no deeper point
_RELIABLE = 1e-6  # errors at which the optimum in new units is believed


@dataclass(frozen=True)
class Certified:
    point: Point
    certificate: Certificate
    objective: float
    optimum: float | None = None  # from a solve that passed the check

    @staticmethod
    def of(point: Point | None, certificate: Certificate | None) -> "Certified | None":
        if point is None or certificate is None or certificate.objective is None:
            return None
        return Certified(point, certificate, certificate.objective)


def certified_points(
    case: Case, tried: Attempt, own: Certified | None, trusted: bool, further: FurtherSolves
) -> Iterator[Certified | None]:
    """Yield the best certified point so far, after each try.

    It stops once that is as near as can be asked.

    `own` is the solver's own point, if it is certified. A deeper one near it goes before it,
    since that has a smaller gain and survives rounding. `trusted` says that the attempt passed.
    """
    best: Certified | None = None
    problem = case.problem
    movable = problem.can_recentre(case.method)
    for centring in range(1 + _CENTRINGS):
        cost, latest = _cost(tried), tried
        if cost is not None:
            best, latest = _stepped_back(case, tried, cost, best, further, is_thorough=centring > 0)
        best = best or own
        if best and trusted and cost is not None and tried.posed.resolves(cost):
            best = replace(best, optimum=problem.objective(cost * tried.posed.cost_scale))
        yield best
        if best and trusted and cost is not None and _is_final(case, tried, cost, best, movable):
            return
        if movable and centring < _CENTRINGS:
            try:
                again = _recentred(tried, latest, further)
            except (InputError, np.linalg.LinAlgError):  # the plant does not survive the rounding
                return
            if again is None:
                return
            tried, trusted = again
        elif centring:
            return


def _steps_of(case: Case, tried: Attempt, cost: float) -> float:
    """Count the steps that were asked for.

    Near an objective of 0 a share of it means nothing, and the point is our guide to the optimum.
    """
    steps = case.back_off / _STEP
    return steps if tried.posed.resolves(cost) else min(steps, 1.0)


def _is_final(case: Case, tried: Attempt, cost: float, best: Certified, movable: bool) -> bool:
    problem, scale = case.problem, tried.posed.cost_scale
    steps = 1.1 * _steps_of(case, tried, cost)
    if problem.cost(best.objective) > scale * problem.backed_off(cost, scale, steps):
        return False
    assert tried.solution.x is not None
    is_sure = tried.posed.resolves(cost) and not tried.posed.is_ill_scaled(tried.solution.x)
    return is_sure or not movable


def _stepped_back(
    case: Case,
    tried: Attempt,
    cost: float,
    best: Certified | None,
    further: FurtherSolves,
    is_thorough: bool,
) -> tuple[Certified | None, Attempt]:
    """Step ever further from the optimum until a point is certified.

    Returns the best point and the last solve.
    """
    problem, scale, latest = case.problem, tried.posed.cost_scale, tried
    asked = _steps_of(case, tried, cost)
    for steps in [asked, *(more for more in _FURTHER_STEPS if is_thorough and more > asked)]:
        worth_beating = scale * problem.backed_off(cost, scale, max(steps - 1, 0))
        if best and problem.cost(best.objective) <= worth_beating:
            break
        bound = problem.backed_off(cost, scale, steps)
        found, latest = _deepest(tried, bound, further, every_helper=is_thorough)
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
    tried: Attempt, bound: float, further: FurtherSolves, every_helper: bool
) -> tuple[Certified | None, Attempt]:
    program, inside = centred(tried.posed.program, bound, tried.posed.most_depth), tried
    for helper in further.turns():
        inside = solve_posed(helper, replace(tried.posed, program=program))
        point = inside.point()
        if point and (found := Certified.of(point, point.certificate())):
            return found, inside
        if not every_helper or optimality(inside.sdp, inside.solution, _DEEP_ENOUGH).is_met:
            break
    return None, inside


def _recentred(
    tried: Attempt, latest: Attempt, further: FurtherSolves
) -> tuple[Attempt, bool] | None:
    """Solve again in units that suit the latest point, and say whether the answer passed."""
    with_points = (each for each in (latest, tried) if _cost(each) is not None)
    x = next((each.solution.x for each in with_points), None)
    posed, tries = tried.posed.recentred(x, _cost(tried)), []
    for helper in further.turns():
        again = solve_posed(helper, posed)
        found = optimality(again.sdp, again.solution, _RELIABLE)
        if found.is_met:
            return again, True
        tries.append((found.largest_error, again))
    return (min(tries, key=lambda pair: pair[0])[1], False) if tries else None
