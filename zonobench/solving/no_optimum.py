"""Whether an SDP is infeasible or unbounded, by the solver's own ray or by one that we look for."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.base.arrays import Floats
from zonobench.base.units import rounded_down
from zonobench.checks.optimality import Verdict, has_feasible_neighbour, said
from zonobench.checks.rays import Reach, infeasibility, unboundedness
from zonobench.lmi.formulations import FORMULATIONS, cube, formulate, formulate_at, vertex
from zonobench.lmi.sdp import Sdp
from zonobench.lmi.sdp_rewrites import least_violation, steepest_ray
from zonobench.lmi.sdp_sieve import sieved
from zonobench.lmi.uncertain import UncertainLmi
from zonobench.lmi.vertices import sign_vectors
from zonobench.solving.build_and_solve import Attempt
from zonobench.solving.calibration import helper_cases
from zonobench.solving.case import Case

_MOST_VERTICES = 1024


def by_ray(case: Case, tried: Attempt, verdict: Verdict, search: bool) -> Verdict:
    """A better verdict on an answer that did not pass, if a ray gives one.

    Some solvers never pass their ray on. So we look for one if it is claimed, or with `search`.
    """
    solution = tried.solution
    claimed = solution.claim in ("infeasible", "unbounded")
    # A solver that broke down far from any optimum may be holding a ray all the same.
    lost = solution.claim == "unfinished" and verdict.excess > 1e4
    if case.problem.aim.has_margin or not (claimed or search or lost):
        return verdict
    tried = tried.as_lmis()
    helpers = helper_cases(case, tried.sdp) if claimed or search else []
    if solution.claim == "unbounded" and (endless := _unbounded(case, tried, helpers)):
        return endless
    reach = Reach()
    for found in _infeasibility_tries(case, tried, helpers):
        if (reach := max(reach, found)).proves:
            return _infeasible(case, verdict, reach)
    if solution.claim == "infeasible" and (endless := _unbounded(case, tried, helpers)):
        return endless
    if solution.claim == "infeasible" and reach.size > 0:
        size = rounded_down(reach.size)
        message = f"{said(solution)}, but the best ray rules out only solutions up to {size}"
        return replace(verdict, message=message)
    return verdict


def _unbounded(case: Case, tried: Attempt, helpers: list[Case]) -> Verdict | None:
    """That takes a ray and a feasible point."""
    if not case.problem.may_be_unbounded:
        return None
    if tried.cuts:  # its SDP lacks vertices, and `cube` holds only points that meet them all
        expand = vertex if case.problem.vertex_count <= _MOST_VERTICES else cube
        whole = formulate(tried.posed.program, expand)
        tried = replace(tried, formulated=whole, solution=Solution("unfinished")).as_lmis()
    ray = _descent(tried, helpers)
    if not ray or not any(
        has_feasible_neighbour(tried.sdp, x) for x in _points(tried.sdp, helpers)
    ):
        return None
    message = f"from a feasible point, the cost falls without end along a ray ({ray})"
    return Verdict("unbounded", message=message)


def _infeasible(case: Case, verdict: Verdict, reach: Reach) -> Verdict:
    if reach.size == math.inf:
        return Verdict("infeasible", message="a ray rules out solutions of every size")
    message = f"a ray rules out every solution with entries up to {rounded_down(reach.size)}"
    if not case.problem.is_uncertain:
        return Verdict("infeasible", message=message)
    if cause := case.problem.why_it_is_feasible():
        return replace(verdict, status="inaccurate", message=f"{message}, but {cause}", excess=0.0)
    return Verdict("infeasible", message=f"{message}, in the units that the solver was given")


def _infeasibility_tries(case: Case, tried: Attempt, helpers: list[Case]) -> Iterator[Reach]:
    unit, rounding = tried.posed.unit, tried.posed.relative_error()
    if tried.solution.claim != "unbounded" and (z := tried.solution.z) is not None:
        smaller, kept = sieved(tried.sdp)
        yield infeasibility(smaller, z[kept], unit, rounding)
    for helper in helpers:
        smaller, _ = sieved(_in_revealing_axes(case, tried))
        if (z := _solved(helper, least_violation(smaller)).z) is not None:
            yield infeasibility(smaller, z[1:], unit, rounding)


def _descent(tried: Attempt, helpers: list[Case]) -> str | None:
    sdp = tried.sdp
    if tried.solution.claim == "unbounded" and (found := unboundedness(sdp, tried.solution.x)):
        return found
    for helper in helpers if sdp.c.any() else []:
        if found := unboundedness(sdp, _solved(helper, steepest_ray(sdp)).x):
            return found
    return None


def _points(sdp: Sdp, helpers: list[Case]) -> Iterator[Floats]:
    """Ones that may be feasible."""
    yield np.zeros(len(sdp.c))
    for helper in helpers:
        x = _solved(helper, least_violation(sdp)).x
        if x is not None and np.isfinite(x).all():
            yield x[:-1]


def _solved(helper: Case, sdp: Sdp) -> Solution:
    return helper.adapter.solve(sdp, helper.settings)


def _in_revealing_axes(case: Case, tried: Attempt) -> Sdp:
    program, formulation = tried.posed.for_rays(), FORMULATIONS[case.formulation]
    if program is None:
        return tried.sdp
    if tried.cuts:
        points = list(map(_more_vertices, program.lmis, tried.cuts.points))
        return formulate_at(program, points).sdp
    assert formulation.expand is not None
    return formulate(program, cube if formulation.answer == "matrix" else formulation.expand).sdp


def _more_vertices(lmi: UncertainLmi, known: Floats) -> Floats:
    """The cuts stopped when they were barely infeasible, and more vertices make a firmer ray."""
    if lmi.points is not None:
        return lmi.points if len(lmi.points) <= 64 else known
    if lmi.parameters <= 6:
        return sign_vectors(lmi.parameters)
    return np.unique(np.vstack([known, -known]), axis=0)
