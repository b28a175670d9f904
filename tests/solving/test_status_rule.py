"""The status rule as a table. Each line has a case just inside it, and one just outside."""

import math
from dataclasses import replace

import pytest
from records import record

from zonobench.checks.evaluated import Certificate
from zonobench.checks.optimality import Optimality
from zonobench.checks.rays import Reach
from zonobench.solving import status
from zonobench.solving.aims import aim_of
from zonobench.solving.evidence import Evidence, Rays, Vertices

ERRORS = ["dual_residual", "dual_cone", "primal_residual", "primal_cone", "gap", "complementarity"]
SAID = "the solver said 'optimal'"
NOT_CERTIFIED = Certificate(False, message="why not")


def errors(**sizes):
    return Optimality(1e-6, dict.fromkeys(ERRORS, 0.0) | sizes)


def evidence(goal="minimize", **changes):
    """Of a right answer with the objective 100, unless `changes` say otherwise."""
    right = Evidence(
        aim=aim_of(goal),
        tolerance=1e-6,
        feasibility_tolerance=1e-6,
        claim="optimal",
        optimality=errors(),
        objective=100.0,
        certificate=Certificate(True),
    )
    return replace(right, **changes)


def certified(value, goal="minimize", **changes):
    return evidence(goal, certificate=Certificate(True, value), **changes)


def ray(size=5.67e12, proves=True, **more):
    return Rays(Reach(proves, size), **more)


UP_TO = "a ray rules out every solution with entries up to 5.6e+12"
IN_UNITS = f"{UP_TO}, in the units that the solver was given"
LOW = {"tolerance": 1e-3, "feasibility_tolerance": 1e-3}
LOW_FILE = {"tolerance": 1e-3, "is_file": True}
SOLVED = ("solved", "", None)

