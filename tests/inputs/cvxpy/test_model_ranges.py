"""The set over which a model's uncertain Parameters range: declared, bounds or vertices."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from typed_models import A1, A2, A3, I2, gramian, least, optimum

from benchmarks.speed.designs import he
from zonobench import InputError, from_cvxpy


def test_a_declared_range_is_the_range_and_the_reading_gives_it():
    d = cp.Parameter()
    t, e = cp.Variable(), cp.Parameter(2, bounds=[-5, np.array([5, 2])])
    mass = cp.Parameter(nonneg=True, bounds=[-1, 3])
    problem = least(t, t >= cp.sum(e) - mass + d)
    assert optimum(problem, [e, mass, d]) == 8
    assert "d in [-5, 5] × [-5, 2] × [0, 3] × [-1, 1];" in from_cvxpy(problem, [e, mass, d]).reading
    assert "d in [0, 2];" in from_cvxpy(least(t, t >= cp.sum(e)), e, bounds=[0, 2]).reading
    half = cp.Parameter(bounds=[-5, None])
    with pytest.raises(InputError, match="no finite range"):
        from_cvxpy(least(t, t >= half), half)


@pytest.mark.parametrize(
    ("bounds", "is_in_doubt"),
    [
        ([[1, 2], [3, 4]], True),
        ([[0, 0], [1, 1]], True),
        ([[1, 2], [0, 5]], False),
        ([[0, 1], [0, 1]], False),
        ([[0, 1], [1, 2]], False),
    ],
)
def test_bounds_of_two_parameters_are_rows_unless_they_may_be_in_cvxpys_order(bounds, is_in_doubt):
    t, e = cp.Variable(), cp.Parameter(2)
    problem = least(t, t >= cp.sum(e))
    if is_in_doubt:
        with pytest.raises(InputError, match=r"two readings.*Parameter\("):
            from_cvxpy(problem, e, bounds=bounds)
    else:
        assert from_cvxpy(problem, e, bounds=bounds).statement.bounds.tolist() == bounds


def test_a_matrix_parameter_takes_vertices():
    A = cp.Parameter((2, 2))
    for corners in ([A1, A2], np.array([A1, A2, A3]), [A1]):
        assert optimum(gramian(A), A, vertices=corners) == gramian(*corners).solve(cp.CLARABEL)


def test_vertices_may_hold_several_parameters():
    def design(pairs):
        Q, Y = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2))
        robust = (he(A @ Q + B @ Y) + I2 << 0 for A, B in pairs)
        return least(cp.trace(Q) + cp.norm(Y, "fro"), Q >> I2 / 9, *robust)

    A, B = cp.Parameter((2, 2)), cp.Parameter((2, 1))
    pairs = [(A1, I2[:, 1:]), (A2 + I2, np.array([[0.2], [2]]))]
    assert optimum(design([(A, B)]), [A, B], vertices=pairs) == design(pairs).solve(cp.CLARABEL)


def test_a_few_large_vertices_pass_the_limit_on_parameters():
    A, t = cp.Parameter((50, 50)), cp.Variable()
    corners = np.random.default_rng(0).random((3, 50, 50))
    assert optimum(least(t, t >= cp.sum(A)), A, vertices=corners) == corners.sum(axis=(1, 2)).max()


def test_an_interval_matrix_is_declared_or_given():
    width = np.array([[0.1, 0.3], [0, 0.2]])
    ends = [A1 - width, A1 + width]
    corners = (A1 + width * np.reshape(signs, (2, 2)) for signs in product((-1, 1), repeat=4))
    wanted = gramian(*corners).solve(cp.CLARABEL)
    declared, plain = cp.Parameter((2, 2), bounds=ends), cp.Parameter((2, 2))
    assert optimum(gramian(declared), declared) == wanted
    assert (
        from_cvxpy(gramian(plain), plain, bounds=ends).hash
        == from_cvxpy(gramian(declared), declared).hash
    )
    assert from_cvxpy(gramian(declared), declared).parameters == 3


def test_several_interval_matrices_each_have_a_pair_of_bounds():
    A, B, t = cp.Parameter((2, 2)), cp.Parameter((2, 1)), cp.Variable()
    column = (np.array([[1], [2]]), np.array([[3], [5]]))
    assert optimum(least(t, t >= B[0, 0] - B[1, 0]), B, bounds=column) == 1
    both = least(t, t >= A[0, 1] - A[1, 0] + B[0, 0] - B[1, 0])
    assert optimum(both, [A, B], bounds=[(A1 - 0.5, A1 + 0.5), column]) == 4
    C = cp.Parameter((2, 2))
    with pytest.raises(InputError, match="two readings"):
        from_cvxpy(least(t, t >= A[0, 1] + C[0, 1]), [A, C], bounds=[(0, 1), (2, 3)])


@pytest.mark.parametrize(
    ("attribute", "worst"), [({}, 3), ({"symmetric": True}, 1), ({"diag": True}, 1)]
)
def test_an_interval_matrix_keeps_its_declared_structure(attribute, worst):
    S, t = cp.Parameter((2, 2), **attribute), cp.Variable()
    assert optimum(least(t, t >= S[0, 0] + S[0, 1] - S[1, 0]), S, bounds=[-1, 1]) == worst


@pytest.mark.parametrize(
    ("attribute", "given", "words"),
    [
        ({}, {}, "no finite range"),
        ({}, {"vertices": [A1, np.eye(3)]}, r"vertices\[1\] has 3×3 .* 2×2"),
        ({}, {"vertices": [A1.ravel(), A2.ravel()]}, r"vertices\[0\] has"),
        ({}, {"vertices": A1}, r"vertices\[0\] has"),
        ({}, {"bounds": [[0, 1]] * 4}, r"a \[lower, upper\] for each Parameter"),
        ({}, {"bounds": [A1, A2]}, "lower bound above its upper"),
        ({"symmetric": True}, {"vertices": [I2, A1]}, "declared symmetric"),
        ({"PSD": True}, {"vertices": [I2, -I2]}, "or semidefinite"),
        ({"PSD": True}, {"bounds": [0, 1]}, "no box"),
        ({"diag": True}, {"vertices": [I2, A1]}, "zeros"),
    ],
)
def test_a_matrix_whose_set_is_unclear_is_refused(attribute, given, words):
    A = cp.Parameter((2, 2), **attribute)
    with pytest.raises(InputError, match=words):
        from_cvxpy(gramian(A), A, **given)


@pytest.mark.parametrize("scale", [1e-12, 1e-9, 1, 1e9])
def test_a_range_contradicts_a_declared_one_at_any_scale(scale):
    t = cp.Variable()
    for d in (cp.Parameter(nonneg=True), cp.Parameter(bounds=[0, 2 * scale])):
        from_cvxpy(least(t, t >= d), d, bounds=[-1e-12 * scale, scale])
        for ranges in ({"bounds": [-scale, scale]}, {"vertices": [-scale, scale]}):
            with pytest.raises(InputError, match="contradict"):
                from_cvxpy(least(t, t >= d), d, **ranges)
