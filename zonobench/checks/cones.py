"""Whether a vector lies in an SDP's cone: as an estimate, and as a proof."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from zonobench.base.arrays import EPS, TINY, Floats
from zonobench.checks.rounding import equilibration, least_eigenvalues, norms
from zonobench.lmi.sdp import Kind, Sdp, pack, unpack

_ON_THE_BOUNDARY = 4  # times the rounding: as near as a point can be brought
# These only guide the search for a nearby point, which is then checked like any other.
_SMALL_EIGENVALUES = (1e-5, 1e-8, 1e-3)  # guesses at what should be 0, the likeliest first
_PROJECTIONS = 4
_LSQR = {"atol": 1e-12, "btol": 1e-12, "iter_lim": 200}
_NOISE = 1e-9  # of the largest entry: a smaller one may be meant as 0


def cone_violation(sdp: Sdp, vector: Floats) -> float:
    """Return how far a vector lies outside the cones: max(0, -λmin) over all but the equalities."""
    least = 0.0
    for batch, span in sdp.spans():
        cones = vector[span].reshape(batch.count, -1)
        if batch.kind is Kind.NONNEGATIVE:
            least = min(least, cones.min())
        elif batch.kind is Kind.SECOND_ORDER:
            least = min(least, (cones[:, 0] - np.linalg.norm(cones[:, 1:], axis=1)).min())
        elif batch.kind is Kind.SEMIDEFINITE:
            least = min(least, _least_or_zero(unpack(cones, batch.order)))
    return 0.0 - least


def _least_or_zero(S: Floats) -> float:
    """Return the least eigenvalue of a stack of matrices, or 0 if all are positive definite."""
    return 0.0 if are_definite(S) else float(np.linalg.eigvalsh(S).min())


def are_definite(S: Floats) -> bool:
    """Whether all these matrices are positive definite, as those of most answers are.

    Cholesky's method shows that far sooner than the eigenvalues do.
    """
    with suppress(np.linalg.LinAlgError):
        return bool(np.isfinite(np.linalg.cholesky(S)).all())
    return False


def way_into_cones(sdp: Sdp, vector: Floats) -> Floats:
    """Return the shortest step that takes a vector into the cones. It is 0 on the equalities."""
    step = np.zeros(len(vector))
    for batch, span in sdp.spans():
        cones = vector[span].reshape(batch.count, -1)
        if batch.kind is Kind.NONNEGATIVE:
            step[span] = np.maximum(-vector[span], 0)
        elif batch.kind is Kind.SECOND_ORDER:
            step[span] = _onto_second_order_cones(-cones).ravel()
        elif batch.kind is Kind.SEMIDEFINITE and not are_definite(S := unpack(cones, batch.order)):
            values, vectors = np.linalg.eigh(S)
            step[span] = pack(vectors * np.maximum(-values, 0)[:, None, :] @ vectors.mT)
    return step


def _onto_second_order_cones(points: Floats) -> Floats:
    """Project each row (t, v) onto the cone |v| ≤ t, by clipping its eigenvalues t ± |v| at 0."""
    t, v = points[:, :1], points[:, 1:]
    length = np.linalg.norm(v, axis=1, keepdims=True)
    larger, smaller = np.maximum(t + length, 0), np.maximum(t - length, 0)
    direction = v / np.maximum(length, TINY)
    return np.hstack([(larger + smaller) / 2, (larger - smaller) / 2 * direction])


def only_lmis(sdp: Sdp) -> bool:
    """Whether an SDP has no equalities and no second-order cones, as the proofs here need."""
    return not sdp.rows(Kind.ZERO) and not sdp.rows(Kind.SECOND_ORDER)


def blocks(sdp: Sdp, vector: Floats) -> list[Floats]:
    """Unpack a vector into a stack of matrices for each batch.

    An inequality is a matrix of order 1.
    """
    return [unpack(vector[span], batch.order) for batch, span in sdp.spans()]


def packed(stacks: list[Floats]) -> Floats:
    return np.concatenate(list(map(pack, stacks)))


def slack_error(sdp: Sdp, x: Floats, entry_error: float = 0.0) -> Floats:
    """A limit on the error of each entry of b - Ax, with the rounding of the data themselves.

    `entry_error` is a further error that any entry of A and b may have.
    """
    terms = np.bincount(sdp.A.indices, minlength=len(sdp.b)) + 6
    sizes = abs(sdp.b) + abs(sdp.A) @ abs(x)
    underflow = TINY * (abs(sdp.A) @ (x != 0) + abs(sdp.b) > 0)
    return np.asarray(terms * EPS / 2 * sizes + underflow + entry_error * (1 + abs(x).sum()))


def is_inside(sdp: Sdp, vector: Floats, error: Floats) -> bool:
    """Whether every vector within `error` of this one, entry by entry, lies in the cone."""
    for S, E in zip(blocks(sdp, vector), blocks(sdp, error), strict=True):
        # A row that is exactly zero constrains nothing.
        S = S + np.eye(S.shape[1]) * ((abs(S) + E).sum(axis=2, keepdims=True) == 0)
        diagonal = np.diagonal(S, axis1=1, axis2=2)
        if not (diagonal > 0).all():
            return False
        scale = equilibration(diagonal)
        both = scale[:, :, None] * scale[:, None, :]
        if not (least_eigenvalues(S * both) > norms(E * both)).all():
            return False
    return True


def is_feasible(sdp: Sdp, x: Floats, entry_error: float = 0.0) -> bool:
    with np.errstate(all="ignore"):
        return is_inside(sdp, sdp.b - sdp.A @ x, slack_error(sdp, x, entry_error))


def is_feasible_but_for_rounding(sdp: Sdp, x: Floats) -> bool:
    """Whether x would be feasible if its errors were no more than rounding.

    Each row of each LMI is held to its own terms, so its scale does not matter.
    """
    with np.errstate(all="ignore"):
        error = _ON_THE_BOUNDARY * slack_error(sdp, x)
        for S, E in zip(blocks(sdp, sdp.b - sdp.A @ x), blocks(sdp, error), strict=True):
            room = np.diagonal(E, axis1=1, axis2=2)
            # Beside a diagonal entry that is exactly zero, nothing is allowed.
            empty = (room == 0)[:, :, None] | (room == 0)[:, None, :]
            if not np.isfinite(S).all() or (empty & (abs(S) > E)).any():
                return False
            scale = equilibration(np.where(room == 0, 1.0, room))
            even = np.where(empty, 0.0, scale[:, :, None] * S * scale[:, None, :])
            if not np.isfinite(even).all() or np.linalg.eigvalsh(even).min() < -S.shape[1]:
                return False
    return True


def nearby_points(sdp: Sdp, x: Floats) -> Iterator[Floats]:
    """Yield x, and then nearby points at which the small eigenvalues of b - Ax are nearer to 0."""
    yield x
    transposed = sdp.A.T
    for threshold in _SMALL_EIGENVALUES:
        moved = x
        for _ in range(_PROJECTIONS):
            slack = sdp.b - sdp.A @ moved
            project = _onto_small(sdp, slack, threshold * abs(slack).max(initial=abs(sdp.b).max()))
            operator = LinearOperator(
                sdp.A.shape,
                lambda v, p=project: p(sdp.A @ v),
                lambda w, p=project: transposed @ p(w),
            )
            moved = moved + lsqr(operator, project(slack), **_LSQR)[0]
        yield moved
        yield np.where(abs(moved) > _NOISE * abs(moved).max(), moved, 0.0)


def _onto_small(sdp: Sdp, slack: Floats, level: float) -> Callable[[Floats], Floats]:
    projectors = []
    for S in blocks(sdp, slack):
        values, vectors = np.linalg.eigh(S)
        projectors.append(vectors * (values <= level)[:, None, :] @ vectors.mT)
    return lambda v: packed([P @ X @ P for P, X in zip(projectors, blocks(sdp, v), strict=True)])
