"""Whether a ray proves that an SDP is infeasible or unbounded.

A ray with a residual rules out only the solutions up to some size, and real Lyapunov matrices
pass 1e9. So a solver's ray is first polished until only rounding is left, and must then rule out
far more than that. Rows that can have no part in a ray are dropped before it is polished.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from zonobench.base.arrays import EPS, TINY, Floats
from zonobench.checks import sdp_bounds
from zonobench.checks.completion import completed
from zonobench.checks.cones import (
    is_feasible,
    is_feasible_but_for_rounding,
    nearby_points,
    only_lmis,
    packed,
)
from zonobench.checks.polishing import polished
from zonobench.checks.rounding import WIDE, WIDE_EPS
from zonobench.lmi.sdp import Sdp

# The size of solution that a ray must rule out, in multiples of what the data suggest.
REACH = 1e12
_NEARLY = 1e8  # the same for a ray that nearly suffices, where only rounding holds it back
_UNEXPLAINED = 10  # times as much, for a residual that the data's rounding does not explain
_OUTSIDE_THE_CONE = 1e-9  # what a completed ray may be, before it is polished
_LEAST_FALL = 1e-12  # of the cost's terms along a ray: less may be rounding

Descent = Literal["exact", "up to rounding"]


@dataclass(frozen=True, order=True)
class Reach:
    proves: bool = False
    size: float = 0.0  # every solution has an entry at least this large
    ray: Floats | None = field(default=None, compare=False)  # the z that shows it
    nearly_proves: bool = field(default=False, compare=False)


def _column_sizes(sdp: Sdp) -> Floats:
    return np.asarray(abs(sdp.A).max(axis=0).toarray().ravel() + TINY)


def _usable(sdp: Sdp, ray: Floats | None) -> bool:
    return ray is not None and only_lmis(sdp) and bool(np.isfinite(ray).all() and ray.any())


def infeasibility(sdp: Sdp, z: Floats | None, unit: float = 1.0, rounding: float = 0.0) -> Reach:
    """Find up to what size a ray rules out solutions.

    By Farkas, a ray is a z in the cone with Aᵀz = 0 and bᵀz < 0.

    A user's x of size 1 has size `unit` here. The data may be off by the share `rounding`.
    """
    if z is None or not _usable(sdp, z):
        return Reach()
    z = completed(sdp, z / abs(z).max(), _OUTSIDE_THE_CONE)
    if not sdp.b @ z < 0:
        return Reach()
    # A ray strictly inside the cone has an exact one beside it, which rules out every size.
    entry_error = rounding * abs(sdp.A.data).max(initial=0)
    if (sdp_bounds.lower_bound(replace(sdp, c=0 * sdp.c), z, entry_error) or 0) > 0:
        return Reach(True, math.inf, z, nearly_proves=True)
    best = Reach()
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for factors in polished(sdp, z):
            if (best := max(best, _reach(sdp, factors, unit, rounding))).proves:
                return best
    return best


def _reach(sdp: Sdp, factors: list[Floats], unit: float, rounding: float) -> Reach:
    """Find up to what size the ray z = RRᵀ rules out solutions.

    It is in the cone whatever R is, and a feasible x has -bᵀz ≤ |Aᵀz|ᵀ|x|.
    """
    wide: list[Any] = [R[:, :, R.any(axis=(0, 1))].astype(WIDE) for R in factors]
    z = packed([R @ R.mT for R in wide])
    sizes = packed([abs(R) @ abs(R).mT for R in factors])
    longest = max(batch.order for batch in sdp.batches) + np.diff(sdp.A.indptr).max()
    precision = 2 * EPS + rounding + longest * WIDE_EPS  # of the data, and of ours
    residual, noise = abs(sdp.A.T @ z).astype(float), precision * (abs(sdp.A).T @ sizes)
    noise += TINY * (np.diff(sdp.A.indptr) > 0)
    depth = float(-sdp.b @ z) - precision * float(abs(sdp.b) @ sizes)
    if not depth > 0:
        return Reach()
    natural = np.where(np.diff(sdp.A.indptr) > 0, abs(sdp.b).max() / _column_sizes(sdp), 0.0)
    # What the data's own rounding does not explain must also be negligible in absolute terms.
    beyond = np.maximum(residual - 2 * noise, 0) @ np.maximum(natural, unit)
    is_explained = bool(REACH * _UNEXPLAINED * beyond < depth)
    proves, nearly_proves = (
        is_explained and bool(reach * (residual + noise) @ natural < depth)
        for reach in (REACH, _NEARLY)
    )
    size = depth / ((residual + noise).sum() + TINY) / unit
    return Reach(proves, size, z.astype(float), nearly_proves)


def unboundedness(sdp: Sdp, x: Floats | None) -> Descent | None:
    """Say how nearly x, or a direction beside it, has -Ax in the cone and cᵀx < 0."""
    if x is None or not _usable(sdp, x):
        return None
    cone = replace(sdp, b=0 * sdp.b)
    for ray in nearby_points(cone, x / abs(x).max()):
        if -sdp.c @ ray > _LEAST_FALL * (abs(sdp.c) @ abs(ray)) + TINY:
            if is_feasible(cone, ray):
                return "exact"
            if is_feasible_but_for_rounding(cone, ray):
                return "up to rounding"
    return None
