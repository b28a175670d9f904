"""What `bounds`, `vertices` and a Parameter's own attributes say about each of its entries.

Entries are numbered Parameter after Parameter, and within a matrix column after column.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from zonobench.base.arrays import EPS, Floats
from zonobench.base.cvxpy_internals import allowed_entries
from zonobench.base.errors import InputError
from zonobench.inputs.models.parameters import parameter_set
from zonobench.inputs.plants.fields import describe, numbers
from zonobench.inputs.ranges import require_one_order

_ROUNDING = 1e-9  # by which a value may miss what is declared of it, as a share of its size
_TYPED_DIGITS = 1e-5  # the same for a limit that was typed with few digits
_DECLARE_IT = "Declare the ranges instead, with Parameter(…, bounds=[lower, upper])"


def is_matrix(parameter: Any) -> bool:
    return bool(parameter.size != max(parameter.shape, default=1))


def bounds_of(parameters: list[Any], bounds: Any) -> Floats:
    """Read the Parameters' ranges as a [lower, upper] row for each entry."""
    if bounds is None:
        pairs = list(map(_own_range, parameters))
    elif any(map(is_matrix, parameters)) or _has_arrays_as_ends(bounds):
        pairs = _pairs_in(parameters, bounds)
    else:
        pairs = _split(parameters, _rows_in(sum(p.size for p in parameters), bounds).T)
    pairs = list(map(_within_its_structure, parameters, pairs))
    for parameter, pair in zip(parameters, pairs, strict=True):
        _require_declared(parameter, pair, "range, which is [-1, 1] by default")
    return np.hstack([pair.reshape(2, -1, order="F") for pair in pairs]).T


def vertices_of(parameters: list[Any], vertices: Any) -> Floats:
    """Read the Parameters' vertices as a row for each vertex."""
    stacks = _stacks_in(parameters, vertices)
    for parameter, stack in zip(parameters, stacks, strict=True):
        _require_declared(parameter, stack, "vertices")
        if is_matrix(parameter):
            _require_its_structure(parameter, stack)
    return np.hstack([stack.reshape(len(stack), -1, order="F") for stack in stacks])


def _split(parameters: list[Any], table: Floats) -> list[Floats]:
    """Split rows of all entries into a stack of values for each Parameter."""
    parts = np.hsplit(table, np.cumsum([parameter.size for parameter in parameters])[:-1])
    pairs = zip(parameters, parts, strict=True)
    return [part.reshape(len(table), *parameter.shape) for parameter, part in pairs]


def _declared(parameter: Any) -> Floats:
    """The lower and the upper limit of each entry, which may be infinite."""
    ends: Any = parameter.attributes["bounds"] or (-np.inf, np.inf)
    dense = (end.toarray() if sparse.issparse(end) else end for end in ends)
    lower, upper = (np.broadcast_to(end, parameter.shape) for end in dense)
    lower = np.maximum(lower, 0) if parameter.is_nonneg() else lower
    upper = np.minimum(upper, 0) if parameter.is_nonpos() else upper
    return np.array([lower, upper], dtype=float)


def _own_range(parameter: Any) -> Floats:
    if parameter.attributes["bounds"] is None and not is_matrix(parameter):
        return np.multiply.outer([-1.0, 1.0], np.ones(parameter.shape))
    if not np.isfinite(declared := _declared(parameter)).all():
        raise InputError(
            f"the parameter {parameter.name()} has no finite range. Declare one with "
            "Parameter(…, bounds=[lower, upper]), or give `bounds` or `vertices`"
        )
    return declared


def _has_arrays_as_ends(bounds: Any) -> bool:
    """Whether bounds have arrays as their ends, as [lower, upper] for a column has.

    That is no table of rows.
    """
    return any(_items(end) for pair in _items(bounds) for end in _items(pair))


def _rows_in(m: int, bounds: Any) -> Floats:
    table, _ = parameter_set(m, bounds, None)
    assert table is not None
    if m == 2:
        require_one_order(table, table.T, _DECLARE_IT)
    return table


def _pairs_in(parameters: list[Any], bounds: Any) -> list[Floats]:
    """Read a [lower, upper] for each Parameter, or one for all."""
    listed = _items(bounds)
    readings = [[bounds]] if len(parameters) == 1 else []
    readings += [listed] if len(listed) == len(parameters) else []
    readings += [[bounds] * len(parameters)] if all(map(np.isscalar, listed)) else []
    for reading in readings:
        if pairs := _as_pairs(parameters, reading):
            break
    else:
        raise InputError(
            "bounds must have a [lower, upper] for each Parameter, where each of the two is a "
            "number or has that Parameter's shape"
        )
    if len(parameters) == 2 and reading is listed:
        others = _as_pairs(parameters, list(zip(*listed, strict=True)))
        if others:
            ours, theirs = (
                np.hstack([pair.reshape(2, -1) for pair in each]).T for each in (pairs, others)
            )
            require_one_order(ours, theirs, _DECLARE_IT)
    return pairs


