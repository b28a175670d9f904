from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csc_array
from sdps import inequalities
from support import make_case, plant

from zonobench import generate
from zonobench.adapters.solution import Solution
from zonobench.checks.certificate import ProposedGain, certify
from zonobench.checks.cones import cone_violation, way_into_cones
from zonobench.checks.optimality import dimacs_errors, optimality
from zonobench.inputs.plants.plant import scaled
from zonobench.inputs.sdpa.files import NamedSdp
from zonobench.lmi.multipliers import Envelopes
from zonobench.lmi.sdp import Batch, Kind, Sdp
from zonobench.lmi.uncertain import centred
from zonobench.solving.assessment import assess
from zonobench.solving.build_and_solve import attempt, solve_posed

CASE = make_case(plant("two-mass"))
GOOD = attempt(CASE)


def status_with(**changes):
    return assess(CASE, replace(GOOD, solution=replace(GOOD.solution, **changes))).verdict.status


def test_dimacs_errors_worked_out_by_hand():
    # min x with x = 1 and x ≥ 3, at x = 2 and z = (1, -1).
    batches = (Batch(Kind.ZERO, 1, 1), Batch(Kind.NONNEGATIVE, 1, 1))
    sdp = Sdp(np.ones(1), csc_array([[1.0], [-1.0]]), np.array([1.0, -3.0]), batches)
    assert dimacs_errors(sdp, np.array([2.0]), np.array([1.0, -1.0])) == pytest.approx(
        {
            "dual_residual": 3 / 2,
            "dual_cone": 1 / 2,
            "primal_residual": 1 / 4,
            "primal_cone": 1 / 4,
            "gap": 6 / 7,
            "complementarity": 1 / 7,
        }
    )


@pytest.mark.parametrize("kind", [Kind.NONNEGATIVE, Kind.SEMIDEFINITE])
@pytest.mark.parametrize(("blocks", "is_met"), [(9, True), (11, False)])
def test_violations_within_the_accuracy_add_up_over_the_blocks(kind, blocks, is_met):
    # min Σ x_i + y with x_i ≥ 0, whose optimum is 0. Each x_i is 5e-7 short, and y hides the gap.
    batches = (Batch(kind, 1, blocks + 1),)
    sdp = Sdp(np.ones(blocks + 1), csc_array(-np.eye(blocks + 1)), np.zeros(blocks + 1), batches)
    x = np.append(np.full(blocks, -5e-7), blocks * 5e-7)
    found = optimality(sdp, replace(GOOD.solution, x=x, z=np.ones(blocks + 1)), 1e-6)
    assert found.largest_error == pytest.approx(5e-7)
    assert (found.objective_error, found.is_met) == (pytest.approx(blocks * 5e-7), is_met)


@given(st.integers(0, 9999))
def test_the_way_into_the_cones_is_the_projection_that_moreau_gives(seed):
    sdp = GOOD.sdp
    assert {batch.kind for batch in sdp.batches} >= {Kind.SECOND_ORDER, Kind.SEMIDEFINITE}
    vector = np.random.default_rng(seed).normal(size=len(sdp.b))
    step = way_into_cones(sdp, vector)
    assert max(cone_violation(sdp, step), cone_violation(sdp, vector + step)) < 1e-12
    assert step @ (vector + step) == pytest.approx(0, abs=1e-12)


def test_a_right_answer_passes_whatever_the_solver_says():
    assert status_with() == status_with(claim="unfinished") == "solved"


@pytest.mark.parametrize("part", ["x", "z"])
@pytest.mark.parametrize("noise", [1e-4, np.nan, np.inf, 1e200])
def test_perturbed_and_non_finite_answers_are_refused(part, noise):
    right = getattr(GOOD.solution, part)
    wrong = right + noise * np.random.default_rng(0).normal(size=len(right))
    assert status_with(**{part: wrong}) == "inaccurate"


def test_a_feasible_but_suboptimal_answer_is_refused_though_it_is_certified():
    x = GOOD.solution.x.copy()
    x[GOOD.sdp.c != 0] *= 0.99
    result = assess(CASE, replace(GOOD, solution=replace(GOOD.solution, x=x)))
    assert result.evidence.errors["primal_cone"] < 1e-7
    assert (result.verdict.status, result.certificate.holds) == ("inaccurate", True)


@pytest.mark.parametrize("claim", ["infeasible", "unbounded"])
def test_a_claim_without_a_true_ray_is_refused(claim):
    for solution in (replace(GOOD.solution, claim=claim), Solution(claim)):
        assert assess(CASE, replace(GOOD, solution=solution)).verdict.status == "inaccurate"


def test_an_answer_without_a_dual_is_not_called_optimal():
    assert status_with(z=None) == "inaccurate"


def test_the_right_answer_to_a_wrongly_assembled_problem_is_refused():
    easier = attempt(replace(CASE, subject=scaled(CASE.subject, 0.9)))
    assert optimality(easier.sdp, easier.solution, 1e-6).is_met
    mistaken = replace(easier, posed=replace(easier.posed, design=GOOD.posed.design))
    assert assess(CASE, mistaken).verdict.status == "inaccurate"


@pytest.mark.parametrize("m", [3, 40])
def test_the_certificate_is_judged_on_the_plant_whatever_the_hint(m):
    made = generate(m)
    case = make_case(made, formulation="cube")
    point = assess(case, attempt(case)).evidence.point.proposed

    def holds(subject=made, decay=0.0, **changes):
        return certify(subject, "margin", decay, replace(point, **changes)).holds

    assert holds()
    assert holds(envelopes=None)
    assert not holds(gain=0.0 * point.gain)
    assert not holds(gain=np.nan * point.gain)
    assert not holds(Q=-point.Q)
    assert not holds(decay=5.0)
    assert not holds(scaled(made, 3.0))
    assert not holds(scaled(made, 3.0), envelopes=Envelopes(-np.abs(point.envelopes.X)))


def test_the_inequality_must_be_strict():
    marginal = generate(1, states=1)
    marginal = replace(marginal, A0=[[1.0]], generators=[[[0.5]]], B=[1.0])
    verdicts = [
        certify(marginal, "stabilize", 0.0, ProposedGain(np.eye(1), np.array([[gain]]))).holds
        for gain in (-1.5, -1.5 - 1e-9)
    ]
    assert verdicts == [False, True]


def test_an_hinf_level_below_the_optimum_has_no_interior_point():
    case = make_case(plant("two-mass"), goal="hinf")
    tried = attempt(case)
    optimum = tried.sdp.c @ tried.solution.x
    for factor, inside in ((0.999, False), (1.001, True)):
        program = centred(tried.posed.program, factor * optimum)
        inner = solve_posed(case, replace(tried.posed, program=program))
        assert (inner.sdp.c @ inner.solution.x < 0) == inside


@pytest.mark.parametrize(
    ("is_file", "accuracy", "of_gaps", "of_the_rest"),
    [
        (False, "low", 1e-3, 1e-3),
        (False, "mid", 1e-6, 1e-6),
        (False, "high", 1e-8, 1e-8),
        (True, "low", 1e-3, 1e-6),
        (True, "high", 1e-8, 1e-8),
    ],
)
def test_the_rule_is_given_the_errors_that_an_accuracy_accepts(
    is_file, accuracy, of_gaps, of_the_rest
):
    subject = NamedSdp("p", inequalities([3], [-2, 1])) if is_file else generate(1)
    case = make_case(subject, accuracy=accuracy)
    found = assess(case, attempt(case)).evidence
    assert (found.tolerance, found.feasibility_tolerance) == (of_gaps, of_the_rest)