# The evidence; then the status, its message, and how much less error to ask for.
TABLE = [
    (evidence(), SOLVED),
    (evidence(claim="unfinished"), SOLVED),
    (evidence(optimality=replace(errors(), objective_error=4.9e-6)), SOLVED),
    (
        evidence(optimality=replace(errors(), objective_error=6e-6)),
        (
            "inaccurate",
            f"{SAID}, but its errors add up to 6.0e-06 in the objective, above 5e-06",
            1.2,
        ),
    ),
    (evidence(error_as_typed=1e-3, error_when_balanced=1e-4), SOLVED),
    (
        evidence(error_as_typed=2e-3),
        (
            "inaccurate",
            f"{SAID}, but in the problem's own units an error is 2.0e-03, above 1e-03",
            2,
        ),
    ),
    (
        evidence(error_when_balanced=2e-4),
        ("inaccurate", f"{SAID}, but in balanced units an error is 2.0e-04, above 1e-04", 2),
    ),
    (
        evidence(rays=Rays(descent="exact")),
        (
            "unbounded",
            "from a feasible point, the cost falls without end along a ray (exact)",
            None,
        ),
    ),
    (evidence(rays=ray()), ("infeasible", IN_UNITS, None)),
    (evidence(rays=ray(proves=False)), SOLVED),
    (evidence(rays=ray(), is_file=True), ("infeasible", UP_TO, None)),
    (evidence(rays=ray(subproblem="X")), ("infeasible", f"X is infeasible: {IN_UNITS}", None)),
    (evidence(rays=ray(overruled_by="Y")), ("inaccurate", f"{UP_TO}, but Y", None)),
    (
        evidence(rays=ray(math.inf, overruled_by="Y")),
        ("infeasible", "a ray rules out solutions of every size", None),
    ),
    (
        evidence(claim="infeasible", detail="D", rays=ray(0.5, proves=False)),
        (
            "inaccurate",
            "the solver said 'D', but the best ray rules out only solutions up to 5.0e-01",
            None,
        ),
    ),
    *(
        (
            evidence(claim=claim, rays=ray(size, proves=False)),
            ("inaccurate", f"the solver said '{claim}', but we could not prove it", None),
        )
        for claim, size in (("infeasible", 0.0), ("unbounded", 0.5))
    ),
    *(
        (evidence(optimality=Optimality(1e-6, flaw=flaw)), (word, SAID + rest, None))
        for flaw, word, rest in (
            ("no point", "error", " and returned no point"),
            ("no dual", "inaccurate", ", but returned no dual to prove it"),
            ("not finite", "inaccurate", ", but its answer is not finite"),
        )
    ),
    *((evidence(optimality=errors(**{name: 1e-6})), SOLVED) for name in ERRORS),
    *(
        (
            evidence(optimality=errors(**{name: 1.01e-6})),
            ("inaccurate", f"{SAID}, but the {name} error is 1.0e-06, above 1e-06", 1.01),
        )
        for name in ERRORS
    ),
    (
        evidence(optimality=errors(dual_cone=2e-6, gap=3e-6, primal_cone=2e-6)),
        ("inaccurate", f"{SAID}, but the gap error is 3.0e-06, above 1e-06", 3),
    ),
    (evidence(optimality=errors(gap=1e-3, complementarity=1e-3), **LOW_FILE), SOLVED),
    (
        evidence(optimality=errors(gap=1e-3, primal_cone=2e-6), **LOW_FILE),
        ("inaccurate", f"{SAID}, but the primal_cone error is 2.0e-06, above 1e-06", 2),
    ),
    (
        evidence(meets_its_own_data=False),
        ("inaccurate", f"{SAID}, but its point is not feasible at the scale of its own data", 100),
    ),
    (evidence(vertices=Vertices(True, 5e-7), optimality=errors(primal_cone=5e-7)), SOLVED),
    (
        evidence(vertices=Vertices(True, 5.1e-7), optimality=errors(primal_cone=5e-7)),
        ("inaccurate", "a vertex may be violated by more than the tolerance", 1.01),
    ),
    (evidence(vertices=Vertices(False, 1.0, safe_answer_agrees=True)), SOLVED),
    (
        evidence(vertices=Vertices(False, 0.0)),
        (
            "inaccurate",
            "the worst-vertex search gave up: the objective is only a bound on the exact one",
            None,
        ),
    ),
    (evidence(has_its_margin=False), ("inaccurate", "the plant does not have this margin", None)),
    (evidence(certificate=NOT_CERTIFIED), SOLVED),
    (evidence(has_cost=False), SOLVED),
    (evidence(has_cost=False, certificate=None), SOLVED),
    (
        evidence("feasibility", has_cost=False, certificate=NOT_CERTIFIED),
        ("inaccurate", "its errors are small, but no point was shown to be feasible", None),
    ),
    (
        evidence("stabilize", has_cost=False, certificate=NOT_CERTIFIED),
        ("inaccurate", "its point is not feasible: why not", 100),
    ),
    (certified(99.901), SOLVED),
    (certified(100.099, "maximize"), SOLVED),
    (certified(98.01, **LOW), SOLVED),
    (certified(50.0, objective_noise=50.0), SOLVED),
    (certified(50.0, is_resolved=False), SOLVED),
    (evidence(further_optimum=100.1), SOLVED),
    (evidence(further_optimum=0.0, objective=1.99e-5), SOLVED),
    (evidence("hinf", further_optimum=200.0), SOLVED),
    *(
        (
            evidence(further_optimum=other, objective=own),
            (
                "inaccurate",
                f"its errors are small, but its objective is {own}, and a solve in better units "
                f"finds {other}",
                100,
            ),
        )
        for own, other in ((100, 100.101), (100, 99.9), (2.01e-5, 0))
    ),
    *(
        (found, ("inaccurate", f"its errors are small, but a certified point is {by} better", 100))
        for found, by in (
            (certified(99.899), "0.10%"),
            (certified(100.101, "maximize"), "0.10%"),
            (certified(97.99, **LOW), "2.01%"),
            (certified(50.0, objective_noise=49.9), "50.00%"),
            (certified(50.0, "hinf", objective_noise=99.0), "50.00%"),
        )
    ),
]


@pytest.mark.parametrize(("found", "expected"), TABLE)
def test_the_verdict(found, expected):
    verdict = status.verdict_on(found)
    assert (verdict.status, verdict.message, verdict.tighten_by) == pytest.approx(expected)
    assert verdict.has_no_optimum == (expected[0] in ("infeasible", "unbounded"))


def test_an_error_that_is_no_number_fails():
    assert status.verdict_on(evidence(optimality=errors(gap=math.nan))).status == "inaccurate"


FAILED = {"optimality": Optimality(1e-6, flaw="no dual")}
NO_DUAL = f"{SAID}, but returned no dual to prove it"
UNTIMED = "the objective and the certified gain come from our check, which is not timed"
UNRESOLVED = "the optimum is beyond the solver's resolution; the objective"
GIVES_UP = "nothing within 0.1 % of the optimum is certified; the best gives up 0.10%"
RAN_OUT = "the search for a certificate used up its budget of further solves"


