"""Turning what a user wrote for one field into a finite real array of the right shape."""

from typing import Any

import numpy as np
from scipy import sparse

from zonobench.arrays import Floats
from zonobench.errors import InputError

MAX_STATES = 200
MAX_PARAMETERS = 10_000
MAX_ENTRIES = 20_000_000


def check_dimensions(states: int, parameters: int) -> None:
    if states > MAX_STATES:
        raise InputError(f"the plant has {states} states; the limit is {MAX_STATES}")
    if parameters > MAX_PARAMETERS:
        raise InputError(f"there are {parameters:,} generators; the limit is {MAX_PARAMETERS:,}")
    check_entries("generators", parameters * states**2)


def check_entries(field: str, count: int) -> None:
    if count > MAX_ENTRIES:
        raise InputError(f"{field} has {count:,} entries; the limit is {MAX_ENTRIES:,}")


def describe(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) if shape else "a single number"


def numbers(field: str, value: Any) -> Floats:
    if sparse.issparse(value):
        check_entries(field, value.shape[0] * value.shape[1])
        value = _dense(field, value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{field} is ragged: its rows differ in length") from None
    if array.dtype.kind == "c":
        if array.imag.any():
            raise InputError(f"{field} has complex entries; a plant is real")
        array = array.real
    if array.dtype.kind not in "iufb" or not isinstance(value, np.ndarray):
        _refuse_non_numbers(field, value)
    try:
        array = np.array(array, dtype=np.float64, order="C")
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{field} has an entry that is not a finite real number") from None
    if array.size == 0:
        raise InputError(f"{field} is empty")
    if not np.isfinite(array).all():
        where = ", ".join(str(i + 1) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise InputError(f"{field} is not finite (NaN or infinity) at entry ({where})")
    array += 0.0  # -0.0 becomes 0.0, so that equal plants hash alike
    return array


def _dense(field: str, value: Any) -> Any:
    try:
        if value.format in ("csr", "csc"):
            value.check_format()  # SciPy crashes on indices that a damaged file put out of range
    except ValueError as error:
        raise InputError(f"{field} is a damaged sparse matrix ({error})") from None
    return value.toarray()


def _refuse_non_numbers(field: str, value: Any) -> None:
    entries = np.asarray(value, dtype=object).ravel()
    for entry in dict(zip(map(type, entries[::-1]), entries[::-1], strict=True)).values():
        if isinstance(entry, bool) or not isinstance(entry, int | float | complex | np.number):
            raise InputError(f"{field} holds {repr(entry)[:40]}, which is not a real number")


def square(field: str, value: Any, order: int | None = None) -> Floats:
    if order is None and isinstance(value, list):
        check_dimensions(len(value), 1)  # before the work of converting it
    array = numbers(field, value)
    if array.size == 1:
        array = array.reshape(1, 1)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"{field} must be a square matrix, not {describe(array.shape)}")
    if order is not None and len(array) != order:
        raise InputError(f"{field} must be {order}×{order}, not {describe(array.shape)}")
    return array


def matrix(field: str, value: Any, rows: int | None = None, columns: int | None = None) -> Floats:
    """A matrix with the given rows and columns. A vector may lie either way."""
    array = numbers(field, value)
    if array.ndim <= 1 or (array.ndim == 2 and 1 in array.shape):
        layouts = [np.atleast_2d(array), np.atleast_2d(array).T]
    else:
        layouts = [array] if array.ndim == 2 else []
    for layout in layouts:
        if rows in (None, layout.shape[0]) and columns in (None, layout.shape[1]):
            if max(layout.shape) > 2 * MAX_STATES and None in (rows, columns):
                raise InputError(
                    f"{field} is {describe(layout.shape)}; the limit is {2 * MAX_STATES} a side"
                )
            return np.ascontiguousarray(layout)
    wanted = [f"{count} {side}" for count, side in ((rows, "rows"), (columns, "columns")) if count]
    raise InputError(f"{field} must have {' and '.join(wanted)}, but is {describe(array.shape)}")


def vector(field: str, value: Any, length: int) -> Floats:
    array = numbers(field, value)
    if array.size != length or np.squeeze(array).ndim > 1:
        raise InputError(f"{field} must have {length} entries, but is {describe(array.shape)}")
    return array.ravel()


def stack(field: str, value: Any, order: int) -> Floats:
    """Matrices as (m, n, n). An n×n×m stack is taken too where its shape leaves no doubt."""
    if isinstance(value, list | tuple):
        if not value:
            raise InputError(f"{field} is empty; a plant needs at least one")
        check_dimensions(order, len(value))
        try:
            return np.stack([square(f"{field}[{i}]", item, order) for i, item in enumerate(value)])
        except InputError as error:
            try:
                return stack(field, numbers(field, value), order)
            except InputError:
                raise error from None
    array = numbers(field, value)
    if array.shape == (order, order):
        array = array[None]
    elif array.ndim == 3 and array.shape[:2] == (order, order) and array.shape[2] != order:
        array = np.moveaxis(array, 2, 0)
    if array.shape[1:] != (order, order):
        raise InputError(f"{field} must be {order}×{order} matrices, not {describe(array.shape)}")
    check_dimensions(order, len(array))
    return np.ascontiguousarray(array)
