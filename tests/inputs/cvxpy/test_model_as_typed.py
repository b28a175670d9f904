"""A CVXPY model is solved as it was typed, or refused with the constraint's name."""

import re
import sys
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from support import solve
from typed_models import A1, A2, I2, gramian, least, optimum

import zonobench
from benchmarks.speed.designs import he
from zonobench import InputError, from_cvxpy, write_plant
from zonobench.inputs.cvxpy import constraints, models
from zonobench.lmi.affine import Affine


def test_a_parameter_in_a_variables_bounds_counts_with_its_value_or_range():
    limit, t, d = cp.Parameter(value=0.2), cp.Variable(), cp.Parameter()
    u, v = cp.Variable(bounds=[-limit, limit]), cp.Variable(2, bounds=[d, np.array([5, np.inf])])
    assert optimum(least(-t, t <= u + 0.1 * d), d) == -0.1
    assert optimum(least(cp.sum(v)), d, bounds=[1, 3]) == 6


def test_a_callback_of_d_is_refused_and_any_other_counts_with_its_value():
    t, d, k = cp.Variable(), cp.Parameter(), cp.Parameter(value=3.0)
    squared, other = (cp.CallbackParam(lambda p=p: p.value**2) for p in (d, k))
    for constraint in (t >= squared, cp.abs(t - squared) <= 1):
        with pytest.raises(InputError, match=r"constraints\[1\].*CallbackParam.*depends on d"):
            from_cvxpy(least(t, t >= d, constraint), d)
    assert d.value is None
    assert optimum(least(t, t >= d + other), d) == 10
    assert optimum(least(t, t >= d + squared), [d, squared], bounds=[[-1, 1], [0, 1]]) == 2


@pytest.mark.parametrize("read", [from_cvxpy, zonobench.reformulate])
def test_a_callback_that_reads_d_is_refused_even_where_it_seems_constant(read):
    t, d = cp.Variable(), cp.Parameter()
    bump = cp.CallbackParam(lambda: float(abs((2 * d).value + 1) < 1e-6))
    for callback in (bump, cp.CallbackParam(lambda: bump.value)):
        with pytest.raises(InputError, match=r"CallbackParam.*depends on d"):
            read(least(t, t >= d + callback), d)
    assert type(d) is cp.Parameter


x, X, d = cp.Variable(2), cp.Variable((2, 2), symmetric=True), cp.Parameter()
TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        (cp.quad_form(x, np.diag([1e5, 1e-5])) <= 1, "drops the small eigenvalues"),
        (cp.quad_form(x, he(TURN @ np.diag([1e5, 1e-6]) @ TURN.T)) <= 1, "drops the small"),
        (cp.matrix_frac(x, np.diag([1e-6, 1e6])) <= 1, "drops the small"),
        (cp.power(x[0], np.pi) <= 2, "replaces by a fraction"),
        (cp.pnorm(x, 2**0.5) <= 2, "replaces by a fraction"),
        (cp.geo_mean(x, [1, np.e]) >= 2, "replaces by a fraction"),
        (cp.power(x[0], d) <= 2, "d as an exponent"),
        (cp.lambda_max(d * X) + cp.lambda_max(X) <= 3, "not an LMI"),
        (cp.lambda_max(d * X) >= 3, "not an LMI"),
        (d * cp.lambda_max(X) <= 3, "not an LMI"),
        (cp.lambda_max(A1 @ X + d * I2) <= 3, "is not symmetric"),
        (cp.quad_form(x, cp.psd_wrap(np.diag([1.0, -1]))) <= 1, ""),
        (cp.FiniteSet(x[0], [1, 2]), "needs integers"),
        (cp.exp(x[0]) <= 2, "cone that an SDP does not have, such as the exponential one$"),
    ],
)
def test_what_would_be_read_as_another_problem_is_refused(constraint, words):
    with pytest.raises(InputError, match=rf"constraints\[1\].*{words}"):
        from_cvxpy(least(x[0], x >= d, constraint), d)


def test_forms_and_exponents_that_cvxpy_keeps_are_taken():
    assert optimum(least(-x[1], cp.quad_form(x, np.diag([1e4, 1e-4])) <= 1)) == -100
    assert (
        optimum(least(-x[0], cp.quad_form(x, np.outer([0.1, 0.3], [0.1, 0.3])) <= 1, x >= 0)) == -10
    )
    assert optimum(least(-x[0], cp.power(x[0], 1.5) <= 8)) == -4
    for C in np.random.default_rng(0).normal(size=(40, 10, 30)):
        assert not constraints._is_truncated(cp.Constant(C.T @ C))


def test_a_coefficient_that_is_misread_is_caught_at_a_random_point(monkeypatch):
    def misread(*given, canonical=models.canonical):
        found = canonical(*given)
        last = found.columns[-1]
        found.columns[-1] = Affine(last.shape, last.index, last.value * (1 + 1e-7))
        return found

    monkeypatch.setattr(models, "canonical", misread)
    with pytest.raises(InputError, match=r"constraints\[1\].*another value in CVXPY's reduction"):
        from_cvxpy(least(x[0], x >= 0, A1 @ x >= d), d)


def test_an_answer_that_fails_the_users_own_constraint_is_never_given(monkeypatch):
    monkeypatch.setattr(constraints, "_is_truncated", lambda form: False)
    form = cp.quad_form(x, np.diag([1e5, 1e-5]))
    for problem, name in [
        (least(-x[1], form <= 1, x[1] + d <= 1e4), r"constraints\[0\]"),
        (least(form - x[1], x[1] + d <= 1e4), "the objective"),
    ]:
        with pytest.raises(InputError, match=rf"{name}.* is missed by"):
            solve(from_cvxpy(problem, d))
        assert x.value is None


