"""The checked part of a case: gathering the evidence on an attempt, the cheapest first.

The solver's own point is always tried before any further solve.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from zonobench.checks.evaluated import Certificate
from zonobench.checks.optimality import optimality, violates_its_own_data
from zonobench.lmi.search import BUDGET
from zonobench.solving.backing_off import Certified, certified_points
from zonobench.solving.build_and_solve import Attempt, attempt
from zonobench.solving.calibration import asked_again
from zonobench.solving.case import Case
from zonobench.solving.evidence import Evidence, Rays, Vertices
from zonobench.solving.further_solves import FurtherSolves
from zonobench.solving.no_optimum import find_rays
from zonobench.solving.problem import WITHOUT_COST
from zonobench.solving.soundness import failing_vertex
from zonobench.solving.status import Verdict, message_on, objective_of, verdict_on

_NOISE = 10  # times the accuracy: how far small errors commonly move a cost
_LOST = 1e4  # times the accuracy: a solver that stops with such errors may be holding a ray


@dataclass(frozen=True)
class Assessment:
    """The evidence, and what the rule makes of it."""

    evidence: Evidence
    verdict: Verdict
    objective: float | None
    message: str

    @staticmethod
    def of(found: Evidence) -> "Assessment":
        return Assessment(found, verdict_on(found), objective_of(found), message_on(found))

    @property
    def certificate(self) -> Certificate:
        return self.evidence.certificate or Certificate(False)


def assess(case: Case, tried: Attempt) -> Assessment:
    return deque(assessments(case, tried), maxlen=1)[0]


def assessments(case: Case, tried: Attempt) -> Iterator[Assessment]:
    """Yield ever fuller assessments of an attempt.

    Each is true as it stands, so a limit that ends the check loses nothing that was found.
    """
    why_hopeless = cache(case.problem.why_it_is_hopeless)  # it may take exact arithmetic
    for found in _gathered(case, tried):
        if not found.is_certified:
            found = replace(found, why_hopeless=why_hopeless())
        yield Assessment.of(found)


def _gathered(case: Case, tried: Attempt) -> Iterator[Evidence]:
    found = _of_the_answer(case, tried)
    verdict = verdict_on(found)
    if found.is_file or verdict.has_no_optimum or verdict.unsound_at:
        yield found
    elif not found.aim.on_boundary:
        yield _with_its_own_point(case, tried, found)
    elif asked_again(case, tried, verdict):
        yield found  # which the next try replaces
    else:
        yield from _on_the_boundary(case, tried, _with_its_own_point(case, tried, found))


def _of_the_answer(case: Case, tried: Attempt) -> Evidence:
    """Gather the errors of the solver's answer, and rays if it has not passed."""
    found = _with_errors(case, tried)
    if case.own:
        found = replace(found, failing_vertex=failing_vertex(case, tried))
    verdict = verdict_on(found)
    if verdict.unsound_at:
        return found
    if verdict.status != "solved":
        is_lost = found.claim == "unfinished" and (verdict.tighten_by or 0) > _LOST
        is_sought = found.claim in ("infeasible", "unbounded") or not found.has_cost
        if is_sought or is_lost:
            return replace(found, rays=find_rays(case, tried, may_solve=is_sought))
    elif tried.cuts:
        return replace(found, vertices=_unseen_vertices(case, tried))
    elif found.is_file:
        assert tried.solution.x is not None
        if violates_its_own_data(tried.sdp, tried.solution.x):
            return replace(found, meets_its_own_data=False, rays=find_rays(case, tried))
        return replace(found, spent_margin=tried.posed.spent_margin(tried.solution.x))
    return found


