"""`cvxpy_solver` is right, or raises."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests.solver_test_helpers import StandardTestInfeasibleProblems
from support import installed
from typed_models import I2, least

from benchmarks.speed import at_home, si_models, solver_trials
from benchmarks.speed.riccati_designs import design
from zonobench import cvxpy_solver, from_cvxpy, reformulate
from zonobench.adapters import clarabel
from zonobench.inputs.cvxpy import sdp as cvxpy_sdp
from zonobench.lmi import sdp_units

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
QUICK = pytest.mark.parametrize("solver", ["clarabel", "csdp"])


def ours(solver, **more):
    return cvxpy_solver(installed(solver), **more)


@pytest.fixture
def lying(monkeypatch):
    """Passes each of Clarabel's answers through a function, and returns Clarabel for CVXPY."""

    def install(spoil, solve=clarabel.solve):
        solver = cvxpy_solver("clarabel")
        monkeypatch.setattr(clarabel, "solve", lambda *given: spoil(solve(*given)))
        return solver

    return install


def one_unknown():
    t = cp.Variable()
    return least(t, cp.bmat([[t, 1], [1, 1]]) >> 0)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda found: replace(found, claim="infeasible"), "rules out only solutions up to"),
        (lambda found: replace(found, claim="unbounded"), "could not prove it"),
        (lambda found: replace(found, x=1.001 * found.x), r"error is 3\.\de-04, above 1e-06"),
        (lambda found: replace(found, z=None), "no dual"),
        (lambda found: replace(found, x=np.nan * found.x), "not finite"),
    ],
)
def test_a_false_claim_raises_with_what_was_found(lying, spoil, words):
    problem = one_unknown()
    with pytest.raises(cp.SolverError, match=f"clarabel has no answer that passes.*{words}"):
        problem.solve(solver=lying(spoil))
    assert problem.value is None


def test_an_answer_that_misses_only_the_accuracy_says_so(lying):
    problem, solver = one_unknown(), lying(lambda found: replace(found, x=1.0001 * found.x))
    problem.solve(solver=solver)
    assert problem.status == "optimal_inaccurate"
    problem.solve(solver=cvxpy_solver("clarabel", accuracy="low"))
    assert problem.status == "optimal"


def test_a_point_for_an_infeasible_problem_gives_way_to_a_ray(lying):
    solver = lying(lambda found: replace(found, claim="optimal", x=np.zeros_like(found.x)))
    P = cp.Variable((2, 2), symmetric=True)
    assert least(0, P >> 1e-9 * I2, P << -1e-9 * I2).solve(solver=solver) == math.inf


def test_a_solver_that_gets_stuck_is_asked_again():
    problem = one_unknown()
    assert problem.solve(solver=ours("csdp")) == pytest.approx(1, rel=1e-5)


def test_the_settings_that_passed_are_tried_first_the_next_time(lying):
    def lax(found):
        asked.append(found.used["tol_feas"])
        return found if asked[-1] < 1e-7 else replace(found, x=1.00001 * found.x)

    asked, problem, solver = [], one_unknown(), lying(lax)
    for _ in range(2):
        problem.solve(solver=solver)
    assert (problem.status, asked) == ("optimal", [1e-7, 1e-8, 1e-8])


def test_an_answer_in_bad_units_of_ours_is_tested_in_the_users(monkeypatch, lying):
    def blind(found):
        """To the second unknown, as a solver may be in units that hide its cost."""
        if abs(found.x[1]) < 1e3:
            return found
        return replace(found, x=found.x * [1, 0], z=found.z * [1, 0])

    hiding = sdp_units.Units(np.zeros(0), np.ones(2), np.array([1, 2.0**-25]))
    monkeypatch.setattr(cvxpy_sdp, "units_of", lambda sdp, known: hiding)
    x = cp.Variable(2)
    assert least(x[0] - x[1], x[0] >= 2, x[1] <= 5).solve(lying(blind)) == pytest.approx(-3)


def test_an_answer_in_the_users_units_is_tested_in_balanced_ones(monkeypatch):
    """Its optimum is so small that a solver's tolerances hide all of it."""
    problem, solver = si_models.stage(100).enumerated(), cvxpy_solver("clarabel")
    wanted = problem.solve(solver=solver)
    assert abs(problem.solve(cp.CLARABEL) / wanted - 1) > 0.1
    as_typed = problem.get_problem_data(solver)[0]["b"]

    def failing_in_our_units(sdp, settings, solve=clarabel.solve):
        found = solve(sdp, settings)
        return found if np.array_equal(sdp.b, as_typed) else replace(found, x=None)

    monkeypatch.setattr(clarabel, "solve", failing_in_our_units)
    with pytest.raises(cp.SolverError):
        si_models.stage(100).enumerated().solve(solver=solver)


@pytest.mark.parametrize("number", [16, 18, 21, 22, 49])
def test_strictness_typed_as_a_scalar_does_not_set_the_units(number):
    trial = design(number)
    assert ("scalar" in trial.name, "SI" in trial.name) == (True, False)
    units = from_cvxpy(trial.problem()).posings.balanced.scaling.unknowns
    assert abs(np.log2(units)).max() <= 7
    problem = trial.problem()
    assert problem.solve(solver=cvxpy_solver("clarabel")) == pytest.approx(trial.optimum, 1e-3)


