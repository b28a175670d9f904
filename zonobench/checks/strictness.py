"""Whether a point keeps the strictness that a user has typed as a small margin, as in Q ⪰ 1e-8 I.

A solver's errors may be larger than such a margin. The point then fails the strict inequality that
was meant, however small its errors are.
"""

import numpy as np

from zonobench.base.arrays import Floats
from zonobench.checks.cones import are_definite
from zonobench.lmi.sdp import Kind, Sdp, unpack


def spent_margin(sdp: Sdp, x: Floats) -> float | None:
    """Return the margin of an inequality that is not strict at x without it, if there is one.

    An LMI's margin is the least amount that is taken off its diagonal, if the problem's LMIs take
    that same amount off at least twice. CVXPY turns an LMI of order 1 into an inequality.
    """
    slack, repeated = sdp.b - sdp.A @ x, _repeated_amounts(sdp)
    for batch, span in sdp.spans() if len(repeated) else ():
        if batch.kind not in (Kind.NONNEGATIVE, Kind.SEMIDEFINITE):
            continue
        constants, slacks = (unpack(vector[span], batch.order) for vector in (sdp.b, slack))
        margins = _taken_off(constants).min(axis=1)
        for at in np.flatnonzero(np.isin(margins, repeated)):
            if not are_definite(slacks[at] + _as_typed(margins[at], constants[at])):
                return float(margins[at])
    return None


def _taken_off(constants: Floats) -> Floats:
    """The amounts that are taken off the diagonals of some matrices, and infinity elsewhere."""
    taken = -np.diagonal(constants, axis1=1, axis2=2)
    return np.where(taken > 0, taken, np.inf)


def _repeated_amounts(sdp: Sdp) -> Floats:
    lmis = ((batch, span) for batch, span in sdp.spans() if batch.kind is Kind.SEMIDEFINITE)
    taken = (_taken_off(unpack(sdp.b[span], batch.order)).ravel() for batch, span in lmis)
    amounts, counts = np.unique(np.concatenate([[], *taken]), return_counts=True)
    return np.asarray(amounts[(counts > 1) & np.isfinite(amounts)])


def _as_typed(margin: float, constants: Floats) -> Floats:
    """Write a margin as a matrix. In `Q >> 1e-8`, CVXPY takes it off every entry."""
    is_a_scalar = np.isclose(np.tril(constants, -1), -margin, rtol=1e-12, atol=0).any()
    return margin * (np.ones(constants.shape) if is_a_scalar else np.eye(len(constants)))
