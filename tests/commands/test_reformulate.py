"""A reformulated problem has the optimum that `solve` gives, and follows its other Parameters."""

import cvxpy as cp
import numpy as np
import own_functions as mine
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FORMULATIONS, solve_without_bounds
from typed_models import least

from benchmarks.speed import designs
from benchmarks.speed.designs import he
from zonobench import InputError, cvxpy_solver, from_cvxpy, reformulate
from zonobench.inputs.cvxpy import live as cvxpy_live

FINITE = [name for name in FORMULATIONS if name != "cuts"]
WAYS = ["offset", "nominal", "radius", "direction", "function"]


def random_problem(rng, d, way):
    """An LMI and two inequalities, with a live Parameter in one of the WAYS. And that Parameter."""
    live = cp.Parameter((3, 1))
    x, Q = cp.Variable(3), cp.Variable((3, 3), symmetric=True)
    U, V = rng.normal(size=(2, d.size, 3, 1)) / (3 * d.size)
    size = {"radius": live[0, 0], "function": cp.maximum(live[0, 0], 0)}.get(way, 1)
    lefts = [live / 4 if way == "direction" and not at else u for at, u in enumerate(U)]
    A = -2 * np.eye(3) + rng.normal(size=(3, 3)) / 4 + (way == "nominal") * cp.diag(live[:, 0]) / 2
    A = A + sum(size * d[at] * (left @ V[at].T) for at, left in enumerate(lefts))
    load = np.eye(3) + cp.diag(x) / 9 + (way == "offset") * cp.diag(live[:, 0]) / 2
    rows = rng.normal(size=(2, 2, 3))
    limits = [(rows[0] + d[0] * rows[1] / 2) @ x <= 2 + live[1, 0], cp.norm(x) <= 3]
    return least(
        cp.trace(Q) + rng.normal(size=3) @ x + 20, he(A @ Q) + load << 0, Q >> 0, *limits
    ), live


@pytest.mark.filterwarnings("ignore:You are solving a parameterized problem that is not DPP")
@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=4)
@given(
    st.integers(0, 9999),
    st.integers(1, 3),
    st.sampled_from(FINITE),
    st.sampled_from(["box", "bounds", "vertices"]),
)
def test_it_has_the_optimum_of_solve_at_each_value_of_a_live_parameter(
    way, seed, m, formulation, form
):
    rng, d = np.random.default_rng(seed), cp.Parameter(m)
    sets = {"bounds": np.sort(rng.uniform(-1, 1, 2)), "vertices": rng.uniform(-1, 1, (m + 2, m))}
    keywords = {form: sets[form]} if form in sets else {}
    problem, live = random_problem(rng, d, way)
    robust = reformulate(problem, d, formulation=formulation, **keywords)
    assert robust.parameters() == [live] or way == "function"
    assert robust.is_dpp() or not problem.is_dpp()
    # At 0 some of d drops out, and `solve` then encloses a smaller polytope.
    zero = [] if form == "vertices" and formulation != "vertex" else [np.zeros((3, 1))]
    for live.value in (*zero, *rng.uniform(-1, 1, (2, 3, 1))):
        found = solve_without_bounds(from_cvxpy(problem, d, **keywords), formulation)
        assert robust.solve(cp.CLARABEL) == pytest.approx(found.objective, rel=1e-5)


@pytest.mark.parametrize("formulation", FINITE)
def test_a_design_has_its_reference_value_in_its_own_variables(formulation):
    d = cp.Parameter(2)
    problem = designs.poles(2, [d])
    wanted = {"vertex": 1.062804, "scalar": 3.053833}.get(formulation, 1.071371)
    reformulate(problem, d, formulation=formulation).solve(cp.CLARABEL)
    assert problem.objective.value == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(("way", "order"), [("radius", 3 + 2), ("direction", 3 + 3 + 1)])