def shared_budget(dust):
    """Positive semidefinite matrices that equalities tie together, with dust on some zeros."""
    rng = np.random.default_rng(1)
    G = np.round(rng.normal(size=(10, 6)), 1) * (rng.random((10, 6)) < 0.4) + np.eye(10, 6)
    G += dust * (G == 0) * (rng.random((10, 6)) < 0.5)
    blocks = [cp.Variable((5, 5), PSD=True) for _ in G]
    flows = G.T @ cp.vstack([X[4, :4] for X in blocks]) == np.round(rng.normal(size=(6, 4)), 1)
    budget = (sum(X[:4, :4] for X in blocks) - np.eye(4))[np.triu_indices(4)] == 0
    return least(sum(X[4, 4] for X in blocks), flows, budget)


@QUICK
def test_dust_in_the_equalities_does_not_set_the_units(solver):
    problem = shared_budget(1e-7)
    posings = from_cvxpy(problem).posings
    assert posings.balanced is posings.as_typed
    assert problem.solve(solver=ours(solver)) == pytest.approx(138.1461, rel=1e-5)


@QUICK
@pytest.mark.parametrize("size", [1e-5, 1e-7, 1e-9, 1e-11])
def test_a_first_solve_far_below_a_limit_is_right(solver, size):
    def cost(size):
        loop = at_home.predictive_control()
        robust = reformulate(loop.problem, loop.d, formulation="vertex")
        robust.parameters()[0].value = np.array([[size], [0]])
        return robust.solve(solver=ours(solver)) / size**2

    assert cost(size) == pytest.approx(cost(1e-2), rel=1e-3)


@pytest.mark.parametrize("solver", ["clarabel", "csdp", "cvxopt", "scs"])
@pytest.mark.parametrize("test", ["lp_ineq_constraints", "lp_eq_constraints", "soc"])
def test_it_passes_cvxpys_own_tests_of_infeasible_problems(solver, test):
    getattr(StandardTestInfeasibleProblems, f"test_{test}")(ours(solver))


@pytest.mark.parametrize("solver", ["clarabel", "csdp", "dsdp", "sdpa"])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_the_ray_in_the_dual_values_proves_infeasibility(solver, unit):
    P, y = cp.Variable((2, 2), symmetric=True), cp.Variable(2)
    limits = [unit * P >> I2, cp.trace(P) == y[0], cp.SOC(1 / unit, y)]
    assert least(y[1], *limits).solve(solver=ours(solver)) == math.inf
    Z, nu, (radius, direction) = (limit.dual_value for limit in limits)
    assert np.linalg.eigvalsh(Z).min() > 0
    assert np.linalg.norm(direction) <= radius * (1 + 1e-9)
    # The weighted constraints add up to a negative constant, with no unknown left.
    assert unit * Z == pytest.approx(nu * I2, abs=1e-6 * nu)
    assert direction.ravel() == pytest.approx([-nu, 0], abs=1e-6 * nu)
    assert radius / unit < 0.99 * np.trace(Z)


def long_horizon(steps, last=None):
    A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
    x, u = cp.Variable((2, steps + 1)), cp.Variable((1, steps))
    limits = [x[:, 0] == 1, x[:, 1:] == A @ x[:, :-1] + B @ u, cp.abs(u) <= 1]
    limits += [] if last is None else [x[1, 10] <= last]
    return least(cp.norm(x, "fro") + cp.norm(u, "fro"), *limits)


def test_thousands_of_sparse_equalities_go_to_a_solver_that_takes_them():
    assert long_horizon(2000).solve(solver=ours("clarabel")) == pytest.approx(11.38257, rel=1e-5)
    out_of_reach = long_horizon(2000, last=-0.5)
    assert out_of_reach.solve(solver=ours("clarabel")) == math.inf
    assert out_of_reach.constraints[1].dual_value[1, :10].all()
    with pytest.raises(cp.SolverError, match=r"4,002 equalities.* pass the limit"):
        long_horizon(2000).solve(solver=ours("csdp"))


@pytest.mark.slow
def test_on_seeded_designs_no_answer_is_wrong_and_as_many_are_right_as_with_plain_cvxpy():
    trials, right = list(map(design, range(48))), {}
    for solver in ("CLARABEL", "clarabel", installed("csdp"), installed("sdpa"), installed("dsdp")):
        outcomes = [solver_trials.outcome(trial, solver) for trial in trials]
        assert solver.isupper() or "wrong" not in outcomes, solver
        right[solver] = sum(outcome.startswith("right") for outcome in outcomes)
    assert min(right["clarabel"], right["csdp"]) >= right["CLARABEL"] > 36


@QUICK
@pytest.mark.parametrize("margin", [1e-8 * I2, 1e-10 * I2, 1e-8])
def test_a_point_that_has_used_up_its_margin_is_not_optimal(solver, margin):
    Q, Y, level = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2)), cp.Variable()
    B, Z, nothing = np.array([[0], [1]]), cp.vstack([Q, Y]), np.zeros((1, 3))
    loop = np.diag([0.5, -1]) @ Q + B @ Y  # no input reaches the mode at +0.5
    lmi = cp.bmat(
        [
            [loop + loop.T, B, Z.T],
            [B.T, -level * np.eye(1), nothing],
            [Z, nothing.T, -level * np.eye(3)],
        ]
    )
    problem = least(level, Q >> margin, lmi << -np.max(margin) * np.eye(6))
    assert problem.solve(solver=ours(solver)) == math.inf


@QUICK
def test_cvxpys_bisection_ends(solver):
    x, y = cp.Variable(), cp.Variable(pos=True)
    problem = least(-cp.sqrt(x) / y, cp.square(x) + 1 <= y)
    found = problem.solve(solver=ours(solver), qcp=True, max_iters=40)
    assert found == pytest.approx(-(3**0.75) / 4, rel=1e-5)
