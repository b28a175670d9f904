"""Equalities are infeasible only with a proof, and dropped only if they follow from the others."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import hilbert

from zonobench.lmi import equalities_exactly
from zonobench.lmi.equalities import solutions


def solved(A, b):
    return solutions(sparse.csr_array(np.column_stack([-np.array(b, float), A])))


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["whole", "tenths", "units"]))
def test_small_sparse_systems_get_the_verdict_of_their_ranks(seed, is_consistent, numbers):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 7, 2)
    A = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < 0.5)
    b = A @ (rng.integers(-5, 6, n) * (rng.random(n) < 0.6))
    b = b if is_consistent else rng.integers(-3, 4, m)
    rank = np.linalg.matrix_rank(A)
    has_solution = rank == np.linalg.matrix_rank(np.column_stack([A, b]))
    if numbers == "tenths":
        A, b = A / 10, b / 10
    if numbers == "units":
        rows, columns = 2.0 ** rng.integers(-15, 15, m), 2.0 ** rng.integers(-15, 15, n)
        A, b = rows[:, None] * A * columns, rows * b
    found = solved(A, b)
    assert found.outcome == ("solved" if has_solution else "contradictory")
    if has_solution:
        assert len(found.fixed) == rank
        x, doubt = found.at(rng.normal(size=found.basis.shape[1] - 1))
        assert (abs(A @ x - b) <= abs(A) @ (doubt + 1e-15 * abs(x))).all()


@pytest.mark.parametrize("order", range(5, 15))
@pytest.mark.parametrize("repeated", [0, 1])
def test_ill_conditioned_ones_are_solved_within_their_doubt_or_not_at_all(order, repeated):
    H = (hilbert(order) * math.lcm(*range(1, 2 * order))).round()
    H, only = np.vstack([H, H[:repeated]]), (-1.0) ** np.arange(order)
    found = solved(H, H @ only)
    assert found.outcome == ("solved" if order < 10 else "unclear")
    if order < 10:
        x, doubt = found.at(np.zeros(1))
        assert (abs(x - only) <= doubt).all()


@pytest.mark.parametrize(
    ("A", "b", "outcome", "rank"),
    [
        ([[-5, 2], [1, 0]], [6, 0], "solved", 2),
        ([[1, 1e-13, 0], [1, 0, 0], [0, 1, 1]], [1, 1, 2], "solved", 3),
        ([[1, 1], [1, 1 + 1e-10]], [1, 2], "solved", 2),
        ([[1, 1], [1, 1 + 1e-13]], [1, 2], "unclear", 0),
        ([[1, 3], [0.1, 0.3]], [3, 0.3], "solved", 1),
        ([[1, 3], [0.1, 0.3]], [1, 0.5], "contradictory", 1),
        ([[1, 7], [1 / 3, 7 / 3]], [1, 0.5], "unclear", 0),
        ([[1], [1]], [1, 1 + 1e-10], "contradictory", 1),
        ([[1, 0], [0, 1], [0, 1]], [1, 1e-17, -1e-17], "unclear", 0),
        ([[0, 0]], [1], "contradictory", 0),
        # Its determinant is 1, though rounding could not tell it from 0.
        ([[14930352, 24157817], [24157817, 39088169]], [0, 0], "unclear", 0),
    ],
)
def test_rounding_neither_makes_nor_hides_an_equality(A, b, outcome, rank):
    found = solved(A, b)
    assert (found.outcome, len(found.fixed)) == (outcome, rank)


def test_rows_that_follow_up_to_rounding_are_dropped_and_a_contradiction_is_located():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(30, 20)) @ rng.normal(size=(20, 40))
    assert len(solved(A, A @ rng.normal(size=40)).fixed) == 20
    found = solved(A[[0, 1, 2, 1]], [1, 2, 3, 4])
    assert (found.outcome, found.culprits) == ("contradictory", (1, 3))


def test_exact_arithmetic_gives_up_past_its_budget(monkeypatch):
    table = np.random.default_rng(0).normal(size=(5, 5))
    assert equalities_exactly.exactly(table, Fraction) == equalities_exactly.Exactly(4, False)
    monkeypatch.setattr(equalities_exactly, "_MOST_WORK", 10)
    assert equalities_exactly.exactly(table) is None
