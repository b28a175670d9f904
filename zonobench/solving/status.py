"""The one rule that turns evidence into a status and a message.

It solves nothing and reads no clock. `_LINES` is the rule: the first line that applies decides,
and an answer to which none applies is `solved`. Proved bounds come later, and may still refute it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from zonobench.adapters.solution import ACCURACIES
from zonobench.base.units import rounded_down
from zonobench.checks.optimality import MOST_OBJECTIVE_ERROR
from zonobench.solving.aims import aim_of
from zonobench.solving.evidence import Evidence, FailingVertex
from zonobench.solving.problem import Bounds

NO_CERTIFICATE = "no certificate: "  # in a message, before the cause
NEAR = 1e-3  # a certified value within this share of the optimum is as good as the optimum
_ERRORS_IN_AN_OBJECTIVE = 20  # times the accuracy, where that is more than NEAR
# An answer within the accuracy may miss the optimum by this many times as much: the errors are
# relative to the data, and each of many blocks may use them up.
_LEEWAY = 30
# The accuracy would be too strict there. Right answers in SI units reach 7e-4, and the wrong ones
# that bad units have caused start at 1.6e-2.
_MOST_ERROR_AS_TYPED = 1e-3
_MOST_ERROR_WHEN_BALANCED = 1e-4  # with 2e-3 there, an optimum in SI units was 20 % off
_FAR_TIGHTER = 100.0  # for a fault whose size is not known


@dataclass(frozen=True)
class Verdict:
    status: Literal["solved", "infeasible", "unbounded", "inaccurate", "error"]
    message: str = ""
    tighten_by: float | None = None  # how many times less error might mend it
    unsound_at: tuple[int, ...] | None = None  # a vertex, if the fault is the formulation's

    @property
    def has_no_optimum(self) -> bool:
        return self.status in ("infeasible", "unbounded")


def _inaccurate(message: str, tighten_by: float | None = None) -> Verdict:
    return Verdict("inaccurate", message, tighten_by)


def _said(found: Evidence) -> str:
    return f"the solver said {found.detail or found.claim!r}"


def _failure_at(vertex: FailingVertex) -> str:
    signs = ", ".join(f"{sign:+d}" for sign in vertex.d)
    eigenvalue = f"where N0 + Σ d_i M_i has the eigenvalue {vertex.eigenvalue:.2g}"
    return f"fails at the vertex d = ({signs}), {eigenvalue}"


def unsoundness(formulation: str, vertex: FailingVertex) -> str:
    fault = f"a point that meets its constraints {_failure_at(vertex)}"
    return f"the formulation {formulation} is unsound: {fault}"


def _an_unsound_formulation(found: Evidence) -> Verdict | None:
    vertex = found.failing_vertex
    if vertex is None or not vertex.is_a_proof:
        return None
    return Verdict("inaccurate", unsoundness(found.formulation, vertex), unsound_at=vertex.d)


def _a_ray_of_descent(found: Evidence) -> Verdict | None:
    if not found.rays.descent:
        return None
    falls = f"the cost falls without end along a ray ({found.rays.descent})"
    return Verdict("unbounded", f"from a feasible point, {falls}")


def _a_ray_of_infeasibility(found: Evidence) -> Verdict | None:
    rays = found.rays
    if not rays.reach.proves:
        return None
    message = "a ray rules out solutions of every size"
    if rays.reach.size < math.inf:
        message = (
            f"a ray rules out every solution with entries up to {rounded_down(rays.reach.size)}"
        )
        if rays.overruled_by:
            return _inaccurate(f"{message}, but {rays.overruled_by}")
        if not found.is_file:
            message += ", in the units that the solver was given"
    if rays.subproblem:
        message = f"{rays.subproblem} is infeasible: {message}"
    return Verdict("infeasible", message)


def _a_claim_without_a_ray(found: Evidence) -> Verdict | None:
    if found.claim == "infeasible" and found.rays.reach.size > 0:
        size = rounded_down(found.rays.reach.size)
        return _inaccurate(
            f"{_said(found)}, but the best ray rules out only solutions up to {size}"
        )
    if found.claim in ("infeasible", "unbounded"):
        return _inaccurate(f"{_said(found)}, but we could not prove it")
    return None


def _an_incomplete_answer(found: Evidence) -> Verdict | None:
    match found.optimality.flaw:
        case "no point":
            return Verdict("error", f"{_said(found)} and returned no point")
        case "no dual":
            return _inaccurate(f"{_said(found)}, but returned no dual to prove it")
        case "not finite":
            return _inaccurate(f"{_said(found)}, but its answer is not finite")
    return None


def _a_large_error(found: Evidence) -> Verdict | None:
    errors = found.optimality.errors or {}
    for name in sorted(errors, key=errors.__getitem__, reverse=True):
        is_a_gap = name in ("gap", "complementarity")
        bound = found.tolerance if is_a_gap else found.feasibility_tolerance
        if not errors[name] <= bound:
            fault = f"the {name} error is {errors[name]:.1e}, above {bound:.0e}"
            return _inaccurate(f"{_said(found)}, but {fault}", errors[name] / bound)
    return None


def _errors_that_add_up(found: Evidence) -> Verdict | None:
    error, bound = found.optimality.objective_error, MOST_OBJECTIVE_ERROR * found.tolerance
    if error <= bound:
        return None
    fault = f"its errors add up to {error:.1e} in the objective, above {bound:.0e}"
    return _inaccurate(f"{_said(found)}, but {fault}", error / bound)


def _a_large_error_in_other_units(found: Evidence) -> Verdict | None:
    for units, error, bound in (
        ("the problem's own units", found.error_as_typed, _MOST_ERROR_AS_TYPED),
        ("balanced units", found.error_when_balanced, _MOST_ERROR_WHEN_BALANCED),
    ):
        if error is not None and error > bound:
            fault = f"in {units} an error is {error:.1e}, above {bound:.0e}"
            return _inaccurate(f"{_said(found)}, but {fault}", error / bound)
    return None


def _a_small_lmi_violated(found: Evidence) -> Verdict | None:
    if found.meets_its_own_data:
        return None
    fault = "its point is not feasible at the scale of its own data"
    return _inaccurate(f"{_said(found)}, but {fault}", _FAR_TIGHTER)


def _a_margin_used_up(found: Evidence) -> Verdict | None:
    if found.spent_margin is None:
        return None
    fault = f"its point uses up the margin of {found.spent_margin:.3g} that makes an LMI strict"
    return _inaccurate(f"{_said(found)}, but {fault}")


def _vertices_in_doubt(found: Evidence) -> Verdict | None:
    vertices, errors = found.vertices, found.errors
    if vertices is None or errors is None:
        return None
    if not vertices.are_proved and not vertices.safe_answer_agrees:
        return _inaccurate(
            "the worst-vertex search gave up: the objective is only a bound on the exact one"
        )
    if (error := errors["primal_cone"]) > found.tolerance:
        message = "a vertex may be violated by more than the tolerance"
        return _inaccurate(message, error / found.tolerance)
    return None


def _a_failing_vertex(found: Evidence) -> Verdict | None:
    """Fail an answer that does not hold at some vertex.

    With less error, the fault either goes or is proved to be the formulation's.
    """
    if found.failing_vertex is None:
        return None
    fault = f"the answer to {found.formulation} {_failure_at(found.failing_vertex)}"
    return _inaccurate(f"its errors are small, but {fault}", _FAR_TIGHTER)


def _another_optimum(found: Evidence) -> Verdict | None:
    """Fail a model's answer if a solve in better units finds another optimum.

    Errors that are small in the solver's units may be large in the user's.
    """
    other, own = found.further_optimum, found.objective
    if other is None or own is None or found.aim.is_positive:
        return None
    allowed = max(NEAR * abs(other), _ERRORS_IN_AN_OBJECTIVE * found.tolerance * (1 + abs(other)))
    if abs(own - other) <= allowed:
        return None
    fault = f"its objective is {own:.6g}, and a solve in better units finds {other:.6g}"
    return _inaccurate(f"its errors are small, but {fault}", _FAR_TIGHTER)


def _a_false_margin(found: Evidence) -> Verdict | None:
    return None if found.has_its_margin else _inaccurate("the plant does not have this margin")


def _no_feasible_point(found: Evidence) -> Verdict | None:
    """Fail an answer with no cost whose point is not shown to be feasible."""
    if found.has_cost or found.certificate is None or found.certificate.holds:
        return None
    if found.aim.on_boundary:
        return _inaccurate("its errors are small, but no point was shown to be feasible")
    return _inaccurate(f"its point is not feasible: {found.certificate.message}", _FAR_TIGHTER)


def _a_better_point(found: Evidence) -> Verdict | None:
    gain = -_loss_of_the_certificate(found)
    if gain <= max(NEAR, _ERRORS_IN_AN_OBJECTIVE * found.tolerance):
        return None
    message = f"its errors are small, but a certified point is {gain:.2%} better"
    return _inaccurate(message, _FAR_TIGHTER)


_OF_THE_ANSWER: tuple[Callable[[Evidence], Verdict | None], ...] = (
    _an_unsound_formulation,
    _a_ray_of_descent,
    _a_ray_of_infeasibility,
    _a_claim_without_a_ray,
    _an_incomplete_answer,
    _a_large_error,
    _errors_that_add_up,
    _a_large_error_in_other_units,
    _a_small_lmi_violated,
    _a_margin_used_up,
    _vertices_in_doubt,
    _a_failing_vertex,
    _another_optimum,
)
_LINES = (*_OF_THE_ANSWER, _a_false_margin, _no_feasible_point, _a_better_point)


def verdict_on(found: Evidence) -> Verdict:
    return next(filter(None, (line(found) for line in _LINES)), Verdict("solved"))


def _certified_value(found: Evidence) -> float | None:
    return found.certificate.objective if found.certificate else None


def _loss_of_the_certificate(found: Evidence) -> float:
    """Return the share of the solver's objective that the certified point gives up.

    It is 0 where the two cannot be told apart.
    """
    value, objective = _certified_value(found), found.objective
    if value is None or objective is None or not found.is_resolved:
        return 0.0
    # Near an objective of 0, shares of it mean nothing.
    if not found.aim.is_positive and abs(value - objective) <= found.objective_noise:
        return 0.0
    return found.aim.shortfall(value, objective)


def _has_failed(found: Evidence) -> bool:
    """Whether the solver's answer fails by itself, with no certificate to set against it."""
    return any(line(found) for line in _OF_THE_ANSWER)


