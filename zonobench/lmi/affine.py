"""Stacks of matrices that are affine in the unknowns: just enough algebra to write an LMI.

Coefficients stay in coordinate form, so an operation is a few NumPy calls whatever the size of
the stack. A modelling layer would cost more than the solves that are being measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonobench.base.arrays import Floats, Ints

BLOCK, ROW, COLUMN, UNKNOWN = range(4)


@dataclass(frozen=True, slots=True)
class Affine:
    """A stack of matrices that are affine in the unknowns x.

    Entry (block, row, column) is the sum of value·x[unknown], where x[0] = 1.
    """

    shape: tuple[int, int, int]  # blocks, rows, columns
    index: Ints  # (4, terms)
    value: Floats  # (terms,)

    __array_ufunc__ = None  # makes NumPy hand `array @ affine` to __rmatmul__

    @property
    def T(self) -> Affine:
        blocks, rows, columns = self.shape
        index = self.index[[BLOCK, COLUMN, ROW, UNKNOWN]]
        return Affine((blocks, columns, rows), index, self.value)

    def __add__(self, other: Affine) -> Affine:
        if other.shape != self.shape:
            raise ValueError(f"cannot add shapes {self.shape} and {other.shape}")
        return _joined(self.shape, [self, other])

    def __neg__(self) -> Affine:
        return -1.0 * self

    def __sub__(self, other: Affine) -> Affine:
        return self + -other

    def __rmul__(self, factor: float) -> Affine:
        return Affine(self.shape, self.index, factor * self.value)

    def __rmatmul__(self, left: Floats) -> Affine:
        """Multiply this single matrix from the left by a constant one, or by each of a stack."""
        stack = left if left.ndim == 3 else left[None]
        block, row, inner = np.nonzero(stack)
        per_row = np.bincount(self.index[ROW], minlength=self.shape[1])
        # Pair each nonzero of `left` with every term in the matching row of this matrix.
        partners = per_row[inner]
        ours = np.repeat(np.cumsum(per_row)[inner] - np.cumsum(partners), partners)
        ours = np.argsort(self.index[ROW], kind="stable")[ours + np.arange(len(ours))]
        index = self.index[:, ours]
        index[BLOCK], index[ROW] = np.repeat(block, partners), np.repeat(row, partners)
        value = np.repeat(stack[block, row, inner], partners) * self.value[ours]
        return Affine((len(stack), stack.shape[1], self.shape[2]), index, value)

    def placed(self, rows: int, columns: int, top: int = 0, left: int = 0) -> Affine:
        """Place each matrix inside a larger one of zeros."""
        offset = np.array([[0], [top], [left], [0]])
        return Affine((self.shape[0], rows, columns), self.index + offset, self.value)

    def repeated(self, count: int) -> Affine:
        """Make a stack of copies of this single matrix."""
        index = np.tile(self.index, count)
        index[BLOCK] = np.arange(count).repeat(len(self.value))
        return Affine((count, *self.shape[1:]), index, np.tile(self.value, count))

    def picked(self, blocks: Ints) -> Affine:
        """Pick some distinct matrices of the stack."""
        place = np.full(self.shape[0], -1)
        place[blocks] = np.arange(len(blocks))
        kept = place[self.index[BLOCK]] >= 0
        index = self.index[:, kept]
        index[BLOCK] = place[index[BLOCK]]
        return Affine((len(blocks), *self.shape[1:]), index, self.value[kept])

    def total(self) -> Affine:
        """The sum over the stack."""
        return Affine((1, *self.shape[1:]), self.index * np.array([[0], [1], [1], [1]]), self.value)

    def flattened(self) -> Affine:
        """Turn each matrix into one column, row after row."""
        blocks, rows, columns = self.shape
        index = self.index.copy()
        index[ROW] = columns * index[ROW] + index[COLUMN]
        index[COLUMN] = 0
        return Affine((blocks, rows * columns, 1), index, self.value)

    def trace(self) -> Affine:
        diagonal = self.index[ROW] == self.index[COLUMN]
        index = self.index[:, diagonal] * np.array([[1], [0], [0], [1]])
        return Affine((self.shape[0], 1, 1), index, self.value[diagonal])

    def times_identity(self, order: int) -> Affine:
        """Multiply each scalar of the stack by the identity matrix."""
        index = np.repeat(self.index, order, axis=1)
        index[ROW] = index[COLUMN] = np.arange(index.shape[1]) % order
        return Affine((self.shape[0], order, order), index, np.repeat(self.value, order))

    def at(self, x: Floats) -> Floats:
        """Evaluate the stack at x, as an array of its shape."""
        (blocks, rows, columns), (block, row, column, unknown) = self.shape, self.index
        terms = self.value * np.concatenate(((1.0,), x))[unknown]
        values = np.bincount(
            (block * rows + row) * columns + column, terms, blocks * rows * columns
        )
        return np.asarray(values, dtype=float).reshape(self.shape)


def _joined(shape: tuple[int, int, int], parts: Sequence[Affine]) -> Affine:
    index = np.concatenate([part.index for part in parts], axis=1)
    return Affine(shape, index, np.concatenate([part.value for part in parts]))


def constant(values: Floats | float) -> Affine:
    stack = np.array(values, copy=None, ndmin=3)
    blocks, rows, columns = np.nonzero(stack)
    index = np.array([blocks, rows, columns, 0 * rows])
    return Affine(stack.shape, index, stack[blocks, rows, columns])


def blockwise(left: Floats, X: Affine) -> Affine:
    """Compute left[i] @ X[i] for each matrix of the stack."""
    block, inner = X.index[BLOCK], X.index[ROW]
    term, row = np.nonzero(left[block, :, inner])
    index = X.index[:, term]
    index[ROW] = row
    value = left[block[term], row, inner[term]] * X.value[term]
    return Affine((X.shape[0], left.shape[1], X.shape[2]), index, value)


def he(X: Affine) -> Affine:
    """Return X + Xᵀ."""
    return X + X.T


def arrow(corner: Affine, *borders: tuple[Affine, Affine]) -> Affine:
    """Build the symmetric block matrix [corner, W_1ᵀ, W_2ᵀ, …; W_1, D_1; W_2, 0, D_2; …].

    A border is a pair (W, D) of stacks, which adds one block row for each matrix of the stack.
    """
    parts, order = [corner], corner.shape[1]
    for border, diagonal in borders:
        count, height, _ = border.shape
        below, along = border.index.copy(), diagonal.index.copy()
        below[ROW] += order + height * below[BLOCK]
        along[ROW:UNKNOWN] += order + height * along[BLOCK]
        below[BLOCK] = along[BLOCK] = 0
        placed = Affine(border.shape, below, border.value)
        parts += [placed, placed.T, Affine(diagonal.shape, along, diagonal.value)]
        order += count * height
    return _joined((1, order, order), parts)


class Unknowns:
    """Hands out fresh unknowns, numbered after the `count` that exist."""

    def __init__(self, count: int = 0) -> None:
        self.count = count

    def matrix(self, rows: int, columns: int) -> Affine:
        return self._numbered(np.arange(rows * columns).reshape(1, rows, columns))

    def scalar(self, blocks: int = 1) -> Affine:
        return self._numbered(np.arange(blocks).reshape(blocks, 1, 1))

    def symmetric(self, order: int, blocks: int = 1) -> Affine:
        side = np.arange(order)
        high, low = np.maximum.outer(side, side), np.minimum.outer(side, side)
        firsts = order * (order + 1) // 2 * np.arange(blocks)
        return self._numbered(firsts[:, None, None] + high * (high + 1) // 2 + low)

    def unit_trace(self, order: int) -> Affine:
        """Make a symmetric matrix of trace 1.

        Its first entry is 1 less the rest of its diagonal.
        """
        self.count -= 1  # that entry needs no unknown
        X = self.symmetric(order)
        X.index[UNKNOWN, 0] = 0
        rest = X.index[:, order + 1 :: order + 1].copy()
        rest[ROW] = rest[COLUMN] = 0
        return X + Affine(X.shape, rest, np.full(order - 1, -1.0))

    def skew(self, order: int, blocks: int = 1) -> Affine:
        """Make skew-symmetric matrices, of order 2 or more."""
        X = self.symmetric(order - 1, blocks)
        lower = X.index[ROW] >= X.index[COLUMN]
        below = Affine(X.shape, X.index[:, lower], X.value[lower]).placed(order, order, top=1)
        return below - below.T

    def diagonal(self, order: int) -> Affine:
        index = self.scalar(order).index[[ROW, BLOCK, BLOCK, UNKNOWN]]
        return Affine((1, order, order), index, np.ones(order))

    def _numbered(self, numbers: Ints) -> Affine:
        blocks, rows, columns = numbers.shape
        places = np.unravel_index(np.arange(numbers.size), numbers.shape)
        index = np.array([*places, numbers.ravel() + (self.count + 1)])
        self.count += int(numbers.max()) + 1
        return Affine((blocks, rows, columns), index, np.ones(numbers.size))
