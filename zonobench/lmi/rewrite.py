"""Rewriting an SDP into a related one: for solvers with needs, and for finding rays."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from zonobench.arrays import Floats, Ints
from zonobench.lmi.sdp import ROOT2, Batch, Kind, Sdp, triangle


def independent_unknowns(sdp: Sdp, among: int | None = None) -> Ints:
    """All unknowns but those, among the first `among`, whose columns depend on others.

    With two or more inputs, Y = S Bᵀ with skew S leaves He(BY) at zero. Solvers that factor the
    normal equations need such a direction removed.
    """
    among = len(sdp.c) if among is None else among
    columns = sdp.A[:, :among]
    gram = (columns.T @ columns).toarray()
    norms = np.sqrt(np.diag(gram)) + 1e-300
    _, pivots, rank, _ = lapack.dpstrf(gram / norms / norms[:, None], tol=1e-13)
    return np.append(np.sort(pivots[:rank] - 1), np.arange(among, len(sdp.c)))


def restricted(sdp: Sdp, unknowns: Ints) -> Sdp:
    """The SDP with all other unknowns fixed at zero."""
    return Sdp(sdp.c[unknowns], sdp.A[:, unknowns], sdp.b, sdp.batches)


def without_equalities(sdp: Sdp) -> Sdp:
    """Substitute each equality for an unknown that has no cost, which keeps the optimum.

    Splitting an equality into two inequalities would leave no strictly feasible point.
    """
    c, A, b = sdp.c, sdp.A, sdp.b
    for _ in range(sdp.rows(Kind.ZERO)):
        row = A[[0]].toarray()[0]
        pivot = int(np.argmax(np.abs(row) * (c == 0)))
        column = A[:, [pivot]]
        b = b - column.toarray()[:, 0] * b[0] / row[pivot]
        A = sparse.csc_array(A - column @ sparse.csr_array(row[None] / row[pivot]))
        others = np.delete(np.arange(len(c)), pivot)
        c, A, b = c[others], A[1:][:, others], b[1:]
    return Sdp(c, A, b, tuple(batch for batch in sdp.batches if batch.kind is not Kind.ZERO))


def without_second_order_cones(sdp: Sdp) -> Sdp:
    """Write each ‖y‖ ≤ t as the LMI [t, yᵀ; y, tI] ⪰ 0."""
    maps, batches = [], []
    for batch in sdp.batches:
        if batch.kind is not Kind.SECOND_ORDER:
            maps.append(sparse.eye_array(batch.rows, format="csr"))
            batches.append(batch)
            continue
        side = np.arange(batch.order)
        rows = np.append(triangle(side) + side, triangle(side[1:]))
        values = np.append(np.ones(batch.order), np.full(batch.order - 1, ROOT2))
        maps += batch.count * [sparse.csr_array((values, (rows, np.append(0 * side, side[1:]))))]
        batches.append(Batch(Kind.SEMIDEFINITE, batch.order, batch.count))
    widen = sparse.block_diag(maps, format="csr")
    return Sdp(sdp.c, sparse.csc_array(widen @ sdp.A), widen @ sdp.b, tuple(batches))


def _cone_centre(sdp: Sdp) -> Floats:
    centre = np.zeros(len(sdp.b))
    for batch, span in sdp.spans():
        side = np.arange(batch.order)
        ones = triangle(side) + side if batch.kind is Kind.SEMIDEFINITE else 0
        centre[span].reshape(batch.count, -1)[:, ones] = batch.kind is not Kind.ZERO
    return centre


def _with_inequality(sdp: Sdp, row: Floats, bound: float) -> Sdp:
    """Add row·x ≤ bound, as the first row after the equalities."""
    at = sdp.rows(Kind.ZERO)
    A = sparse.csc_array(sparse.vstack([sdp.A[:at], sparse.csc_array(row[None]), sdp.A[at:]]))
    batches = sorted([Batch(Kind.NONNEGATIVE, 1, 1), *sdp.batches], key=lambda batch: batch.kind)
    return Sdp(sdp.c, A, np.insert(sdp.b, at, bound), tuple(batches))


def least_violation(sdp: Sdp) -> Sdp:
    """min τ ≥ -1 with b - Ax + τ·I in the cone. If τ > 0, its dual proves `sdp` infeasible.

    That dual has one entry more than a ray: the first after the equalities.
    """
    A = sparse.csc_array(sparse.hstack([sdp.A, sparse.csc_array(-_cone_centre(sdp)[:, None])]))
    cost = np.append(np.zeros(len(sdp.c)), 1.0)
    return _with_inequality(Sdp(cost, A, sdp.b, sdp.batches), -cost, 1.0)


def steepest_ray(sdp: Sdp) -> Sdp:
    """min cᵀx ≥ -1 with -Ax in the cone. If it reaches -1, x is a ray of unbounded descent."""
    return _with_inequality(Sdp(sdp.c, sdp.A, np.zeros(len(sdp.b)), sdp.batches), -sdp.c, 1.0)