def objective_of(found: Evidence) -> float | None:
    """Return the objective: the solver's, unless a certified point is the better guide."""
    verdict = verdict_on(found)
    if verdict.has_no_optimum or verdict.unsound_at:
        return None
    value = _certified_value(found)
    if value is not None and (_has_failed(found) or not found.is_resolved):
        return value if found.further_optimum is None else found.further_optimum
    return found.objective


def message_on(found: Evidence) -> str:
    verdict = verdict_on(found)
    parts = [verdict.message]
    if found.is_certified:
        parts.append(_on_the_certificate(found))
    elif not found.is_file:
        parts.append(_why_no_certificate(found, verdict))
    if found.ran_out and any(parts):
        parts.append(ran_out_of_work("a certificate"))
    return "; ".join(filter(None, parts))


def ran_out_of_work(sought: str) -> str:
    return f"the search for {sought} used up its budget of further solves"


def _on_the_certificate(found: Evidence) -> str:
    if _certified_value(found) is None:
        return ""
    if _has_failed(found):
        return "the objective and the certified gain come from our check, which is not timed"
    if not found.is_resolved:
        is_solved_again = found.further_optimum is not None
        source = "comes from further solves" if is_solved_again else "is the best value reached"
        return f"the optimum is beyond the solver's resolution; the objective {source}"
    if (loss := _loss_of_the_certificate(found)) > found.back_off:
        asked = f"{100 * found.back_off:g} %"
        return f"nothing within {asked} of the optimum is certified; the best gives up {loss:.2%}"
    return ""