@pytest.mark.parametrize(
    ("found", "objective", "message"),
    [
        (evidence(), 100, ""),
        (evidence(**FAILED), 100, NO_DUAL),
        (certified(100.099), 100, ""),
        (certified(7.0, objective=None), None, ""),
        (certified(150.0, objective_noise=50.0), 100, ""),
        (certified(100.099, ran_out=True), 100, ""),
        (certified(100.101), 100, GIVES_UP),
        (certified(100.101, ran_out=True), 100, f"{GIVES_UP}; {RAN_OUT}"),
        (certified(7.0, **FAILED), 7, f"{NO_DUAL}; {UNTIMED}"),
        (certified(7.0, further_optimum=6.0, **FAILED), 6, f"{NO_DUAL}; {UNTIMED}"),
        (certified(7.0, is_resolved=False), 7, f"{UNRESOLVED} is the best value reached"),
        (
            certified(7.0, "hinf", is_resolved=False, further_optimum=6.0),
            6,
            f"{UNRESOLVED} comes from further solves",
        ),
        (
            certified(7e-8, objective=1e-6, is_resolved=False, further_optimum=6e-8),
            6e-8,
            f"{UNRESOLVED} comes from further solves",
        ),
        (evidence(certificate=None), 100, ""),
        (evidence(certificate=NOT_CERTIFIED, is_file=True, why_hopeless="Z"), 100, ""),
        (evidence(certificate=NOT_CERTIFIED, **FAILED), 100, NO_DUAL),
        (evidence(certificate=None, why_hopeless="Z"), 100, "no certificate: Z"),
        (
            evidence(certificate=None, rays=ray(), noun="model", formulation="lft"),
            None,
            f"{IN_UNITS}; no certificate: lft has no solution for this model within that reach",
        ),
        (
            evidence(certificate=NOT_CERTIFIED),
            100,
            "no certificate: no point near the optimum could be certified",
        ),
        (
            evidence("margin", certificate=NOT_CERTIFIED, objective=1e-9),
            1e-9,
            "no certificate: why not",
        ),
        (
            evidence("margin", certificate=NOT_CERTIFIED, objective=0.0),
            0,
            "no certificate: why not, which depends on the units",
        ),
    ],
)
def test_the_objective_and_the_whole_message(found, objective, message):
    assert (status.objective_of(found), status.message_on(found)) == (objective, message)


def test_a_crash_is_an_error_of_ours():
    ours = "zonobench's own check failed, which is no fault of the solver: X"
    assert status.after_a_crash("X") == status.Verdict("error", ours)


@pytest.mark.parametrize(
    ("answer", "low", "high"),
    [
        ({"objective": 3.0}, 3 - 1.2e-4, 3 + 1.2e-4),  # 30 times the accuracy, of 1 + its size
        ({"objective": -3.0, "accuracy": "low"}, -3.12, -2.88),
        ({"objective": -3.0, "accuracy": "of a later release"}, -3.12, -2.88),
        ({"objective": 0.0, "accuracy": "high"}, -3e-7, 3e-7),
        ({"objective": 3.0, "goal": "hinf"}, 3 / 1.00206, 3 * 1.00206),
        ({"objective": 3.0, "goal": "hinf", "certified_objective": 3.0}, 0, 3.003),
        ({"objective": 3.0, "goal": "hinf", "bounds": [None, 3.0]}, 0, 3.003),
        ({"objective": 3.0, "goal": "region", "certified_objective": 3.0}, 3 / 1.001, math.inf),
        ({"objective": 3.0, "goal": "minimize", "certified_objective": 3.0}, 2.99988, 3.00012),
    ],
)
def test_bounds_refute_an_objective_only_beyond_its_leeway(answer, low, high):
    solved = record(1, 1.0, **answer)
    assert status.claimed_range(solved) == pytest.approx((low, high), rel=1e-12)
    low, high = status.claimed_range(solved)
    assert not status.refutation(solved, (high, math.inf))
    assert not status.refutation(solved, (-math.inf, low))
    assert status.refutation(solved, (-math.inf, low - 1e-9)).status == "inaccurate"
    assert high == math.inf or status.refutation(solved, (high + 1e-9, math.inf))


LOWER, UPPER = (1.0, math.inf), (-math.inf, 1.0)
HAS_A_POINT = "it was found infeasible, but a feasible point is proved"
HAS_A_BOUND = "it was found unbounded, but a bound on the optimum is proved"


@pytest.mark.parametrize(
    ("word", "goal", "refuting", "harmless", "message"),
    [
        ("infeasible", "minimize", UPPER, LOWER, HAS_A_POINT),
        ("infeasible", "stabilize", UPPER, LOWER, HAS_A_POINT),
        ("infeasible", "maximize", LOWER, UPPER, HAS_A_POINT),
        ("unbounded", "minimize", LOWER, UPPER, HAS_A_BOUND),
        ("unbounded", "maximize", UPPER, LOWER, HAS_A_BOUND),
        (
            "solved",
            "margin",
            LOWER,
            UPPER,
            "its errors are small, but the optimum is proved to lie in [1, inf]",
        ),
    ],
)
def test_only_one_side_refutes_each_status(word, goal, refuting, harmless, message):
    answer = record(1, 1.0, status=word, goal=goal)
    assert status.refutation(answer, refuting) == status.Verdict("inaccurate", message)
    assert status.refutation(answer, harmless) is None
    assert status.refutation(replace(answer, status="inaccurate"), refuting) is None
