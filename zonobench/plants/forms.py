"""The forms in which engineers state uncertainty, each converted to a Plant.

A and B vary together, so throughout they are one matrix [A B] of n rows and n + p columns.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from zonobench.arrays import Floats
from zonobench.errors import InputError
from zonobench.plants import fields
from zonobench.plants.plant import Plant
from zonobench.plants.polytopes import zonotope_of

Values = Mapping[str, Any]

_RANGES = ("bounds", "rho_center", "rho_generators")


@dataclass(frozen=True)
class _Set:
    centre: Floats
    generators: Floats
    form: str
    vertices: Floats | None = None  # of a polytope, which the zonotope then only encloses


def plant_from_values(values: Values, default_name: str) -> Plant:
    """`values` has proper keys: see `readings.py`."""
    B = _inputs(values)
    if "A_vertices" in values or "B_vertices" in values:
        found = _vertex_form(values, B)
    else:
        found = _interval_form(values, B) if "A0" not in values else _parameter_form(values, B)
        found = _with_bounded_inputs(found, B)
    extras = {key: values[key] for key in ("E", "C", "D", "u_max", "x0", "Ts") if key in values}
    n = len(found.centre)
    if "descriptor" in values:
        descriptor = fields.square("descriptor", values["descriptor"], n)
        found = _divided(found, descriptor)
        if "E" in extras:
            extras["E"] = _solved(descriptor, fields.matrix("E", extras["E"], rows=n))
    return Plant(
        found.centre[:, :n],
        found.generators[:, :, :n],
        found.centre[:, n:],
        B_generators=found.generators[:, :, n:],
        vertices=found.vertices,
        form=found.form,
        name=values.get("name", default_name),
        **extras,
    )


def _required(values: Values, key: str) -> Any:
    if key not in values:
        raise InputError(f"{key} is missing")
    return values[key]


def _exclude(values: Values, keys: tuple[str, ...], beside: str) -> None:
    for key in keys:
        if key in values:
            raise InputError(f"{key} cannot be combined with {beside}")


def order_of(values: Values) -> int:
    if "A_vertices" in values:
        return fields.stacked_order("A_vertices", values["A_vertices"])
    key = "A_lower" if "A_lower" in values or "A_upper" in values else "A0"
    return len(fields.square(key, _required(values, key)))


def _inputs(values: Values) -> tuple[Floats, Floats]:
    """The bounds on B, which are equal if it has none, and have no columns with no input."""
    n = order_of(values)
    if "B_lower" in values or "B_upper" in values:
        _exclude(values, ("B", "B_vertices"), "B_lower and B_upper")
        lower = fields.matrix("B_lower", _required(values, "B_lower"), rows=n)
        upper = fields.matrix("B_upper", _required(values, "B_upper"), *lower.shape)
        return _ordered("B", lower, upper)
    if "B" not in values and "B_generators" in values:
        raise InputError("B is missing, though its generators are there")
    B = fields.matrix("B", values["B"], rows=n) if "B" in values else np.zeros((n, 0))
    return B, B


def _ordered(letter: str, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    if (lower > upper).any():
        row, column = np.argwhere(lower > upper)[0] + 1
        raise InputError(
            f"{letter}_lower exceeds {letter}_upper at entry ({row}, {column}): swapped bounds?"
        )
    return lower, upper


def _entry_generators(lower: Floats, upper: Floats, left: int, right: int) -> Floats:
    """One for each entry whose bounds differ, row by row, with zero columns on either side."""
    rows, columns = np.nonzero(upper > lower)
    fields.check_dimensions(len(lower), len(rows))
    generators = np.zeros((len(rows), len(lower), left + lower.shape[1] + right))
    generators[np.arange(len(rows)), rows, left + columns] = (upper - lower)[rows, columns] / 2
    return generators


def _with_bounded_inputs(found: _Set, B: tuple[Floats, Floats]) -> _Set:
    generators = np.vstack([found.generators, _entry_generators(*B, len(found.centre), 0)])
    return replace(found, generators=generators if len(generators) else 0 * found.centre[None])


def _interval_form(values: Values, B: tuple[Floats, Floats]) -> _Set:
    _exclude(values, ("generators", "B_generators", *_RANGES), "A_lower and A_upper")
    lower = fields.square("A_lower", _required(values, "A_lower"))
    upper = fields.square("A_upper", _required(values, "A_upper"), len(lower))
    generators = _entry_generators(*_ordered("A", lower, upper), 0, B[0].shape[1])
    return _Set(np.hstack([lower + upper, B[0] + B[1]]) / 2, generators, "interval matrix")


def _parameter_form(values: Values, B: tuple[Floats, Floats]) -> _Set:
    """[A B](ρ) = [A0 B] + Σ ρ_i [A_i B_i], with ρ in [-1, 1]^N, in a box or in a zonotope."""
    if "A_lower" in values or "A_upper" in values:
        _exclude(values, ("A0",), "A_lower and A_upper")
    n, p = B[0].shape
    base = np.hstack([fields.square("A0", values["A0"]), (B[0] + B[1]) / 2])
    if not {"B_generators", "B_lower"} & values.keys():
        _required(values, "generators")
    parts = [
        fields.stack(key, values[key], n, columns) if key in values else np.zeros((0, n, columns))
        for key, columns in (("generators", n), ("B_generators", p))
    ]
    count = max(map(len, parts))
    matrices = np.dstack([np.pad(part, ((0, count - len(part)), (0, 0), (0, 0))) for part in parts])
    if "bounds" in values:
        if "rho_center" in values or "rho_generators" in values:
            raise InputError("give either bounds or rho_center and rho_generators, not both")
        lower, upper = _bounds(values["bounds"], count)
        centre, generators = (lower + upper) / 2, ((upper - lower) / 2)[:, None, None] * matrices
        return _Set(base + _weighted(centre, matrices), generators, "parameters within bounds")
    if not {*_RANGES} & values.keys():
        return _Set(base, matrices, "generators on [-1, 1]" if count else "interval matrix")
    centre = fields.vector("rho_center", _required(values, "rho_center"), count)
    directions = fields.numbers("rho_generators", _required(values, "rho_generators"))
    if directions.ndim < 2 and directions.size % count == 0:
        directions = directions.reshape(-1, 1) if count == 1 else directions.reshape(1, -1)
    if directions.ndim != 2 or directions.shape[1] != count:
        raise InputError(f"each of rho_generators must have {count} entries, one for each ρ")
    fields.check_dimensions(n, len(directions))
    generators = _weighted(directions, matrices)
    return _Set(base + _weighted(centre, matrices), generators, "parameters in a zonotope")


def _weighted(weights: Floats, matrices: Floats) -> Floats:
    """A apart from B: BLAS rounds by the shape, and a plant's hash must not change."""
    parts = np.split(matrices, [matrices.shape[1]], axis=2)
    return np.concatenate([np.tensordot(weights, part.copy(), 1) for part in parts], axis=-1)


