"""Whether a ray proves that an SDP is infeasible or unbounded.

A ray with a residual rules out only the solutions up to some size, and real Lyapunov matrices
pass 1e9. So a solver's ray is first polished until only rounding is left, and must then rule out
far more than that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from zonobench.arrays import Floats, Ints
from zonobench.checks import sdp_bounds
from zonobench.checks.completion import completed
from zonobench.checks.cones import (
    blocks,
    cone_violation,
    is_feasible,
    nearby_points,
    only_lmis,
    packed,
    slack_error,
)
from zonobench.checks.rounding import EPS, WIDE, WIDE_EPS
from zonobench.lmi.sdp import Sdp, unpacking

# The size of solution that a ray must rule out, in multiples of what the data suggest.
REACH = 1e12

_MOST_PAIRS = 3e7
_STEPS = 14


@dataclass(frozen=True, order=True)
class Reach:
    proves: bool = False
    size: float = 0.0  # no solution is smaller than this


def _column_sizes(sdp: Sdp) -> Floats:
    return np.asarray(abs(sdp.A).max(axis=0).toarray().ravel() + 1e-300)


def _usable(sdp: Sdp, ray: Floats | None) -> bool:
    return ray is not None and only_lmis(sdp) and bool(np.isfinite(ray).all() and ray.any())


def infeasibility(sdp: Sdp, z: Floats | None, unit: float = 1.0) -> Reach:
    """Farkas: z in the cone, Aᵀz = 0 and bᵀz < 0. A user's x of size 1 has size `unit` here."""
    if z is None or not _usable(sdp, z):
        return Reach()
    z = completed(sdp, z / abs(z).max(), 1e-9)
    if not sdp.b @ z < 0:
        return Reach()
    best = Reach()
    with np.errstate(all="ignore"):
        for factors in _polished(sdp, z):
            if (best := max(best, _reach(sdp, factors, unit))).proves:
                return best
    # A ray strictly inside the cone has an exact one beside it, which rules out every size.
    if (sdp_bounds.lower_bound(replace(sdp, c=0 * sdp.c), z) or 0) > 0:
        return Reach(True, math.inf)
    return best


def _reach(sdp: Sdp, factors: list[Floats], unit: float) -> Reach:
    """Of z = RRᵀ, which is in the cone whatever R is. A feasible x has -bᵀz ≤ |Aᵀz|ᵀ|x|."""
    wide: list[Any] = [R[:, :, R.any(axis=(0, 1))].astype(WIDE) for R in factors]
    z = packed([R @ R.mT for R in wide])
    sizes = packed([abs(R) @ abs(R).mT for R in factors])
    longest = max(batch.order for batch in sdp.batches) + np.diff(sdp.A.indptr).max()
    precision = 2 * EPS + longest * WIDE_EPS  # of the data, and of ours
    residual, noise = abs(sdp.A.T @ z).astype(float), precision * (abs(sdp.A).T @ sizes)
    depth = float(-sdp.b @ z) - precision * float(abs(sdp.b) @ sizes)
    if not depth > 0:
        return Reach()
    natural = np.where(np.diff(sdp.A.indptr) > 0, abs(sdp.b).max() / _column_sizes(sdp), 0.0)
    # What the data's own rounding does not explain must also be negligible in absolute terms.
    beyond = np.maximum(residual - 2 * noise, 0) @ np.maximum(natural, unit)
    proves = REACH * max((residual + noise) @ natural, 10 * beyond) < depth
    return Reach(bool(proves), depth / ((residual + noise).sum() + 1e-300) / unit)


def _polished(sdp: Sdp, z: Floats) -> Iterator[list[Floats]]:
    """Gauss-Newton steps on R toward Aᵀ(RRᵀ) = 0, from a few guesses at the rank."""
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


def unboundedness(sdp: Sdp, x: Floats | None, unit: float = 1.0) -> Reach:
    """-Ax in the cone and cᵀx < 0, so that the dual is infeasible. Sizes are a dual's trace."""
    if x is None or not _usable(sdp, x):
        return Reach()
    cone, best = replace(sdp, b=0 * sdp.b), Reach()
    natural = max(
        unit, float(abs(sdp.c / _column_sizes(sdp))[np.diff(sdp.A.indptr) > 0].max(initial=0))
    )
    for ray in nearby_points(cone, x / abs(x).max()):
        depth = float(-sdp.c @ ray - (len(ray) + 2) * EPS * (abs(sdp.c) @ abs(ray)))
        if depth > 0 and is_feasible(cone, ray):
            return Reach(True, math.inf)
        if depth > 0:
            size = depth / (
                cone_violation(sdp, -sdp.A @ ray) + slack_error(cone, ray).max() + 1e-300
            )
            if (best := max(best, Reach(bool(size > 10 * REACH * natural), size / unit))).proves:
                break
    return best
