"""Solving a model's equalities once, so that every solver gets the same SDP without them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from zonobench.base.arrays import EPS, Floats, Ints, power_of_two_near
from zonobench.base.errors import InputError
from zonobench.lmi.affine import ROW, UNKNOWN, Affine

_DEPENDENT = 1e-12  # an equality that is this near to the others adds nothing
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True, eq=False)
class Solutions:
    """Every x that meets the equalities is (1, x) = basis @ (1, y), for some y."""

    basis: sparse.csr_array
    error: Floats  # for each row of the basis, a limit on the error of its entries
    exist: bool = True

    def at(self, y: Floats) -> tuple[Floats, Floats]:
        """x, and how far each entry may be from an exact solution."""
        extended = np.append(1.0, y)
        sums = np.diff(self.basis.indptr) * (self.error > 0)
        doubt = self.error * abs(extended).sum() + sums * EPS * (abs(self.basis) @ abs(extended))
        return (self.basis @ extended)[1:], doubt[1:]


def solutions(equalities: list[Affine], unknowns: int) -> Solutions:
    """Of columns that must be zero. There is always at least one y, since solvers need one."""
    used, table = _as_table(equalities)
    rows, columns = _independent(table[:, 1:])
    columns = columns + 1
    others = np.setdiff1d(np.arange(len(used)), columns)
    square, rest = table[np.ix_(rows, columns)], table[np.ix_(rows, others)]
    inverse = np.linalg.inv(square)
    solved = -np.linalg.solve(square, rest).astype(float)
    sizes = abs(square) @ abs(solved) + abs(rest)
    # What is no more than rounding becomes zero, which keeps the basis sparse.
    solved[abs(solved) <= 8 * EPS * (abs(inverse) @ sizes)] = 0
    terms = np.count_nonzero(square, axis=1)[:, None] + 2
    missed = abs(square @ solved + rest) + terms * EPS * sizes
    error = np.zeros(1 + unknowns)
    error[used[columns]] = 2 * (abs(inverse) @ missed).max(axis=1, initial=0)
    constants, solution = table[:, 0], table[:, columns] * solved[:, 0]
    size = abs(constants) + abs(solution).sum(axis=1)
    exist = (abs(constants + solution.sum(axis=1)) <= 1e3 * _DEPENDENT * size).all()
    return Solutions(_basis(unknowns, used[columns], used[others], solved), error, bool(exist))


def _as_table(equalities: list[Affine]) -> tuple[Ints, Floats]:
    """The unknowns that occur, after 0 for the constant; and their coefficients, row by row."""
    used = np.unique(np.concatenate([[0], *(part.index[UNKNOWN] for part in equalities)]))
    count = sum(part.shape[1] for part in equalities)
    if count * len(used) > _MOST_ENTRIES:
        raise InputError(
            f"{count:,} equalities in {len(used):,} unknowns pass the limit of {_MOST_ENTRIES:,} "
            "coefficients; substitute some of them by hand"
        )
    table, top = np.zeros((count, len(used))), 0
    for part in equalities:
        table[top + part.index[ROW], np.searchsorted(used, part.index[UNKNOWN])] = part.value
        top += part.shape[1]
    return used, table * _equilibration(table[:, 1:], axis=1)[:, None]


def _equilibration(table: Floats, axis: int) -> Floats:
    sizes = abs(table).max(axis=axis, initial=0)
    return power_of_two_near(np.where(sizes > 0, sizes, 1.0), -1)


def _independent(table: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of a largest square part that is well conditioned."""
    if not table.any():
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    R, rows = qr((table * _equilibration(table, axis=0)).T, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(np.diag(R)) > _DEPENDENT * abs(R[0, 0]))
    _, columns = qr(table[rows[:rank]], mode="r", pivoting=True)
    return rows[:rank], columns[:rank]


def _basis(unknowns: int, fixed: Ints, others: Ints, solved: Floats) -> sparse.csr_array:
    """x[fixed] = solved @ x[others], and every other x is a y."""
    free = np.setdiff1d(np.arange(1 + unknowns), fixed)
    row, column = np.nonzero(solved)
    rows = np.append(free, fixed[row])
    columns = np.append(np.arange(len(free)), np.searchsorted(free, others[column]))
    values = np.append(np.ones(len(free)), solved[row, column])
    return sparse.csr_array((values, (rows, columns)), shape=(1 + unknowns, max(len(free), 2)))
