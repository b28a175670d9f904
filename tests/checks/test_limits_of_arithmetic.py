"""Each condition on a matrix in floating point, just inside its limit and just outside."""

import math
from fractions import Fraction

import numpy as np
import pytest
from rational import exactly
from sdps import vector
from support import turns

from zonobench.checks import rounding


class TestRounding:
    def test_the_least_eigenvalue_is_just_below_the_true_one(self):
        found = rounding.least_eigenvalues(np.array([[[2.0, 1], [1, 2]], [[-3, 0], [0, 5]]]))
        assert ((np.array([1, -3]) - found > 4e-15) & (np.array([1, -3]) - found < 3e-14)).all()
        assert rounding.least_eigenvalues(np.full((2, 1, 1), math.inf)).tolist() == [-math.inf] * 2

    def test_a_norm_is_not_lost_to_underflow(self):
        assert 1e-200 < rounding.norm(vector(1e-200)) < 1e-140
        assert 1e-200 < rounding.norms(np.full((1, 1, 1), 1e-200))[0] < 1e-140

    @pytest.mark.parametrize("scale", [1, 2.0**-200])
    def test_positive_definite_down_to_the_last_digits(self, scale):
        def is_positive(last):
            return rounding.is_positive(np.array([[1, scale], [scale, scale**2 * (1 + last)]]))

        assert turns(is_positive, 2.0**-50 if rounding.WIDE_EPS < 1e-18 else 1e-13, 0)
        assert turns(rounding.is_positive, np.eye(2), np.array([[1, 1e-20], [0, 1]]))
        assert turns(rounding.is_positive, np.diag([1, 1e-300]), np.diag([1.0, 0]))

    def test_a_wide_product_survives_cancellation(self):
        left, right = np.array([[1 / 3, -1 / 3, 1e-30]]), vector(0.1, 0.1 + 2e-17, 1)[:, None]
        exact = (exactly(left) @ exactly(right)).item()
        found = Fraction(*rounding.wide_product(left, right).item().as_integer_ratio())
        assert abs(found / exact - 1) < rounding.WIDE_EPS

    def test_whitening_gives_signs_whatever_the_scales(self):
        X = np.array([[-4e20, 1], [1, 9e-20]])
        W = rounding.nearly_whitening(X)
        assert pytest.approx(np.diag([-1, 1]), abs=1e-12) == W @ X @ W.T
