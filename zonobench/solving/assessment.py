"""The checked part of a case: from an attempt to a status, an objective and a certificate.

Some verdicts need a further solve: to find a ray, to step back from a boundary, or to settle
feasibility. Its answer is checked like any other, and its time counts as checking.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from zonobench.adapters.solution import ACCURACIES
from zonobench.checks.certificate import Candidate, Certificate, certify, margin_is_real
from zonobench.checks.optimality import Verdict, judge, proves_infeasible, proves_unbounded
from zonobench.checks.stabilisability import unreachable_mode
from zonobench.lmi.goals import GOALS
from zonobench.lmi.problem import centred
from zonobench.lmi.rewrite import least_violation, steepest_ray
from zonobench.lmi.sdp import Kind
from zonobench.plants.plant import Plant
from zonobench.solving.build_and_solve import Attempt, attempt, solve_problem
from zonobench.solving.case import Case

MAX_BACK_OFF = 1e-3


@dataclass(frozen=True)
class Assessment:
    verdict: Verdict
    objective: float | None = None
    point: Candidate | None = None
    certificate: Certificate = Certificate(False)  # noqa: RUF009 (it is immutable)

    @property
    def message(self) -> str:
        return "; ".join(filter(None, (self.verdict.message, self.certificate.message)))


def assess(case: Case, tried: Attempt) -> Assessment:
    verdict, x = _verdict(case, tried), tried.solution.x
    plant = case.subject
    cost = float(tried.sdp.c @ x) if verdict.errors and x is not None else None
    if not isinstance(plant, Plant):
        return Assessment(verdict, cost)
    if GOALS[case.goal].on_boundary:
        result = _on_the_boundary(case, plant, tried, verdict, cost)
    elif cost is None:
        result = Assessment(verdict)
    else:
        point = _candidate(tried)
        checkable = GOALS[case.goal].has_margin and verdict.status == "solved"
        if checkable and not margin_is_real(plant, case.decay, point, case.settings.tolerance):
            verdict = Verdict("inaccurate", verdict.errors, "the plant does not have this margin")
        certificate = certify(plant, case.goal, case.decay, point)
        result = Assessment(verdict, GOALS[case.goal].objective(cost), point, certificate)
    return result if result.certificate.holds else _explained(case, plant, result)


def _on_the_boundary(
    case: Case, plant: Plant, tried: Attempt, verdict: Verdict, cost: float | None
) -> Assessment:
    """Without a certificate these goals are only weakly infeasible, which no solver can show."""
    if verdict.status == "infeasible":
        return Assessment(verdict)
    plain = replace(case, goal="stabilize")
    if _verdict(plain, attempt(plain)).status == "infeasible":
        return Assessment(Verdict("infeasible", message="`stabilize` is infeasible"))
    return Assessment(verdict) if cost is None else _backed_off(case, plant, tried, verdict, cost)


def _verdict(case: Case, tried: Attempt) -> Verdict:
    sdp, solution, tolerance = tried.sdp, tried.solution, case.settings.tolerance
    # A file's scaling is unknown. On SDPLIB's hinf9, points that are feasible to 1e-3 miss the
    # optimum by up to 90 %, so there `low` relaxes only the gap.
    feasibility = None if tried.problem else min(tolerance, ACCURACIES["mid"])
    verdict = judge(sdp, solution, tolerance, feasibility)
    if verdict.status in ("inaccurate", "error"):
        return _by_ray(case, tried) or verdict
    if tried.cuts is None or verdict.errors is None:
        return verdict
    if not tried.cuts.proved:
        message = "the worst-vertex search gave up: the objective is only a bound on the exact one"
        return Verdict("inaccurate", verdict.errors, message)
    unseen = tried.cuts.slack / (1 + float(np.abs(sdp.b).max()))
    errors = verdict.errors | {"primal_cone": verdict.errors["primal_cone"] + unseen}
    if errors["primal_cone"] > tolerance:
        return Verdict("inaccurate", errors, "a vertex may be violated by more than the tolerance")
    return Verdict("solved", errors)


def _by_ray(case: Case, tried: Attempt) -> Verdict | None:
    """Look for the ray that a solver owes us: CVXPY, for one, does not always pass it on."""
    sdp = tried.sdp
    solve = partial(case.adapter.solve, settings=replace(case, accuracy="high").settings)
    rayless = tried.solution.claim in ("infeasible", "unbounded")
    if rayless or not sdp.c.any():
        z = solve(least_violation(sdp)).z
        if z is not None and proves_infeasible(sdp, np.delete(z, sdp.rows(Kind.ZERO))):
            return Verdict("infeasible")
    if rayless and (x := solve(steepest_ray(sdp)).x) is not None and proves_unbounded(sdp, x):
        return Verdict("unbounded")
    return None


def _candidate(tried: Attempt) -> Candidate:
    x = tried.solution.x
    assert tried.problem is not None
    assert x is not None
    values = {name: part.at(x)[0] for name, part in tried.problem.named.items()}
    Q, Y = values.pop("Q"), values["Y"]
    try:
        gain = np.linalg.solve(Q, Y.T).T
    except np.linalg.LinAlgError:
        gain = np.linalg.lstsq(Q, Y.T)[0].T
    envelopes = tried.envelopes(x) if tried.envelopes else None
    if units := tried.units:
        Q, gain = units.restore(Q, gain)
        if envelopes is not None:
            envelopes = units.rate * units.restore(envelopes, gain)[0]
    return Candidate(Q, gain, values, envelopes)


def _backed_off(
    case: Case, plant: Plant, tried: Attempt, verdict: Verdict, cost: float
) -> Assessment:
    """Certify the deepest point whose objective is within 0.1 % of an optimum on the boundary."""
    goal = GOALS[case.goal]
    assert tried.problem is not None
    assert goal.back_off is not None
    objective = goal.objective(cost)
    careful = replace(case, accuracy="mid") if case.accuracy == "low" else case
    # The errors are absolute near zero, so a cost this small is not resolved to 0.1 %.
    floor = 100 * careful.settings.tolerance
    inner = solve_problem(careful, centred(tried.problem, max(cost, floor) * goal.back_off))
    x = inner.solution.x
    if x is None or not np.isfinite(x).all():
        failed = Certificate(False, message="no point was found within 0.1 % of the optimum")
        return Assessment(verdict, objective, _candidate(tried), failed)
    point = _candidate(inner)
    certificate = certify(plant, case.goal, case.decay, point)
    if certificate.objective is None:
        return Assessment(verdict, objective, point, certificate)
    if cost < floor:
        note = "the optimum is beyond the solver's resolution; the objective is the certified value"
        return Assessment(verdict, certificate.objective, point, replace(certificate, message=note))
    if goal.shortfall(certificate.objective, objective) > MAX_BACK_OFF:
        certificate = Certificate(False, message="nothing within 0.1 % of the optimum is certified")
    return Assessment(verdict, objective, point, certificate)


def _explained(case: Case, plant: Plant, result: Assessment) -> Assessment:
    """Say in a user's words why there is no certificate."""
    cause = result.certificate.message or f"{case.formulation} has no solution for this plant"
    if (mode := unreachable_mode(plant, case.decay)) is not None:
        value = f"{mode.real:.4g}" if mode.imag == 0 else f"{mode:.4g}"
        rate = " at this decay rate" if case.decay else ""
        cause = f"the plant is not stabilisable{rate}: no input moves the eigenvalue {value} of A0"
    elif result.verdict.status not in ("solved", "infeasible"):
        return replace(result, certificate=Certificate(False))
    return replace(result, certificate=Certificate(False, message=f"no certificate: {cause}"))
