"""Whether an SDP is infeasible or unbounded, by the solver's own ray or by one that we look for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.base.arrays import Floats, Ints
from zonobench.checks.optimality import has_feasible_neighbour
from zonobench.checks.rays import Descent, Reach, infeasibility, unboundedness
from zonobench.lmi.formulations import cube, formulate, formulate_at, vertex
from zonobench.lmi.sdp import Sdp
from zonobench.lmi.sdp_rewrites import (
    Rewritten,
    least_violation,
    steepest_ray,
    with_split_equalities,
    without_second_order_cones,
)
from zonobench.lmi.sdp_sieve import sieved
from zonobench.lmi.uncertain import UncertainLmi
from zonobench.lmi.vertices import sign_vectors
from zonobench.solving.build_and_solve import Attempt
from zonobench.solving.case import Case
from zonobench.solving.evidence import Rays
from zonobench.solving.further_solves import FurtherSolves

_MOST_VERTICES = 1024


def find_rays(case: Case, tried: Attempt, may_solve: bool = True) -> Rays:
    """Seek rays which show that there is no optimum.

    Some solvers never pass their ray on, so it may take further solves to find one.
    """
    if case.problem.aim.has_margin:
        return Rays()
    claim = tried.solution.claim
    tried, rewritten = _as_lmis(tried)
    # There are at most three solves for each helper, so they need no other budget.
    helpers = FurtherSolves(case, tried.sdp).helpers if may_solve else []
    if claim == "unbounded" and (descent := _endless_descent(case, tried, helpers)):
        return Rays(descent=descent)
    reach = Reach()
    for found in _infeasibility_tries(case, tried, helpers):
        if (reach := max(reach, found)).proves:
            break
    reach = replace(reach, ray=None if reach.ray is None else rewritten.dual(reach.ray, True))
    if reach.proves:
        return Rays(reach, overruled_by=case.problem.why_it_is_feasible())
    return Rays(reach, _endless_descent(case, tried, helpers) if claim == "infeasible" else None)


def _as_lmis(tried: Attempt) -> tuple[Attempt, Rewritten]:
    """Rewrite it for the proofs, which know no other cone. The solver's x and z are then lost."""
    rewritten = with_split_equalities(tried.sdp).then(without_second_order_cones)
    if rewritten.sdp is tried.sdp:
        return tried, rewritten
    formulated = replace(tried.formulated, sdp=rewritten.sdp)
    solution = replace(tried.solution, x=None, z=None)
    return replace(tried, formulated=formulated, solution=solution), rewritten


def _endless_descent(case: Case, tried: Attempt, helpers: list[Case]) -> Descent | None:
    """Seek a proof that the cost is unbounded, which takes a ray and a feasible point."""
    if not case.problem.may_be_unbounded:
        return None
    # The SDP of `cuts` lacks vertices, and a user's own may. `cube` holds no point that fails one.
    if tried.cuts or case.own:
        expand = vertex if case.problem.size.vertices <= _MOST_VERTICES else cube
        whole = formulate(tried.posed.program, expand)
        tried, _ = _as_lmis(replace(tried, formulated=whole, solution=Solution("unfinished")))
    descent, points = _descent(tried, helpers), _points(tried.sdp, helpers)
    return (
        descent if descent and any(has_feasible_neighbour(tried.sdp, x) for x in points) else None
    )


def _infeasibility_tries(case: Case, tried: Attempt, helpers: list[Case]) -> Iterator[Reach]:
    def reach_of(sdp: Sdp, smaller: Sdp, kept: Ints, z: Floats) -> Reach:
        found = infeasibility(smaller, z, tried.posed.unit, tried.posed.relative_error())
        if found.ray is None or sdp is not tried.sdp:
            return replace(found, ray=None)
        ray = np.zeros(len(sdp.b))
        ray[kept] = found.ray
        return replace(found, ray=ray)

    if tried.solution.claim != "unbounded" and (z := tried.solution.z) is not None:
        smaller, kept = sieved(tried.sdp)
        yield reach_of(tried.sdp, smaller, kept, z[kept])
    for helper in helpers:
        smaller, kept = sieved(sdp := _in_revealing_axes(case, tried))
        if (z := _solved(helper, least_violation(smaller)).z) is not None:
            yield reach_of(sdp, smaller, kept, z[1:])


def _descent(tried: Attempt, helpers: list[Case]) -> Descent | None:
    sdp = tried.sdp
    if tried.solution.claim == "unbounded" and (found := unboundedness(sdp, tried.solution.x)):
        return found
    for helper in helpers if sdp.c.any() else []:
        if found := unboundedness(sdp, _solved(helper, steepest_ray(sdp)).x):
            return found
    return None


def _points(sdp: Sdp, helpers: list[Case]) -> Iterator[Floats]:
    """Yield points that may be feasible."""
    yield np.zeros(len(sdp.c))
    for helper in helpers:
        x = _solved(helper, least_violation(sdp)).x
        if x is not None and np.isfinite(x).all():
            yield x[:-1]


def _solved(helper: Case, sdp: Sdp) -> Solution:
    return helper.adapter.solve(sdp, helper.settings)


def _in_revealing_axes(case: Case, tried: Attempt) -> Sdp:
    program, formulation = tried.posed.for_rays(), case.method
    if program is None or case.own:  # whose answer may depend on the axes
        return tried.sdp
    if tried.cuts:
        points = list(map(_more_vertices, program.lmis, tried.cuts.points))
        return formulate_at(program, points).sdp
    assert formulation.expand is not None
    return formulate(program, cube if formulation.answer == "matrix" else formulation.expand).sdp


def _more_vertices(lmi: UncertainLmi, known: Floats) -> Floats:
    """Add vertices to those of the cuts.

    The cuts stopped when they were barely infeasible, and more vertices make a firmer ray.
    """
    if lmi.points is not None:
        return lmi.points if len(lmi.points) <= 64 else known
    if lmi.parameters <= 6:
        return sign_vectors(lmi.parameters)
    return np.unique(np.vstack([known, -known]), axis=0)
