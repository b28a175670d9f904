"""Factors M_i = He(U_i W_i) of matrices that were stated entry by entry, for `lft`.

U_i spans what the ranges of M_i(x) have in common, over a few random x. If L U_i = I, then
W_i = L M_i - ½ (L M_i Lᵀ) U_iᵀ. That is checked for every unknown, and U_i = I always serves.
"""

from collections import defaultdict

import numpy as np
from scipy.linalg import qr

from zonobench.base.arrays import Floats, Ints, power_of_two_near
from zonobench.lmi.affine import ROW, UNKNOWN, Affine, he
from zonobench.lmi.affine_maps import compacted, split, stacked
from zonobench.lmi.terms import Factors

_TRIALS = 12
_NEGLIGIBLE = 1e-11


def common_factors(M: Affine) -> tuple[list[Factors], float]:
    """By rank; and the most by which any coefficient of He(U_i W_i) misses that of M_i."""
    by_rank, missed = defaultdict(list), 0.0
    for which, part in enumerate(split(M)):
        if len(part.value):
            U, W, miss = _factored(part)
            by_rank[U.shape[1]].append((which, U, W))
            missed = max(missed, miss)
    found = []
    for rank in sorted(by_rank):
        whiches, Us, Ws = zip(*by_rank[rank], strict=True)
        found.append(Factors(np.array(whiches), np.array(Us), stacked(Ws)))
    return found, missed


def _factored(M: Affine) -> tuple[Floats, Affine, float]:
    sizes = np.zeros(M.shape[1])
    np.maximum.at(sizes, M.index[ROW], abs(M.value))
    touched = np.flatnonzero(sizes)
    U, pivots = _common_range(M, touched, sizes)
    if 0 < len(pivots) < len(touched):
        W = _border(M, U, pivots)
        miss = compacted(he(U @ W) - M)
        if (abs(miss.value) <= _NEGLIGIBLE * sizes[miss.index[ROW]]).all():
            return U, W, float(abs(miss.value).max(initial=0))
    U = np.eye(M.shape[1])[:, touched]
    return U, _border(M, U, touched), 0.0


def _border(M: Affine, U: Floats, pivots: Ints) -> Affine:
    L = np.eye(len(U))[pivots]
    rows = L @ M
    return compacted(rows - 0.5 * (U @ (L @ rows.T)).T)


def _common_range(M: Affine, touched: Ints, sizes: Floats) -> tuple[Floats, Ints]:
    """A basis U whose rows `pivots` are I. It is as sparse as an orthonormal one would be dense."""
    unknowns, draws = int(M.index[UNKNOWN].max()), np.random.default_rng(0)
    scale = power_of_two_near(sizes[touched], -0.5)
    outside = np.zeros((len(touched), len(touched)))
    for _ in range(_TRIALS):
        X = M.at(draws.standard_normal(unknowns))[0][np.ix_(touched, touched)]
        values, vectors = np.linalg.eigh(X * np.outer(scale, scale))
        null = vectors[:, abs(values) <= _NEGLIGIBLE * abs(values).max()]
        outside += null @ null.T
    values, vectors = np.linalg.eigh(outside)
    basis = vectors[:, values < _NEGLIGIBLE]
    if not basis.size:
        return basis, touched[:0]
    basis[abs(basis) < _NEGLIGIBLE] = 0
    basis /= scale[:, None]
    pivots = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    U = np.zeros((len(sizes), len(pivots)))
    U[touched] = basis @ np.linalg.inv(basis[pivots])
    U = np.where(abs(U - np.round(U)) < 1e-13, np.round(U), U)
    return U, touched[pivots]
