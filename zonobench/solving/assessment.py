"""The checked part of a case: from an attempt to a status, an objective and a certificate.

Some verdicts need a further solve: to find a ray, to step back from a boundary, or to settle
feasibility. Its answer is checked like any other, and its time counts as checking.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from zonobench.checks.evaluated import Certificate
from zonobench.checks.optimality import Verdict
from zonobench.lmi.search import BUDGET
from zonobench.solving.backing_off import MAX_BACK_OFF, Certified, certified_points
from zonobench.solving.build_and_solve import Attempt, attempt
from zonobench.solving.calibration import asked_again, helper_cases
from zonobench.solving.case import Case
from zonobench.solving.no_optimum import by_ray
from zonobench.solving.problem import WITHOUT_COST, Point
from zonobench.solving.verdicts import verdict_of


@dataclass(frozen=True)
class Assessment:
    verdict: Verdict
    objective: float | None = None
    point: Point | None = None
    certificate: Certificate = Certificate(False)  # noqa: RUF009 (it is immutable)
    least_margin: float | None = None  # proved, where the point's multipliers make that quick
    is_provisional: bool = False  # further solves follow, which may find a better certificate

    @property
    def message(self) -> str:
        return "; ".join(filter(None, (self.verdict.message, self.certificate.message)))


def assess(case: Case, tried: Attempt) -> Assessment:
    return deque(assessments(case, tried), maxlen=1)[0]


def assessments(case: Case, tried: Attempt) -> Iterator[Assessment]:
    """Each is true as it stands, and only the last is not provisional."""
    verdict, x = verdict_of(case, tried), tried.solution.x
    cost = float(tried.sdp.c @ x) if verdict.errors and x is not None else None
    problem, scale = case.problem, tried.posed.cost_scale
    result = Assessment(verdict, None if cost is None else problem.objective(cost * scale))
    if not problem.is_uncertain:
        yield result
        return
    if not problem.aim.on_boundary:
        result = _as_it_stands(case, tried, result) if cost is not None else result
    elif verdict.status not in ("infeasible", "unbounded") and not asked_again(
        case, tried, verdict
    ):
        for result in _on_the_boundary(case, tried, result, cost):  # noqa: B020 (it is refined)
            yield replace(result, is_provisional=True)
    yield result if result.certificate.holds else _explained(case, result)


def _as_it_stands(case: Case, tried: Attempt, result: Assessment) -> Assessment:
    point, verdict, least = tried.point(), result.verdict, None
    assert point is not None
    certificate, margin = point.certificate(), point.margin
    if verdict.status == "solved" and margin:
        if margin.has_multipliers and not tried.cuts:
            least = margin.proved(case.answer, BUDGET)
        is_proved = least is not None and least >= margin.claimed - case.tolerance
        if not is_proved and not margin.is_plausible(case.tolerance):
            message = "the plant does not have this margin"
            verdict = replace(verdict, status="inaccurate", message=message)
    elif verdict.status == "solved" and not certificate.holds:
        # With no cost, feasibility is the whole answer.
        message = f"its point is not feasible: {certificate.message}"
        verdict = replace(verdict, status="inaccurate", message=message, excess=100)
    return Assessment(verdict, result.objective, point, certificate, least)


def _on_the_boundary(
    case: Case, tried: Attempt, result: Assessment, cost: float | None
) -> Iterator[Assessment]:
    failed = Certificate(False, message="no point near the optimum could be certified")
    point = None if cost is None else tried.point()
    yield replace(result, point=point, certificate=failed)
    best = None
    for tries, best in enumerate(certified_points(case, tried, result.verdict.status == "solved")):
        if best:
            yield _with_certified(case, result, cost, best, tried.posed.cost_scale)
        # Without a certificate these goals are only weakly infeasible, which no solver can show.
        elif not tries and (ray := _without_cost(case, tried)):
            message = f"{case.problem.feasibility_name} is infeasible: {ray.message}"
            yield Assessment(replace(ray, message=message))
            return
    if not best and result.verdict.status == "solved" and not tried.sdp.c.any():
        # With no cost, feasibility is the whole answer.
        message = "its errors are small, but no point was shown to be feasible"
        doubted = replace(result.verdict, status="inaccurate", message=message)
        yield replace(result, verdict=by_ray(case, tried, doubted, search=True))


def _with_certified(
    case: Case, result: Assessment, cost: float | None, best: Certified, scale: float
) -> Assessment:
    verdict, objective, note = result.verdict, result.objective, ""
    noise = 10 * case.tolerance * scale * (1 + abs(cost or 0))
    if verdict.status != "solved" or cost is None or objective is None:
        objective = best.optimum or best.objective
        note = "the objective and the certified gain come from further solves, which are not timed"
    elif not case.problem.resolves(cost):
        objective = best.optimum or best.objective
        source = "comes from further solves" if best.optimum else "is the best value reached"
        note = f"the optimum is beyond the solver's resolution; the objective {source}"
    elif abs(best.objective - objective) <= noise and not case.problem.aim.is_positive:
        pass  # near an objective of 0, shares of it mean nothing
    elif (loss := case.problem.aim.shortfall(best.objective, objective)) > MAX_BACK_OFF:
        note = f"nothing within 0.1 % of the optimum is certified; the best gives up {loss:.2%}"
    elif loss < -max(MAX_BACK_OFF, 20 * case.tolerance):
        message = f"its errors are small, but a certified point is {-loss:.2%} better"
        verdict = replace(verdict, status="inaccurate", message=message, excess=100)
    return Assessment(verdict, objective, best.point, replace(best.certificate, message=note))


def _without_cost(case: Case, tried: Attempt) -> Verdict | None:
    """The verdict `infeasible`, if the constraints alone get it."""
    for helper in helper_cases(replace(case, goal=WITHOUT_COST), tried.sdp):
        verdict = verdict_of(helper, attempt(helper))
        if verdict.status in ("solved", "infeasible"):
            return verdict if verdict.status == "infeasible" else None
    return None


def _explained(case: Case, result: Assessment) -> Assessment:
    """Say in a user's words why there is no certificate."""
    problem = case.problem
    cause = problem.why_it_is_hopeless()
    if not cause and result.verdict.status not in ("solved", "infeasible"):
        return replace(result, certificate=Certificate(False))
    if not cause:
        no_solution = (
            f"{case.formulation} has no solution for this {problem.noun} within that reach"
        )
        cause = result.certificate.message or no_solution
        if problem.aim.has_margin and (result.objective or 0) <= 0:
            cause += ", which depends on the units"
    return replace(result, certificate=Certificate(False, message=f"no certificate: {cause}"))