def test_factors_keep_their_rank_only_where_it_holds_for_every_value(way, order):
    d = cp.Parameter(2)
    robust = reformulate(random_problem(np.random.default_rng(0), d, way)[0], d, formulation="lft")
    assert robust.constraints[0].shape == (order, order)


def test_what_is_free_of_d_passes_through_untouched():
    X, d, count = cp.Variable((2, 2), PSD=True), cp.Parameter(), cp.Variable(integer=True)
    free = X[0, 0] <= 1
    problem = cp.Problem(cp.Maximize(cp.log_det(X)), [free, cp.lambda_max((3 + d) * X) <= 8])
    robust = reformulate(problem, d, formulation="cube")
    assert (robust.objective, robust.constraints[0]) == (problem.objective, free)
    assert robust.solve(cp.CLARABEL) == pytest.approx(np.log(2), abs=1e-6)
    assert free.dual_value == pytest.approx(1, abs=1e-3)
    assert reformulate(least(count, count >= 1.5 + d), d, formulation="vertex").solve(cp.SCIPY) == 3
    assert reformulate(problem, None).constraints == problem.constraints


def test_a_problem_that_is_dpp_stays_so_and_bounds_and_callbacks_stay_live():
    p, d = cp.Parameter(value=-2.0), cp.Parameter()
    t, twice = cp.Variable(bounds=[p, None]), cp.CallbackParam(lambda: 2 * p.value)
    problem = least(t, t >= cp.abs(p) - 3 + d, t >= twice - 20 + d)
    robust = reformulate(problem, d)
    for p.value, wanted in [(-5.0, 3), (5.0, 5), (30.0, 41)]:
        assert robust.solve(cp.CLARABEL, enforce_dpp=True) == pytest.approx(wanted, rel=1e-6)


def test_matrix_parameters_and_an_eigenvalue_as_objective():
    A, Q = cp.Parameter((2, 2)), cp.Variable((2, 2), symmetric=True)
    corners = np.array([[[-1, 2], [0, -1]], [[-1, 0.5], [-1, -2]], [[-2, 1], [0.3, -1]]])
    robust = reformulate(
        least(cp.lambda_max(he(A @ Q)), cp.trace(Q) == 1), A, vertices=corners, formulation="vertex"
    )
    plain = least(cp.maximum(*(cp.lambda_max(he(each @ Q)) for each in corners)), cp.trace(Q) == 1)
    assert robust.solve(cp.CLARABEL) == pytest.approx(plain.solve(cp.CLARABEL), rel=1e-5)


X, d, p = cp.Variable((2, 2), symmetric=True), cp.Parameter(20), cp.Parameter()


@pytest.mark.parametrize(
    ("constraint", "formulation", "words"),
    [
        (X >> d[0], "cuts", "vertex.*solve"),
        (X >> d[0], "lfr", "did you mean 'lft'"),
        (X >> cp.sum(d), "vertex", r"constraints\[0\].*over 10,000 vertices"),
        (X >> d[0] * d[1], "lft", r"constraints\[0\].*affine in d"),
        (d[0] == X, "lft", "equality that depends on d"),
        (p * cp.lambda_max(d[0] * X) <= 1, "lft", "declare that one nonneg"),
        (X >> d[0] + cp.CallbackParam(lambda: d.value[1]), "lft", "CallbackParam"),
        (cp.Variable(bounds=[d[0], 5]) >= d[1], "lft", "has d in its bounds"),
    ],
)
def test_what_has_no_reformulation_is_refused(constraint, formulation, words):
    with pytest.raises(InputError, match=words):
        reformulate(least(cp.trace(X), constraint), d, formulation=formulation)


def test_a_maximum_at_the_worst_d_stays_a_maximum():
    d = cp.Parameter()
    problem = cp.Problem(cp.Maximize(cp.lambda_min(X + d * np.diag([1, 3]))), [cp.trace(X) <= 10])
    assert reformulate(problem, d).solve(cp.CLARABEL) == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize("weight", [d[0], 1, cp.Parameter(), cp.Parameter() + d[0]])