def _with_errors(case: Case, tried: Attempt) -> Evidence:
    problem, solution = case.problem, tried.solution
    feasibility = min(case.tolerance, problem.most_infeasibility)
    found = Evidence(
        aim=problem.aim,
        tolerance=case.tolerance,
        feasibility_tolerance=feasibility,
        is_file=not problem.is_uncertain,
        has_cost=bool(tried.sdp.c.any()),
        back_off=case.back_off,
        noun=problem.noun,
        formulation=case.formulation,
        claim=solution.claim,
        detail=solution.detail,
        optimality=optimality(tried.sdp, solution, feasibility),
    )
    if found.errors is None or solution.x is None:
        return found
    x, z = solution.x, found.optimality.dual
    assert z is not None
    cost, scale = float(tried.sdp.c @ x), tried.posed.cost_scale
    return replace(
        found,
        error_as_typed=tried.posed.error_as_typed(x, z),
        error_when_balanced=tried.posed.error_when_balanced(x, z),
        objective=problem.objective(cost * scale),
        objective_noise=_NOISE * case.tolerance * scale * (1 + abs(cost)),
        is_resolved=tried.posed.resolves(cost),
    )


def _unseen_vertices(case: Case, tried: Attempt) -> Vertices:
    assert tried.cuts is not None
    violation = tried.cuts.slack / (1 + float(np.abs(tried.sdp.b).max()))
    return Vertices(tried.cuts.proved, violation, _safe_answer_agrees(case, tried))


def _safe_answer_agrees(case: Case, tried: Attempt) -> bool:
    """Whether the safe answer passes the check, and costs no more than the cuts' bound."""
    safe = tried.safe
    if not safe or not optimality(safe.sdp, safe.solution, case.tolerance).is_met:
        return False
    assert safe.solution.x is not None
    assert tried.solution.x is not None
    reached, bound = safe.sdp.c @ safe.solution.x + safe.excess, tried.sdp.c @ tried.solution.x
    return bool(reached - bound <= case.tolerance * (1 + abs(bound)))


def _with_its_own_point(case: Case, tried: Attempt, found: Evidence) -> Evidence:
    point = None if found.claim in ("infeasible", "unbounded") else tried.point()
    if point is None:
        return found
    has_passed = verdict_on(found).status == "solved"
    found = replace(found, point=point, certificate=point.certificate())
    margin = point.margin
    if not margin or not has_passed:
        return found
    is_quick = margin.has_multipliers and not tried.cuts
    least = margin.proved(case.answer, BUDGET) if is_quick else None
    is_proved = least is not None and least >= margin.claimed - case.tolerance
    is_real = is_proved or margin.is_plausible(case.tolerance)
    return replace(found, least_margin=least, has_its_margin=is_real)


def _on_the_boundary(case: Case, tried: Attempt, found: Evidence) -> Iterator[Evidence]:
    """Seek a certified point beside an optimum on the boundary, where nothing is strict."""
    yield found
    own = Certified.of(found.point, found.certificate)
    if own and not found.has_cost:
        return
    has_passed = verdict_on(replace(found, certificate=None)).status == "solved"
    further = FurtherSolves(case, tried.sdp)
    for tries, best in enumerate(certified_points(case, tried, own, has_passed, further)):
        if best:
            found = replace(
                found, point=best.point, certificate=best.certificate, further_optimum=best.optimum
            )
            yield found
        # Without a certificate these goals are only weakly infeasible, which no solver can show.
        elif not tries and (rays := _without_cost(case, tried)):
            yield replace(found, rays=rays, point=None)
            return
    if has_passed and not found.has_cost and not found.is_certified:
        found = replace(found, rays=find_rays(case, tried))
    yield replace(found, ran_out=further.ran_out)


def _without_cost(case: Case, tried: Attempt) -> Rays | None:
    """Find rays which show that the constraints alone are infeasible, if any do."""
    for helper in FurtherSolves(replace(case, goal=WITHOUT_COST), tried.sdp).turns():
        found = _of_the_answer(helper, attempt(helper))
        status = verdict_on(found).status
        if status == "infeasible":
            return replace(found.rays, subproblem=case.problem.feasibility_name)
        if status == "solved":
            break
    return None
