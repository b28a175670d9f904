"""The coefficients of CVXPY expressions, from CVXPY's own canonicalisation.

Each expression is set equal to zero in one auxiliary problem. Its rows in CVXPY's tensor are then
its coefficients, for every unknown and every parameter at once.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from zonobench.base.errors import InputError
from zonobench.lmi.affine import ROW, UNKNOWN, Affine
from zonobench.lmi.affine_maps import compacted
from zonobench.lmi.sdp import ROOT2, Kind, triangle


class OtherCone(Exception):
    """Something needs a cone that an SDP does not have."""


@dataclass(frozen=True)
class Canonical:
    unknowns: int
    columns: list[Affine]  # (1 + m, size, 1) for each expression, column after column
    cones: list[tuple[Kind, Affine]]  # from the other constraints, and variables' attributes


def canonical(expressions: list[Any], others: list[Any], parameters: list[Any]) -> Canonical:
    """The first expression must be a variable."""
    markers = [cp.vec(expression, order="F") == 0 for expression in expressions]
    problem = cp.Problem(cp.Minimize(0), markers + others)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its advice is about solving this auxiliary problem
        try:
            data = problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)[0]
        except cp.SolverError:
            raise OtherCone from None
        except ValueError as error:
            raise InputError(f"CVXPY cannot reduce the problem: {error}") from None
    program, sizes = data["param_prob"], data["dims"]
    if sizes.exp or sizes.p3d or getattr(sizes, "pnd", None):
        raise OtherCone
    rows = _Rows(_terms(program, parameters))
    by_id, cones = {}, []
    marked = {marker.id for marker in markers}
    for constraint in program.constraints:
        if rows.taken == sizes.zero:
            break
        by_id[constraint.id] = column = rows.take(constraint.size)
        cones += [] if constraint.id in marked else [(Kind.ZERO, column)]
    cones += _inequalities(rows, sizes)
    # CVXPY is free to negate an equality. A variable's own coefficient shows whether it has.
    sign = float(np.sign(by_id[markers[0].id].value[0]))
    return Canonical(program.x.size, [sign * by_id[marker.id] for marker in markers], cones)


class _Rows:
    """Hands out a column's rows from the top."""

    def __init__(self, column: Affine) -> None:
        order = np.argsort(column.index[ROW], kind="stable")
        self._index, self._value = column.index[:, order], column.value[order]
        self._blocks, self.taken = column.shape[0], 0

    def take(self, count: int) -> Affine:
        span = slice(*np.searchsorted(self._index[ROW], [self.taken, self.taken + count]))
        index = self._index[:, span].copy()
        index[ROW] -= self.taken
        self.taken += count
        return Affine((self._blocks, count, 1), index, self._value[span])


def _terms(program: Any, parameters: list[Any]) -> Affine:
    """The tensor has a row for each entry of [A b] by columns, and a column for each parameter."""
    tensor, unknowns = sparse.coo_array(program.A), program.x.size
    height = tensor.shape[0] // (unknowns + 1)
    blocks, first = np.zeros(tensor.shape[1], dtype=np.int64), 1
    for parameter in parameters:
        if (start := program.param_id_to_col.get(parameter.id)) is not None:
            blocks[start : start + parameter.size] = first + np.arange(parameter.size)
        first += parameter.size
    column, row = np.divmod(tensor.row.astype(np.int64), height)
    index = np.array([blocks[tensor.col], row, 0 * row, (column + 1) % (unknowns + 1)])
    terms = compacted(Affine((first, height, 1), index, tensor.data))
    if not np.isfinite(terms.value).all():
        raise InputError(
            "the problem holds a NaN or an infinity; leave out a bound that is infinite"
        )
    return terms


def _inequalities(rows: _Rows, sizes: Any) -> Iterator[tuple[Kind, Affine]]:
    if sizes.nonneg:
        yield Kind.NONNEGATIVE, rows.take(sizes.nonneg)
    for length in sizes.soc:
        yield Kind.SECOND_ORDER, rows.take(length)
    for order in sizes.psd:
        # Clarabel packs a matrix as we do.
        packed = rows.take(triangle(order))
        high, low = (side[packed.index[ROW]] for side in np.tril_indices(order))
        index = np.array([0 * high, high, low, packed.index[UNKNOWN]])
        halved = packed.value / np.where(high == low, 2.0, ROOT2)
        lower = Affine((packed.shape[0], order, order), index, halved)
        yield Kind.SEMIDEFINITE, compacted(lower + lower.T)