def _as_pairs(parameters: list[Any], reading: list[Any]) -> list[Floats] | None:
    pairs = []
    for parameter, given in zip(parameters, reading, strict=True):
        ends = [numbers("bounds", end) for end in _items(given)]
        if len(ends) != 2 or not all(not end.ndim or _fits(parameter, end) for end in ends):
            return None
        shaped = (end.reshape(parameter.shape) if end.ndim else end for end in ends)
        pairs.append(np.array([np.broadcast_to(end, parameter.shape) for end in shaped]))
    return pairs


def _items(given: Any) -> list[Any]:
    is_listed = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim)
    return list(given) if is_listed else []


def _fits(parameter: Any, value: Floats) -> bool:
    """Whether a value has a Parameter's shape, where a vector may be a row or a column."""
    if is_matrix(parameter):
        return bool(value.shape == parameter.shape)
    return bool(value.size == parameter.size == max(value.shape, default=1))


def _stacks_in(parameters: list[Any], vertices: Any) -> list[Floats]:
    """Read vertices as a stack of values for each Parameter.

    A vertex has a value for each, or with no matrix is one row of numbers.
    """
    if any(map(is_matrix, parameters)):
        return _values_by_parameter(parameters, vertices)
    try:
        _, table = parameter_set(sum(p.size for p in parameters), None, vertices)
    except InputError:
        with suppress(InputError):
            return _values_by_parameter(parameters, vertices)
        raise
    assert table is not None
    return _split(parameters, table)


def _values_by_parameter(parameters: list[Any], vertices: Any) -> list[Floats]:
    stacks: list[list[Floats]] = [[] for _ in parameters]
    if not (listed := _items(vertices)):
        raise InputError("vertices must be a list, with a value of the parameters for each vertex")
    for at, vertex in enumerate(listed):
        values = _items(vertex)
        if len(parameters) == 1 and len(values) != 1:
            values = [vertex]
        if len(values) != len(parameters):
            raise InputError(
                f"vertices[{at}] must be a tuple with a value for each of the "
                f"{len(parameters)} Parameters"
            )
        for parameter, stack, given in zip(parameters, stacks, values, strict=True):
            value = numbers(f"vertices[{at}]", given)
            if not _fits(parameter, value):
                raise InputError(
                    f"vertices[{at}] has {describe(value.shape)} for the parameter "
                    f"{parameter.name()}, which is {describe(parameter.shape)}"
                )
            stack.append(value.reshape(parameter.shape))
    return list(map(np.array, stacks))


def _within_its_structure(parameter: Any, pair: Floats) -> Floats:
    """Narrow a range to the values that have the Parameter's zeros and symmetry."""
    if is_matrix(parameter) and (parameter.is_psd() or parameter.is_nsd()):
        raise InputError(
            f"the parameter {parameter.name()} is declared semidefinite, so its values are no "
            "box. Give `vertices`, or declare it symmetric"
        )
    lower, upper = pair * allowed_entries(parameter) + 0.0
    if is_matrix(parameter) and parameter.is_symmetric():
        lower, upper = np.maximum(lower, lower.mT), np.minimum(upper, upper.mT)
    if (lower > upper).any():
        raise InputError(f"the parameter {parameter.name()} has a lower bound above its upper")
    return np.array([lower, upper])


def _require_declared(parameter: Any, stack: Floats, given_as: str) -> None:
    """Refuse values that contradict a Parameter's attributes.

    One that is declared nonneg cannot have been meant to range over [-1, 1].
    """
    nearest = np.clip(stack, *_declared(parameter)) * allowed_entries(parameter)
    allowed = _TYPED_DIGITS * abs(stack) + _ROUNDING * abs(stack).max(axis=0)
    allowed += 16 * EPS * abs(stack).max()  # an entry that is meant to be 0 at every vertex
    if (abs(nearest - stack) > allowed).any():
        raise InputError(
            f"the parameter {parameter.name()} is declared with a sign, bounds or zeros that "
            f"contradict its {given_as}. Give `bounds` or `vertices` that keep them"
        )


def _require_its_structure(parameter: Any, stack: Floats) -> None:
    if not parameter.is_symmetric():
        return
    sign, allowed = parameter.is_psd() - parameter.is_nsd(), _ROUNDING * abs(stack).max()
    if abs(stack - stack.mT).max() > allowed or (sign * np.linalg.eigvalsh(stack)).min() < -allowed:
        raise InputError(
            f"the parameter {parameter.name()} is declared symmetric or semidefinite, but one of "
            "its vertices is not"
        )