def _bounds(value: Any, count: int) -> tuple[Floats, Floats]:
    bounds = fields.numbers("bounds", value)
    if bounds.size == 2 and count:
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


def _vertex_form(values: Values, B: tuple[Floats, Floats]) -> _Set:
    others = ("generators", "B_generators", "A_lower", "A_upper", *_RANGES)
    _exclude(values, others, "a list of vertices")
    n = len(B[0])
    if "A_vertices" in values:
        As = fields.stack("A_vertices", values["A_vertices"], n, n)
    else:
        As = fields.square("A0", values["A0"])[None]
    if "B_vertices" in values:
        _exclude(values, ("B",), "B_vertices")
        Bs = fields.stack("B_vertices", values["B_vertices"], n, None)
        if "A_vertices" in values and len(Bs) != len(As):
            raise InputError(f"there are {len(As)} A_vertices but {len(Bs)} B_vertices")
    else:
        Bs = ((B[0] + B[1]) / 2)[None]
    count = max(len(As), len(Bs))
    vertices = np.dstack([np.broadcast_to(part, (count, *part.shape[1:])) for part in (As, Bs)])
    found = _polytope(vertices)
    if "B_lower" not in values:
        return found
    if found.vertices is None:
        return _with_bounded_inputs(found, B)
    if not len(steps := _entry_generators(*B, n, 0)):
        return found
    fields.check_dimensions(n, count * 2 ** len(steps), "vertices with the bounds on B")
    corners = np.tensordot(list(product((-1.0, 1.0), repeat=len(steps))), steps, 1)
    return _polytope((vertices[:, None] + corners).reshape(-1, *vertices.shape[1:]))


def _polytope(vertices: Floats) -> _Set:
    shape = vertices.shape[1:]
    rows = np.unique(vertices.reshape(len(vertices), -1), axis=0)
    centre, generators, equal = zonotope_of(rows)
    found = _Set(centre.reshape(shape), generators.reshape(-1, *shape), "")
    if equal:
        return replace(found, form=f"{len(rows)} vertices that form a zonotope")
    return replace(found, form=f"{len(rows)} vertices", vertices=rows.reshape(-1, *shape))


def _divided(found: _Set, descriptor: Floats) -> _Set:
    if found.vertices is not None:
        found = _polytope(_solved(descriptor, found.vertices))
    else:
        centre, generators = (_solved(descriptor, X) for X in (found.centre, found.generators))
        found = replace(found, centre=centre, generators=generators)
    return replace(found, form=f"{found.form}, with a descriptor")


def _solved(descriptor: Floats, X: Floats) -> Floats:
    """descriptor⁻¹X, refined in extended precision so that little but the last rounding is left."""
    even = descriptor / (abs(descriptor).max(axis=1, keepdims=True) + 1e-300)
    values = np.linalg.svd(even / (abs(even).max(axis=0) + 1e-300), compute_uv=False)
    if values[-1] <= 1e-8 * values[0]:
        raise InputError(
            "descriptor is singular, or nearly so; a plant with algebraic equations must be "
            "reduced to its states first"
        )
    solution = np.linalg.solve(descriptor, X)
    residual = X - descriptor.astype(np.longdouble) @ solution
    return np.asarray(solution + np.linalg.solve(descriptor, residual.astype(float)), dtype=float)