def _why_no_certificate(found: Evidence, verdict: Verdict) -> str:
    if found.why_hopeless:
        cause = found.why_hopeless
    elif verdict.status == "infeasible":
        cause = f"{found.formulation} has no solution for this {found.noun} within that reach"
    elif verdict.status != "solved" or found.certificate is None:
        return ""
    elif found.aim.on_boundary:
        cause = "no point near the optimum could be certified"
    elif found.aim.has_margin and (found.objective or 0) <= 0:
        cause = f"{found.certificate.message}, which depends on the units"
    else:
        cause = found.certificate.message
    return f"{NO_CERTIFICATE}{cause}"


def after_a_crash(cause: str) -> Verdict:
    """Give the verdict after a crash of our own check, once the solver has given its answer."""
    return Verdict(
        "error", f"zonobench's own check failed, which is no fault of the solver: {cause}"
    )


class Judged(Protocol):
    """An answer that has its status. A Record is one."""

    @property
    def status(self) -> str: ...
    @property
    def goal(self) -> str | None: ...
    @property
    def accuracy(self) -> str: ...
    @property
    def objective(self) -> float | None: ...
    @property
    def certified_objective(self) -> float | None: ...
    @property
    def bounds(self) -> list[float | None] | None: ...


def is_unresolved(answer: Judged) -> bool:
    """Whether the optimal cost is too near 0 for any solver, so that only one side is known."""
    reached = (answer.certified_objective, *(answer.bounds or ()))
    is_reached = answer.objective is not None and answer.objective in reached
    return aim_of(answer.goal).is_positive and is_reached


def claimed_range(answer: Judged) -> Bounds:
    """Where a solved answer says that the optimum lies."""
    value, aim = answer.objective or 0.0, aim_of(answer.goal)
    leeway = _LEEWAY * ACCURACIES.get(answer.accuracy, ACCURACIES["low"])
    if not aim.is_positive:
        return value - leeway * (1 + abs(value)), value + leeway * (1 + abs(value))
    if is_unresolved(answer):
        return (value / (1 + NEAR), math.inf) if aim.larger_is_better else (0.0, value * (1 + NEAR))
    factor = 1 + 2 * (NEAR + leeway)
    return value / factor, value * factor


def refutation(answer: Judged, bounds: Bounds) -> Verdict | None:
    """The verdict on an answer that these proved bounds on its optimum contradict."""
    lower, upper = bounds
    if lower > upper:  # a fault of ours, which says nothing about the answer
        return None
    aim = aim_of(answer.goal)
    # A point proves one side, and a dual the other.
    point, dual = (lower, upper) if aim.on_boundary and aim.larger_is_better else (upper, lower)
    if answer.status == "infeasible" and math.isfinite(point):
        return _inaccurate("it was found infeasible, but a feasible point is proved")
    if answer.status == "unbounded" and math.isfinite(dual):
        return _inaccurate("it was found unbounded, but a bound on the optimum is proved")
    if answer.status == "solved" and answer.objective is not None:
        low, high = claimed_range(answer)
        if high < lower or low > upper:
            proved = f"[{lower:.7g}, {upper:.7g}]"
            return _inaccurate(
                f"its errors are small, but the optimum is proved to lie in {proved}"
            )
    return None
