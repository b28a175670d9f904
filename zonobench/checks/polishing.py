"""Moving a ray z = RRᵀ toward Aᵀz = 0. Through R it stays in the cone, whatever the steps do."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from zonobench.base.arrays import Floats, Ints
from zonobench.checks.cones import blocks, packed
from zonobench.lmi.sdp import Sdp, unpack, unpacking

_MOST_PAIRS = 3e7
_MOST_DENSE = 2e5  # entries of a Jacobian
_STEPS = 14


def polished(sdp: Sdp, z: Floats) -> Iterator[list[Floats]]:
    """Candidates for R, a stack for each batch, the cheapest first."""
    yield from _by_gauss_newton(sdp, z)
    if len(sdp.c) * len(sdp.b) < _MOST_DENSE:
        yield from _by_affine_scaling(sdp, z)


def _by_affine_scaling(sdp: Sdp, z: Floats) -> Iterator[list[Floats]]:
    """z moves to R(I + Δ)Rᵀ with the least Δ. It is slow, but needs no guess at the rank."""
    spectra = [np.linalg.eigh(Z) for Z in blocks(sdp, z)]
    A, target = np.column_stack([sdp.A.toarray(), sdp.b]), np.append(0 * sdp.c, sdp.b @ z)
    matrices = [
        unpack(A[span].T, batch.order).reshape(-1, batch.count, batch.order, batch.order)
        for batch, span in sdp.spans()
    ]
    for inside in (1e-12, 1e-6, 1e-1):
        R, least = (
            [v * np.sqrt(np.maximum(w, 0) + inside)[:, None, :] for w, v in spectra],
            math.inf,
        )
        for _ in range(70):
            miss = target - A.T @ packed([part @ part.mT for part in R])
            if not (size := float(abs(miss).max())) < 1e6 * least:
                break
            if (least := min(least, size)) == size < 1e-11:
                yield R
            J = np.hstack(
                [(r.mT @ F @ r).reshape(len(F), -1) for F, r in zip(matrices, R, strict=True)]
            )
            norms = np.linalg.norm(J, axis=1) + 1e-300
            step = np.linalg.lstsq(J / norms[:, None], miss / norms, rcond=1e-15)[0]
            pieces = np.split(step, np.cumsum([part.size for part in R])[:-1])
            moves = [np.linalg.eigh(d.reshape(r.shape)) for r, d in zip(R, pieces, strict=True)]
            length = 0.6 / max(0.6, -min(w.min() for w, _ in moves))
            R = [
                r @ v * np.sqrt(1 + length * w)[:, None, :]
                for r, (w, v) in zip(R, moves, strict=True)
            ]


def _by_gauss_newton(sdp: Sdp, z: Floats) -> Iterator[list[Floats]]:
    """Steps on R, from a few guesses at the rank."""
    spectra = [np.linalg.eigh(Z) for Z in blocks(sdp, z)]
    top = max(values.max() for values, _ in spectra)
    A = sparse.csc_array(sparse.hstack([sdp.A, sdp.b[:, None]]))
    target, U = np.append(0 * sdp.c, sdp.b @ z), unpacking(sdp)
    full = sparse.csr_array(U @ A)
    used = np.flatnonzero(np.diff(full.indptr))
    pairs, full, ranks = _pairs(sdp, used), full[used], set()
    for threshold in (1e-6, 1e-9, 1e-3, 0.0):
        R = [v * np.sqrt(np.where(w > threshold * top, w, 0))[:, None, :] for w, v in spectra]
        if (rank := sum(int(part.any(axis=1).sum()) for part in R)) in ranks:
            continue
        ranks.add(rank)
        yield R
        misses = [math.inf] * 3
        for _ in range(_STEPS if pairs else 0):
            assert pairs is not None
            point = packed([part @ part.mT for part in R])
            miss = target - A.T @ point
            misses.append(float(abs(miss).max()))
            if not 0 < misses[-1] < misses[-4] / 2:
                break
            coupling = sparse.csr_array(((U @ point)[pairs[2]], pairs[:2]), shape=2 * (len(used),))
            gram = sparse.csc_array(2 * full.T @ coupling @ full)
            scale = 1 / np.sqrt(abs(gram.diagonal()) + 1e-18 * abs(gram.diagonal()).max() + 1e-300)
            even = sparse.csc_array(
                gram * scale * scale[:, None] + 1e-14 * sparse.eye_array(len(scale))
            )
            try:
                step = scale * splu(even).solve(scale * miss)
            except RuntimeError:
                break
            R = [part + S @ part for part, S in zip(R, blocks(sdp, A @ step), strict=True)]
        yield R
        for level in (1e-15, 1e-11, 1e-7):  # rows that should be exactly zero
            yield [part * (abs(part).max(axis=2, keepdims=True) > level * top**0.5) for part in R]


def _pairs(sdp: Sdp, used: Ints) -> tuple[Ints, Ints, Ints] | None:
    """Each pair of `used` entries (a, b) and (a, c) of a full matrix, and the place of (b, c)."""
    orders = np.concatenate([np.full(batch.count, batch.order) for batch in sdp.batches])
    starts = np.cumsum(orders**2) - orders**2
    block = np.searchsorted(starts, used, side="right") - 1
    column = (used - starts[block]) % orders[block]
    _, line, counts = np.unique(used - column, return_inverse=True, return_counts=True)
    if (counts.astype(float) ** 2).sum() > _MOST_PAIRS:
        return None
    lines = sparse.csr_array((np.ones(len(used)), (np.arange(len(used)), line)))
    first, second = (lines @ lines.T).nonzero()
    return (
        first,
        second,
        starts[block[first]] + column[first] * orders[block[first]] + column[second],
    )
