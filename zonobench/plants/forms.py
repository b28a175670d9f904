"""The forms in which engineers state uncertainty, each converted to a matrix zonotope."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from zonobench.arrays import Floats
from zonobench.errors import InputError, choose
from zonobench.plants import fields
from zonobench.plants.plant import MATRICES, Plant

KEYS = ("name", *MATRICES, "bounds", "rho_center", "rho_generators", "A_lower", "A_upper")
NUMBERED = re.compile(r"a_?0*([1-9]\d{0,5})", re.IGNORECASE)


def make_plant(system: Any = None, /, **values: Any) -> Plant:
    """Make a Plant from the keys of a plant file, given as arrays.

    `system` is an optional continuous-time python-control state-space model, which supplies
    `A0` and `B`. Generators may be state-space models too; each supplies its A.
    """
    pairs = list(values.items())
    if system is not None:
        if not _is_model(system):
            raise InputError("the positional argument must be a state-space model; use A0=, B=")
        if getattr(system, "dt", 0):
            raise InputError("the model is discrete-time; only continuous time is supported")
        pairs += [("A0", system.A), ("B", system.B)]
    return plant_from_pairs(pairs, "plant")


def _is_model(value: Any) -> bool:
    return hasattr(value, "A") and hasattr(value, "B")


def plant_from_pairs(pairs: Iterable[tuple[str, Any]], default_name: str) -> Plant:
    values = _by_key(pairs)
    if "A_lower" in values or "A_upper" in values:
        A0, generators = _interval_matrix(values)
    else:
        A0, generators = _parameter_form(values)
    extras = {key: values[key] for key in ("E", "C", "D", "u_max", "x0") if key in values}
    return Plant(
        A0, generators, _required(values, "B"), name=values.get("name", default_name), **extras
    )


def _by_key(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Values under their proper keys, with A1, A2, … gathered into `generators`."""
    values: dict[Any, Any] = {}
    for typed, value in pairs:
        match = NUMBERED.fullmatch(typed.strip())
        key = int(match[1]) if match else choose("key", typed.replace("centre", "center"), KEYS)
        if key in values:
            raise InputError(f"duplicate key {typed!r}")
        values[key] = value
    numbered = sorted(key for key in values if isinstance(key, int))
    if numbered:
        if "generators" in values:
            raise InputError("give either generators or A1, A2, …, not both")
        for expected, found in enumerate(numbered, 1):
            if expected != found:
                raise InputError(f"A{expected} is missing, though A{found} is there")
        order = len(fields.square("A0", _required(values, "A0")))
        fields.check_dimensions(order, len(numbered))
        values["generators"] = [fields.square(f"A{i}", values.pop(i), order) for i in numbered]
    return {key: value for key, value in values.items() if value is not None}


def _required(values: Mapping[str, Any], key: str) -> Any:
    if key not in values:
        raise InputError(f"{key} is missing")
    return values[key]


def _interval_matrix(values: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """One generator for each entry whose bounds differ, row by row."""
    for key in ("A0", "generators", "bounds", "rho_center", "rho_generators"):
        if key in values:
            raise InputError(f"{key} cannot be combined with A_lower and A_upper")
    lower = fields.square("A_lower", _required(values, "A_lower"))
    upper = fields.square("A_upper", _required(values, "A_upper"), len(lower))
    if (lower > upper).any():
        row, column = np.argwhere(lower > upper)[0] + 1
        raise InputError(f"A_lower exceeds A_upper at entry ({row}, {column}): swapped bounds?")
    rows, columns = np.nonzero(upper > lower)
    fields.check_dimensions(len(lower), len(rows))
    generators = np.zeros((max(len(rows), 1), *lower.shape))
    generators[np.arange(len(rows)), rows, columns] = (upper - lower)[rows, columns] / 2
    return (lower + upper) / 2, generators


def _parameter_form(values: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """A(ρ) = A0 + Σ ρ_i A_i, with ρ in [-1, 1]^N, in a box or in a zonotope."""
    A0 = fields.square("A0", _required(values, "A0"))
    matrices = _required(values, "generators")
    if isinstance(matrices, list | tuple):
        matrices = [item.A if _is_model(item) else item for item in matrices]
    matrices = fields.stack("generators", matrices, len(A0))
    count = len(matrices)
    zonotope = "rho_center" in values or "rho_generators" in values
    if "bounds" in values:
        if zonotope:
            raise InputError("give either bounds or rho_center and rho_generators, not both")
        lower, upper = _bounds(values["bounds"], count)
        centre, generators = (lower + upper) / 2, ((upper - lower) / 2)[:, None, None] * matrices
    elif zonotope:
        centre = fields.vector("rho_center", _required(values, "rho_center"), count)
        directions = fields.numbers("rho_generators", _required(values, "rho_generators"))
        if directions.ndim < 2 and directions.size % count == 0:
            directions = directions.reshape(-1, 1) if count == 1 else directions.reshape(1, -1)
        if directions.ndim != 2 or directions.shape[1] != count:
            raise InputError(f"each of rho_generators must have {count} entries, one for each ρ")
        fields.check_dimensions(len(A0), len(directions))
        generators = np.tensordot(directions, matrices, 1)
    else:
        return A0, matrices
    return A0 + np.tensordot(centre, matrices, 1), generators


def _bounds(value: Any, count: int) -> tuple[Floats, Floats]:
    bounds = fields.numbers("bounds", value)
    if bounds.size == 2:
        bounds = np.tile(bounds.ravel(), (count, 1))
    if bounds.shape != (count, 2):
        raise InputError(
            f"bounds must be one [lower, upper] pair or {count} of them, "
            f"not {fields.describe(bounds.shape)}"
        )
    for index, (lower, upper) in enumerate(bounds, 1):
        if lower > upper:
            raise InputError(f"bounds of parameter {index} are swapped: {lower:g} > {upper:g}")
    return bounds[:, 0], bounds[:, 1]
