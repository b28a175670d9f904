"""Small CVXPY problems, and the checked optimum of a model."""

import cvxpy as cp
import numpy as np
import pytest
from support import solve_without_bounds

from benchmarks.speed.designs import he
from zonobench import from_cvxpy

I2 = np.eye(2)
A1, A2, A3 = np.array([[[-1, 2], [0, -1]], [[-1, 0.5], [-1, -2]], [[-2, 1], [0.3, -1]]])


def least(cost, *constraints):
    return cp.Problem(cp.Minimize(cost), list(constraints))


def optimum(problem, *parameters, **keywords):
    found = solve_without_bounds(from_cvxpy(problem, *parameters, **keywords), "vertex")
    assert (found.status, found.certified) == ("solved", True), found.message
    return pytest.approx(found.objective, rel=2e-5)


def gramian(*matrices):
    Q = cp.Variable((2, 2), symmetric=True)
    return least(cp.trace(Q), *(he(A @ Q) + I2 << 0 for A in matrices))
