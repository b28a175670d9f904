"""A user's own formulation, once it has been read: a sparse linear map for each order and m.

Its *inputs* are the lower triangles of N0, M_1, …, M_m, each by rows. The map holds nothing of the
user's code, so it can travel to any process.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from zonobench.base.arrays import Floats, Ints, digest_of
from zonobench.lmi.affine import BLOCK, COLUMN, ROW, Unknowns
from zonobench.lmi.formulations import Expansion, Formulation
from zonobench.lmi.sdp import ROOT2, Batch, Constraint, lmis, triangle
from zonobench.lmi.uncertain import UncertainLmi

LmiSize = tuple[int, int]  # an uncertain LMI's order, and its m


@dataclass(frozen=True, eq=False)
class _Part:
    """The rows of one batch of cones."""

    starts: Ints  # where each input's coefficients begin in `rows` and `values`
    rows: Ints
    values: Floats
    rest: Constraint  # the constants and the formulation's own unknowns, counted from 1

    def constraint(self, inputs: Ints, unknowns: Ints, values: Floats, first: int) -> Constraint:
        """Put these terms in the inputs' places. The own unknowns come after the `first`."""
        counts = np.diff(self.starts)[inputs]
        ours = (self.starts[inputs + 1] - counts.cumsum()).repeat(counts) + np.arange(counts.sum())
        rest = self.rest
        return Constraint(
            rest.batch,
            np.append(self.rows[ours], rest.row),
            np.append(unknowns.repeat(counts), rest.unknown + first * (rest.unknown > 0)),
            np.append(values.repeat(counts) * self.values[ours], rest.value),
        )


@dataclass(frozen=True, eq=False)
class LinearMap:
    parts: tuple[_Part, ...]
    unknowns: int  # its own
    is_independent: bool  # whether its inputs and unknowns are all fixed by its rows
    leverage: float  # 1 over the size of its smallest row, which magnifies a solver's errors

    @cached_property
    def digest(self) -> str:
        arrays = []
        for part in self.parts:
            rest = part.rest
            numbers = (part.starts, part.rows, part.values, rest.row, rest.unknown, rest.value)
            arrays.append((repr(rest.batch), np.concatenate(numbers, dtype=float)))
        return digest_of(arrays)

    def expand(self, lmi: UncertainLmi, new: Unknowns) -> Expansion:
        inputs, unknowns, values = _inputs_of(lmi)
        first, new.count = new.count, new.count + self.unknowns
        constraints = [part.constraint(inputs, unknowns, values, first) for part in self.parts]
        return Expansion(constraints, keeps_independence=self.is_independent)


def _inputs_of(lmi: UncertainLmi) -> tuple[Ints, Ints, Floats]:
    """The input, unknown and value of each term in the lower triangles of N0 and the M_i."""
    index, values = np.hstack([lmi.N0.index, lmi.M.index]), np.append(lmi.N0.value, lmi.M.value)
    index[BLOCK, len(lmi.N0.value) :] += 1
    lower = index[ROW] >= index[COLUMN]
    block, row, column, unknown = index[:, lower]
    return block * triangle(lmi.order) + triangle(row) + column, unknown, values[lower]


def linear_map(
    table: sparse.csr_array, batches: tuple[Batch, ...], inputs: int, is_independent: bool
) -> LinearMap:
    """Make the map whose cones hold table @ (1, inputs, own unknowns)."""
    parts, start = [], 0
    for batch in batches:
        rows = table[start : start + batch.rows].tocsc()
        start += batch.rows
        given = rows[:, 1 : 1 + inputs]
        rest = sparse.hstack([rows[:, :1], rows[:, 1 + inputs :]], format="csc").tocoo()
        own = Constraint(batch, rest.row, rest.col, rest.data)
        parts.append(_Part(given.indptr, given.indices, given.data, own))
    sizes = abs(table[:, 1:]).max(axis=1).data
    leverage = 1 / float(sizes[sizes > 0].min(initial=1))
    return LinearMap(tuple(parts), table.shape[1] - 1 - inputs, is_independent, leverage)


@dataclass(frozen=True, eq=False)
class OwnFormulation:
    """A user's formulation, as the linear maps that one case needs."""

    name: str
    maps: Mapping[LmiSize, LinearMap]
    refusal: str | None = None  # why one of them could not be read within the limits

    @property
    def digest(self) -> str:
        """Digest a formulation's maps, to tell it from another of its name or an edited self."""
        return "-".join(self.maps[size].digest for size in sorted(self.maps))

    @property
    def formulation(self) -> Formulation:
        return Formulation(self._expand, self._rows, answer=self.name)

    def _expand(self, lmi: UncertainLmi, new: Unknowns) -> Expansion:
        return self.maps[lmi.order, lmi.parameters].expand(lmi, new)

    def _rows(self, order: int, parameters: int, vertices: int) -> int:
        found = self.maps.get((order, parameters))
        return sum(part.rest.batch.rows for part in found.parts) if found else 0

    def for_a_rehearsal(self, order: int) -> "OwnFormulation":
        """Stand in with N0 ± M_1 ⪯ 0, which runs the same code and asks nothing of the user's."""
        row, column = np.tril_indices(order)
        packing = sparse.diags_array(np.where(row == column, 1.0, ROOT2))
        table = sparse.kron([[-1.0, -1.0], [-1.0, 1.0]], packing)
        table = sparse.hstack([sparse.csr_array((table.shape[0], 1)), table], format="csr")
        vertices = linear_map(table, (lmis(order, 2),), table.shape[1] - 1, is_independent=True)
        return replace(self, maps={(order, 1): vertices}, refusal=None)
