"""Where a model's parameters range: a box or a list of vertices."""

from typing import Any

import numpy as np

from zonobench.base.arrays import Floats
from zonobench.base.errors import InputError
from zonobench.inputs.models.statement import MAX_PARAMETERS, MAX_VERTICES
from zonobench.inputs.plants.fields import describe, numbers

_CVXPYS_ORDER = "CVXPY's order, [lowers, uppers], belongs in Parameter(…, bounds=…)"


def parameter_set(m: int, bounds: Any, vertices: Any) -> tuple[Floats | None, Floats | None]:
    """Check the set of d, and return its bounds (m, 2) and its vertices (count, m).

    At most one of them is not None.
    """
    if m > MAX_PARAMETERS:
        raise InputError(f"there are {m:,} parameters; the limit is {MAX_PARAMETERS:,}")
    require_one_range(m > 0, bounds, vertices)
    if not m:
        return None, None
    if vertices is not None:
        return None, _vertices(m, numbers("vertices", vertices))
    return _bounds(m, numbers("bounds", [-1, 1] if bounds is None else bounds)), None


def require_one_range(has_parameters: bool, bounds: Any, vertices: Any) -> None:
    if bounds is not None and vertices is not None:
        raise InputError("give bounds or vertices, not both")
    if not has_parameters and (bounds is not None or vertices is not None):
        raise InputError("bounds and vertices need the parameters that they belong to")


def _bounds(m: int, table: Floats) -> Floats:
    if table.shape not in ((2,), (1, 2), (m, 2)):
        raise InputError(
            f"bounds is {describe(table.shape)}, but must have a [lower, upper] row for each of "
            f"the {m} parameters, or one for all. {_CVXPYS_ORDER}"
        )
    table = np.broadcast_to(table, (m, 2)).copy()
    if len(wrong := np.flatnonzero(table[:, 0] > table[:, 1])):
        cause = f"bounds: the lower bound of parameter {wrong[0] + 1} is above its upper"
        raise InputError(f"{cause}. {_CVXPYS_ORDER}" if m == 2 else cause)
    return table


def _vertices(m: int, table: Floats) -> Floats:
    table = table[:, None] if m == 1 and table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] != m:
        raise InputError(
            f"vertices is {describe(table.shape)}, but needs a row of {m} numbers for each vertex"
        )
    if len(table) > MAX_VERTICES:
        raise InputError(f"there are {len(table):,} vertices; the limit is {MAX_VERTICES:,}")
    return np.unique(table, axis=0)