@pytest.mark.parametrize("side", [1, -1])
def test_an_answer_is_tested_on_the_users_constraint_at_the_corners(side):
    t = cp.Variable(name="t")
    source = from_cvxpy(least(t, t >= side * d), d).source
    source.hand_over({"t": 1.0}, 1.0)
    with pytest.raises(InputError, match=r"constraints\[0\].* is missed by 0.001"):
        source.hand_over({"t": 0.999}, 1.0)


def test_a_model_is_refused_while_a_parameter_is_not_as_it_was_read(tmp_path):
    t, k = cp.Variable(), cp.Parameter(2, value=np.ones(2), name="k")
    model = from_cvxpy(least(t, t >= cp.sum(k) + d), d)
    k.value[0] = 5
    for use in (zonobench.solve, zonobench.recommend, partial(write_plant, path=tmp_path / "m")):
        with pytest.raises(InputError, match="Parameter k has changed"):
            use(model)
    k.value[0] = 1
    assert solve(model).objective == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize(
    "bound",
    [
        lambda M: cp.lambda_max(M) <= -1,
        lambda M: cp.lambda_min(-M) >= 1,
        lambda M: 3 >= 4 - cp.lambda_min(-M) * 1,  # noqa: SIM300
        lambda M: cp.lambda_max(M) / 2 + 0.5 <= 0,
        lambda M: -2 * cp.lambda_max(M) >= np.full((1, 1), 2),
    ],
)
def test_an_eigenvalue_of_an_uncertain_matrix_is_an_lmi(bound):
    ends = [A1 - np.triu(A2) / 9, A1 + np.triu(A2) / 9]
    problem = least(cp.trace(X), bound(he((A1 + d * np.triu(A2) / 9) @ X)))
    assert optimum(problem, d) == gramian(*ends).solve(cp.CLARABEL)


def test_an_eigenvalue_as_objective_is_the_worst_one():
    problem = cp.Problem(cp.Maximize(cp.lambda_min(X + d * np.diag([1, 3]))), [cp.trace(X) <= 10])
    assert solve(from_cvxpy(problem, d), "cuts").objective == pytest.approx(3, rel=1e-5)
    assert np.diag(X.value) == pytest.approx([4, 6], abs=0.01)


def test_the_remedy_for_log_det_has_its_optimum():
    limits = [X << np.array([[2, 1], [1, 3]]), X[0, 0] <= 1]
    wanted = cp.Problem(cp.Maximize(cp.log_det(X)), limits)
    with pytest.raises(InputError, match=r"the objective.*log_det.*lower triangular") as caught:
        from_cvxpy(wanted)
    Z = cp.vec_to_upper_tri(cp.Variable(3)).T
    words = re.search(r"with (bmat.* >> 0), and use (geo_mean\S+)\.", str(caught.value)).groups()
    lmi, gain = (eval(text, vars(cp) | {"X": X, "Z": Z}) for text in words)
    found = optimum(cp.Problem(cp.Minimize(-gain), [*limits, lmi]))
    assert found == -np.exp(wanted.solve(cp.CLARABEL) / 2)


def test_fixed_parameters_may_be_settings_and_a_running_sum_may_hold_d():
    threshold, exponent = cp.Parameter(nonneg=True, value=1.0), cp.Parameter(value=3.0)
    cost = cp.huber(x[0], threshold) + cp.power(x[1], exponent)
    assert optimum(least(cost, x >= 2 + d), d) == 5 + 27
    assert optimum(least(2 * x[0] + x[1], cp.cumsum(x - d) >= 1), d) == 5
    assert optimum(least(2 * x[0] + x[1], cp.cumsum(x) - d >= 1), d) == 4


def test_variables_with_the_same_name_each_get_their_own_value(tmp_path):
    named = [cp.Variable(name=name) for name in ("x_2", "x", "x", "x", "x_3")]
    model = from_cvxpy(least(sum(named), *(v >= at + d for at, v in enumerate(named))), d)
    assert len(solve(model).values) == 5
    assert [v.value for v in named] == pytest.approx([1, 2, 3, 4, 5], abs=0.02)
    zonobench.write_plant(model, tmp_path / "m.json")
    assert zonobench.read_plant(tmp_path / "m.json").hash == model.hash


def test_no_exception_of_cvxpy_or_of_a_callback_escapes():
    deep, limit = x[0], sys.getrecursionlimit()
    for _ in range(limit):
        deep = -deep
    sys.setrecursionlimit(5 * limit)
    too_deep = least(x[0], deep >= d)
    sys.setrecursionlimit(limit)
    broken = least(x[0], x >= d + cp.CallbackParam(lambda: 1 / 0))
    hidden = least(x[0], x >= 0, cp.transforms.indicator([x >= d]) <= 1)
    for problem, words in [
        (too_deep, "nested too deeply"),
        (broken, r"constraints\[0\].*ZeroDivision"),
        (hidden, r"constraints\[1\]"),
    ]:
        for read in (from_cvxpy, zonobench.reformulate):
            with pytest.raises(InputError, match=words):
                read(problem, d)


def test_too_many_constraints_or_unknowns_are_refused_before_cvxpy_reduces_any(monkeypatch):
    monkeypatch.setattr(models, "_statement_of", lambda source: pytest.fail("it was read"))
    u, lmi = cp.Variable(2500), X >> d
    for limits in ([lmi] * 10_001, [cp.abs(u - d) <= 1] * 2 + [lmi]):
        with pytest.raises(InputError, match="over 10,000 LMIs and uncertain inequalities"):
            from_cvxpy(least(x[0], *limits), d)
    with pytest.raises(InputError, match="1,000,405 unknowns; the limit is 1,000,000"):
        from_cvxpy(least(0, cp.Variable((1414, 1414), symmetric=True)[0, 0] >= d), d)