def test_an_lmi_that_is_not_symmetric_is_refused_with_or_without_d(weight):
    undeclared, rotation = cp.Variable((2, 2)), np.array([[0, 1], [-1, 0]])
    for lopsided in (weight * undeclared, weight * (rotation @ X + X @ rotation)):
        problem = least(cp.trace(X), X >> d[0] * np.eye(2), lopsided << np.eye(2))
        with pytest.raises(InputError, match=r"constraints\[1\].* is not symmetric"):
            reformulate(problem, d)


def test_an_lmi_that_is_symmetric_only_with_a_live_matrix_is_tested_at_each_solve():
    d, A = cp.Parameter(), cp.Parameter((2, 2))
    problem = least(cp.trace(X), X >> A + d * np.eye(2))
    robust, A.value = reformulate(problem, d), np.eye(2)
    assert robust.is_dpp()
    for solver in (cp.CLARABEL, cvxpy_solver("clarabel")):
        A.value = np.eye(2)
        assert robust.solve(solver) == pytest.approx(4, rel=1e-5)
        A.value = np.array([[1, 2], [0, 1]])
        with pytest.raises(InputError, match="not symmetric"):
            robust.solve(solver)
    with pytest.raises(InputError, match="not symmetric"):
        reformulate(problem, d)


def one_corner_too_few(N0, M):
    return mine.all_corners(N0, M)[1:]


def a_little_too_lax(N0, M):
    return mine.envelopes(N0, [0.99 * Mi for Mi in M])


def with_five_parameters():
    d, terms = cp.Parameter(5), np.random.default_rng(0).normal(size=(5, 2, 2))
    return least(cp.trace(X), X >> sum(d[i] * (M + M.T) for i, M in enumerate(terms))), d


@pytest.mark.parametrize(
    "own",
    [
        mine.forgotten_sign,
        mine.two_corners,
        mine.wrong_from_five,
        one_corner_too_few,
        a_little_too_lax,
    ],
)
def test_an_unsound_structure_is_refused_when_it_is_read(own):
    with pytest.raises(InputError, match=f"{own.__name__} is unsound.*vertex"):
        reformulate(*with_five_parameters(), formulation=own)


@pytest.mark.parametrize("own", [mine.by_equalities, mine.by_norms, mine.badly_scaled])
def test_a_sound_structure_passes_its_trials(own):
    exact = reformulate(*with_five_parameters(), formulation="vertex").solve(cp.CLARABEL)
    robust = reformulate(*with_five_parameters(), formulation=own)
    assert robust.solve(cvxpy_solver("clarabel")) >= exact * (1 - 1e-4)


@pytest.mark.parametrize("formulation", FINITE)
def test_a_set_of_one_point_may_stand_beside_a_live_parameter(formulation):
    level, point = cp.Parameter(value=2.0), np.diag([1.0, 3.0])
    for d, ranges in [
        (cp.Parameter((2, 2)), {"vertices": [point]}),
        (cp.Parameter((2, 2), bounds=[point, point]), {}),
        (cp.Parameter(2, bounds=[np.diag(point)] * 2), {}),
        (cp.Parameter(2), {"vertices": [[1, 3]]}),
    ]:
        problem = least(cp.trace(X), X >> level * (d if d.ndim == 2 else cp.diag(d)))
        robust = reformulate(problem, d, formulation=formulation, **ranges)
        assert robust.solve(cp.CLARABEL) == pytest.approx(8, rel=1e-6)


def test_a_live_coefficient_that_is_misread_is_caught(monkeypatch):
    def misread(*given, coefficient=cvxpy_live._coefficient):
        return coefficient(*given) * (1 + 1e-7)

    monkeypatch.setattr(cvxpy_live, "_coefficient", misread)
    with pytest.raises(InputError, match=r"constraints\[0\].*than as it was typed"):
        reformulate(least(cp.trace(X), X >> p * d[0] * np.eye(2)), d)
