"""The status of an attempt: its DIMACS errors, or a ray that proves there is no optimum."""

from dataclasses import replace

import numpy as np

from zonobench.adapters.solution import ACCURACIES
from zonobench.checks.cones import only_lmis
from zonobench.checks.optimality import Verdict, judge, said, violates_its_own_data
from zonobench.checks.rays import Reach, infeasibility, unboundedness
from zonobench.lmi.formulations import FORMULATIONS, at_points, cube, formulate
from zonobench.lmi.goals import GOALS
from zonobench.lmi.rewrite import least_violation, steepest_ray
from zonobench.lmi.sdp import Sdp
from zonobench.lmi.sieve import sieved
from zonobench.lmi.vertices import sign_vectors
from zonobench.plants.staircase import staircase
from zonobench.solving.build_and_solve import Attempt
from zonobench.solving.calibration import referees
from zonobench.solving.case import Case, Program


def verdict_of(case: Case, tried: Attempt) -> Verdict:
    sdp, solution, tolerance = tried.sdp, tried.solution, case.tolerance
    is_file = isinstance(case.subject, Program)
    # A file's scaling is unknown. On SDPLIB's hinf9, points that are feasible to 1e-3 miss the
    # optimum by up to 90 %, so there `low` relaxes only the gap.
    verdict = judge(
        sdp, solution, tolerance, min(tolerance, ACCURACIES["mid"]) if is_file else None
    )
    if is_file and verdict.status == "solved":
        assert solution.x is not None
        if violates_its_own_data(sdp, solution.x):
            message = (
                f"{said(solution)}, but its point is not feasible at the scale of its own data"
            )
            return _by_ray(
                case,
                tried,
                replace(verdict, status="inaccurate", message=message, excess=100),
                True,
            )
    if verdict.status != "solved":
        return _by_ray(case, tried, verdict, not sdp.c.any())
    return _of_cuts(case, tried, verdict) if tried.cuts else verdict


def _of_cuts(case: Case, tried: Attempt, verdict: Verdict) -> Verdict:
    assert tried.cuts is not None
    assert verdict.errors is not None
    if not tried.cuts.proved:
        if _met(case, tried):
            return verdict
        message = "the worst-vertex search gave up: the objective is only a bound on the exact one"
        return replace(verdict, status="inaccurate", message=message)
    unseen = tried.cuts.slack / (1 + float(np.abs(tried.sdp.b).max()))
    errors = verdict.errors | {"primal_cone": verdict.errors["primal_cone"] + unseen}
    if errors["primal_cone"] > case.tolerance:
        message = "a vertex may be violated by more than the tolerance"
        return replace(verdict, status="inaccurate", errors=errors, message=message, excess=2)
    return replace(verdict, errors=errors)


def _met(case: Case, tried: Attempt) -> bool:
    """Whether the inner answer passes the check and costs no more than the cuts' bound."""
    inner = tried.inner
    if not inner or judge(inner.sdp, inner.solution, case.tolerance).status != "solved":
        return False
    assert inner.solution.x is not None
    assert tried.solution.x is not None
    safe, bound = inner.sdp.c @ inner.solution.x + inner.excess, tried.sdp.c @ tried.solution.x
    return bool(safe - bound <= case.tolerance * (1 + abs(bound)))


def _by_ray(case: Case, tried: Attempt, verdict: Verdict, doubted: bool) -> Verdict:
    """Try the solver's own ray, then look for one: some solvers never pass theirs on."""
    sdp, solution = tried.sdp, tried.solution
    claimed = solution.claim in ("infeasible", "unbounded")
    # A solver that broke down far from any optimum may be holding a ray all the same.
    lost = solution.claim == "unfinished" and verdict.excess > 1e4
    if not only_lmis(sdp) or not (claimed or doubted or lost):
        return verdict
    primal_unit, dual_unit = case.subject.scales if isinstance(case.subject, Program) else (1, 1)
    empty = endless = Reach()
    if solution.claim == "unbounded":
        endless = unboundedness(sdp, solution.x, dual_unit)
    else:
        smaller, kept = sieved(sdp)
        empty = infeasibility(
            smaller, None if solution.z is None else solution.z[kept], primal_unit
        )
    for referee in referees(case, sdp) if claimed or doubted else []:
        if empty.proves or endless.proves:
            break
        smaller, _ = sieved(_in_revealing_axes(case, tried))
        z = referee.adapter.solve(least_violation(smaller), referee.settings).z
        empty = max(empty, infeasibility(smaller, None if z is None else z[1:], primal_unit))
        if claimed and sdp.c.any() and not empty.proves:
            x = referee.adapter.solve(steepest_ray(sdp), referee.settings).x
            endless = max(endless, unboundedness(sdp, x, dual_unit))
    if empty.proves or endless.proves:
        return Verdict("infeasible" if empty.proves else "unbounded")
    size, what = (endless.size, "dual ") if solution.claim == "unbounded" else (empty.size, "")
    if claimed and size > 0:
        message = (
            f"{said(solution)}, but the best ray rules out only {what}solutions up to {size:.1e}"
        )
        return replace(verdict, message=message)
    return verdict


def _in_revealing_axes(case: Case, tried: Attempt) -> Sdp:
    """A plant's feasibility problem, turned so that the sieve can see what its inputs cancel."""
    if isinstance(case.subject, Program) or tried.sdp.c.any() or case.plant.Ts:
        return tried.sdp
    units, formulation = tried.units, FORMULATIONS[case.formulation]
    plant = units.apply(case.plant) if units else case.plant
    problem = GOALS[case.goal].pose(staircase(plant), case.decay / (units.rate if units else 1))
    problem = replace(problem, lmi=replace(problem.lmi, points=plant.points))
    if tried.cuts:
        # The cuts stopped when they were barely infeasible, and more vertices make a firmer ray.
        known, m = tried.cuts.points, plant.parameters
        more = sign_vectors(m) if m <= 6 else np.unique(np.vstack([known, -known]), axis=0)
        points = (
            more if plant.points is None else plant.points if len(plant.points) <= 64 else known
        )
        return formulate(problem, lambda lmi, new: at_points(lmi, points)).sdp
    assert formulation.expand is not None
    return formulate(problem, cube if formulation.answer == "matrix" else formulation.expand).sdp
