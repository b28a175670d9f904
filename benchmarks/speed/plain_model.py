"""The margin problem in plain CVXPY, written as the paper writes it.

It shares no code with zonobench's assembly, so it serves as the yardstick for speed and as the
tests' independent model.
"""

from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np

from zonobench import Plant


def plain_margin(plant: Plant, formulation: str, decay: float = 0.0, **options: Any) -> float:
    n, m = plant.states, plant.parameters
    Q, Y, t = cp.Variable((n, n), symmetric=True), cp.Variable((plant.inputs, n)), cp.Variable()
    identity = np.eye(n)
    N0 = plant.A0 @ Q + Q @ plant.A0.T + plant.B @ Y + Y.T @ plant.B.T + decay * Q + t * identity
    M = [A @ Q + Q @ A.T for A in plant.generators]
    constraints = [cp.trace(Q) == 1, Q >> t * identity, cp.norm(Y, "fro") <= 10]
    if formulation == "vertex":
        for d in product((-1, 1), repeat=m):
            constraints.append(N0 + sum(d[i] * M[i] for i in range(m)) << 0)
    else:
        if formulation == "scalar":
            T = [cp.Variable() * identity for _ in range(m)]
        else:
            T = [cp.Variable((n, n), symmetric=True) for _ in range(m)]
        rows = [[N0 + sum(T), *(M[i] / 2 for i in range(m))]]
        for i in range(m):
            rows.append([M[i] / 2, *(-T[i] if j == i else np.zeros((n, n)) for j in range(m))])
        constraints.append(cp.bmat(rows) << 0)
    cp.Problem(cp.Maximize(t), constraints).solve(**{"solver": cp.CLARABEL, **options})
    return float(t.value)
