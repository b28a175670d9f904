"""Plants and proofs in rational arithmetic, from a file's own keys and with none of our code."""

from fractions import Fraction
from itertools import product

import numpy as np


def exactly(array):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(array, dtype=float))


def is_semidefinite(S, strictly=False):
    S = S.copy()
    for k in range(len(S)):
        if S[k, k] < 0 or (S[k, k] == 0 and (strictly or any(S[k]))):
            return False
        if S[k, k]:
            S = S - np.outer(S[:, k], S[k]) / S[k, k]
    return True


def left_divided(M, X):
    both = np.hstack([M, X])
    for k in range(len(M)):
        pivot = next(row for row in range(k, len(M)) if both[row, k])
        both[[k, pivot]] = both[[pivot, k]]
        row = both[k] / both[k, k]
        both = both - np.outer(both[:, k], row)
        both[k] = row
    return both[:, len(M) :]


def true_vertices(keys):
    """Each (A, B) that the keys state."""
    given = {key: exactly(value) for key, value in keys.items()}
    if "A_vertices" in given:
        As = list(given["A_vertices"])
    elif "A_lower" in given:
        ends = zip(given["A_lower"].ravel(), given["A_upper"].ravel(), strict=True)
        As = [np.reshape(A, given["A_lower"].shape) for A in product(*map(set, ends))]
    else:
        ranges = given.get("bounds", [(-1, 1)] * len(given["generators"]))
        if "lower" in given:
            ranges = zip(given["lower"], given["upper"], strict=True)
        As = [
            given["A0"] + sum(r * G for r, G in zip(rho, given["generators"], strict=True))
            for rho in product(*ranges)
        ]
    B = given.get("B", np.zeros((len(As[0]), 0), dtype=object))
    M = given.get("descriptor", exactly(np.eye(len(B))))
    return [(left_divided(M, A), left_divided(M, B)) for A in As]


def certificate_holds(keys, record):
    """For `margin`, `stabilize`, and `hinf` with Bw, Cz and Dzu."""
    Q = exactly(record.Q)
    n = len(Q)
    K = exactly(record.gain) if record.inputs else np.zeros((0, n), dtype=object)
    if not is_semidefinite(Q, strictly=True):
        return False
    for A, B in true_vertices(keys):
        X = (A + B @ K) @ Q
        M = -np.block([[Q, X.T], [X, Q]]) if keys.get("Ts") else X + X.T
        if record.goal == "hinf":
            E = left_divided(exactly(keys.get("descriptor", np.eye(n))), exactly(keys["Bw"]))
            Z = ((exactly(keys["Cz"]) + exactly(keys["Dzu"]) @ K) @ Q).T
            if keys.get("Ts"):
                E, Z = np.vstack([0 * E, E]), np.vstack([Z, 0 * Z])
            M = M + (E @ E.T + Z @ Z.T) / Fraction(record.certified_objective)
        if not is_semidefinite(-M, strictly=True):
            return False
    return True
