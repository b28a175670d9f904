"""The forms in which engineers state uncertainty, each converted to a Plant.

A and B vary together, so throughout they are one matrix [A B] of n rows and n + p columns.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from zonobench.base.arrays import EPS, TINY, Floats
from zonobench.base.errors import InputError
from zonobench.inputs.plants import fields
from zonobench.inputs.plants.descriptor import divided, error_limit, require_regular, residual_limit
from zonobench.inputs.plants.keys import RANGES
from zonobench.inputs.plants.plant import Origin, Plant
from zonobench.inputs.ranges import require_one_order
from zonobench.lmi.polytopes import zonotope_of

Values = Mapping[str, Any]


@dataclass(frozen=True)
class _Set:
    centre: Floats
    generators: Floats
    form: str
    written: dict[str, Floats]  # the user's own numbers, by their keys
    rounding: Floats  # how far each entry may be from what those state
    vertices: Floats | None = None  # of a polytope, which the zonotope then only encloses


def plant_from_values(values: Values, default_name: str) -> Plant:
    """Make a plant from values with proper keys, as `interpretation.py` leaves them."""
    B = _inputs(values)
    if "A_vertices" in values or "B_vertices" in values:
        found = _vertex_form(values, B)
    else:
        found = _interval_form(values, B) if "A0" not in values else _parameter_form(values, B)
        found = _with_bounded_inputs(found, B)
    if "B_lower" in values:
        found = _noting(found, B_lower=B[0], B_upper=B[1])
    elif "B" in values:
        found = _noting(found, B=B[0])
    extras = {key: values[key] for key in ("E", "C", "D", "u_max", "x0", "Ts") if key in values}
    n, E_rounding = len(found.centre), None
    if "descriptor" in values:
        descriptor = fields.square("descriptor", values["descriptor"], n)
        require_regular(descriptor)
        found = _noting(_divided(found, descriptor), descriptor=descriptor)
        if "E" in extras:
            E = fields.matrix("E", extras["E"], rows=n)
            found, extras["E"] = _noting(found, E=E), divided(descriptor, E)
            E_rounding = error_limit(descriptor, residual_limit(descriptor, E, extras["E"]))
    has_origin = found.rounding.any() or E_rounding is not None
    return Plant(
        found.centre[:, :n],
        found.generators[:, :, :n],
        found.centre[:, n:],
        B_generators=found.generators[:, :, n:],
        vertices=found.vertices,
        form=found.form,
        origin=Origin(found.rounding, E_rounding, found.written) if has_origin else None,
        name=values.get("name", default_name),
        **extras,
    )


def _noting(found: _Set, **written: Floats) -> _Set:
    return replace(found, written=found.written | written)


def _rounding_limit(sizes: Floats) -> Floats:
    """A limit on what one sum or product loses, if its result is no larger than `sizes`."""
    return np.asarray(EPS * sizes + TINY * (sizes > 0))


def _halving(lower: Floats, upper: Floats) -> Floats:
    """Return a limit on the rounding in turning bounds into a middle and a radius."""
    return _rounding_limit((abs(lower) + abs(upper)) * (upper > lower))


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
    """Read the lower and upper bounds on B.

    They are equal if B is certain, and have no columns if there is no input.
    """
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
    """Make a generator for each entry whose bounds differ, row by row.

    Each has zero columns on either side.
    """
    rows, columns = np.nonzero(upper > lower)
    fields.check_dimensions(len(lower), len(rows))
    generators = np.zeros((len(rows), len(lower), left + lower.shape[1] + right))
    generators[np.arange(len(rows)), rows, left + columns] = (upper - lower)[rows, columns] / 2
    return generators


def _with_bounded_inputs(found: _Set, B: tuple[Floats, Floats]) -> _Set:
    generators = np.vstack([found.generators, _entry_generators(*B, len(found.centre), 0)])
    rounding = found.rounding + np.pad(_halving(*B), ((0, 0), (len(found.centre), 0)))
    return replace(found, generators=generators, rounding=rounding)


def _interval_form(values: Values, B: tuple[Floats, Floats]) -> _Set:
    _exclude(values, ("generators", "B_generators", *RANGES), "A_lower and A_upper")
    lower = fields.square("A_lower", _required(values, "A_lower"))
    upper = fields.square("A_upper", _required(values, "A_upper"), len(lower))
    generators = _entry_generators(*_ordered("A", lower, upper), 0, B[0].shape[1])
    centre = np.hstack([lower + upper, B[0] + B[1]]) / 2
    rounding = np.hstack([_halving(lower, upper), 0 * B[0]])
    written = {"A_lower": lower, "A_upper": upper}
    return _Set(centre, generators, "interval matrix", written, rounding)


def _parameter_form(values: Values, B: tuple[Floats, Floats]) -> _Set:
    """Read the set [A B](ρ) = [A0 B] + Σ ρ_i [A_i B_i].

    It has ρ in [-1, 1]^N, in a box or in a zonotope.
    """
    if "A_lower" in values or "A_upper" in values:
        _exclude(values, ("A0",), "A_lower and A_upper")
    n, p = B[0].shape
    base = np.hstack([fields.square("A0", values["A0"]), (B[0] + B[1]) / 2])
    parts = [
        fields.stack(key, values[key], n, columns) if key in values else np.zeros((0, n, columns))
        for key, columns in (("generators", n), ("B_generators", p))
    ]
    count = max(map(len, parts))
    matrices = np.dstack([np.pad(part, ((0, count - len(part)), (0, 0), (0, 0))) for part in parts])
    written = {"A0": base[:, :n], "generators": parts[0], "B_generators": parts[1]}
    if not count and (ranges := {*RANGES} & values.keys()):
        raise InputError(f"generators is missing, though {min(ranges)} is there")
    if {"bounds", "lower", "upper"} & values.keys():
        if "rho_center" in values or "rho_generators" in values:
            raise InputError("give either bounds or rho_center and rho_generators, not both")
        lower, upper = _ends(values, count)
        centre, generators = (lower + upper) / 2, ((upper - lower) / 2)[:, None, None] * matrices
        written |= {"lower": lower, "upper": upper}
        rounding = _folding(base, matrices, abs(lower) + abs(upper))
        form = "parameters within bounds"
        return _Set(base + _weighted(centre, matrices), generators, form, written, rounding)
    if not {*RANGES} & values.keys():
        form = "generators on [-1, 1]" if count else "interval matrix"
        return _Set(base, matrices, form, written, np.zeros_like(base))
    centre = fields.vector("rho_center", _required(values, "rho_center"), count)
    directions = fields.numbers("rho_generators", _required(values, "rho_generators"))
    if directions.ndim < 2 and directions.size % count == 0:
        directions = directions.reshape(-1, 1) if count == 1 else directions.reshape(1, -1)
    if directions.ndim != 2 or directions.shape[1] != count:
        raise InputError(f"each of rho_generators must have {count} entries, one for each ρ")
    fields.check_dimensions(n, len(directions))
    generators = _weighted(directions, matrices)
    written |= {"rho_center": centre, "rho_generators": directions}
    rounding = _folding(base, matrices, abs(centre) + abs(directions).sum(axis=0))
    form = "parameters in a zonotope"
    return _Set(base + _weighted(centre, matrices), generators, form, written, rounding)


def _folding(base: Floats, matrices: Floats, sizes: Floats) -> Floats:
    """Bound the rounding in folding parameters of these sizes into a centre and generators."""
    terms = np.count_nonzero(matrices, axis=0)
    weighted = np.tensordot(sizes, abs(matrices), 1) + TINY * terms
    return np.asarray(
        (terms + 2) * _rounding_limit(weighted) + _rounding_limit(abs(base) * (terms > 0))
    )


def _weighted(weights: Floats, matrices: Floats) -> Floats:
    """Add up weighted matrices [A B], with A apart from B.

    BLAS rounds by the shape, and a plant's hash must not change.
    """
    parts = np.split(matrices, [matrices.shape[1]], axis=2)
    return np.concatenate([np.tensordot(weights, part.copy(), 1) for part in parts], axis=-1)


def _ends(values: Values, count: int) -> tuple[Floats, Floats]:
    """Read the lower and the upper ends of the parameters' ranges."""
    if "lower" in values or "upper" in values:
        table = np.column_stack([_end(values, key, count) for key in ("lower", "upper")])
        readings = (table, table.T, np.unique(table, axis=0))
        if "bounds" in values and not any(fields.same(values["bounds"], each) for each in readings):
            raise InputError("bounds differs from lower and upper. Keep one of them")
    else:
        table = _bounds(values["bounds"], count)
    for index, (lower, upper) in enumerate(table, 1):
        if lower > upper:
            raise InputError(f"bounds of parameter {index} are swapped: {lower:g} > {upper:g}")
    return table[:, 0], table[:, 1]


def _end(values: Values, key: str, count: int) -> Floats:
    end = fields.numbers(key, _required(values, key))
    return np.full(count, end.item()) if end.size == 1 else fields.vector(key, end, count)


def _bounds(value: Any, count: int) -> Floats:
    bounds = fields.numbers("bounds", value)
    remedy = "Give the ends as lower and upper, each with an entry for every parameter"
    if bounds.size == 2:
        return np.tile(bounds.ravel(), (count, 1))
    if bounds.shape != (count, 2):
        raise InputError(
            f"bounds must be one [lower, upper] pair or {count} of them, "
            f"not {fields.describe(bounds.shape)}. {remedy}"
        )
    if count == 2:
        require_one_order(bounds, bounds.T, remedy)
    return bounds


def _vertex_form(values: Values, B: tuple[Floats, Floats]) -> _Set:
    others = ("generators", "B_generators", "A_lower", "A_upper", *RANGES)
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
    written = {"A_vertices": As} if "A_vertices" in values else {"A0": As[0]}
    if "B_vertices" in values:
        written["B_vertices"] = Bs
    found = _noting(_polytope(vertices), **written)
    if "B_lower" not in values:
        return found
    if found.vertices is None:
        return _with_bounded_inputs(found, B)
    if not len(steps := _entry_generators(*B, n, 0)):
        return found
    fields.check_dimensions(n, count * 2 ** len(steps), "vertices with the bounds on B")
    corners = np.tensordot(list(product((-1.0, 1.0), repeat=len(steps))), steps, 1)
    found = _polytope((vertices[:, None] + corners).reshape(-1, *vertices.shape[1:]))
    rounding = found.rounding + np.pad(2 * _halving(*B), ((0, 0), (n, 0)))
    return replace(found, written=written, rounding=rounding)


def _polytope(vertices: Floats) -> _Set:
    shape = vertices.shape[1:]
    rows = np.unique(vertices.reshape(len(vertices), -1), axis=0)
    zonotope = zonotope_of(rows)
    centre, generators = zonotope.centre.reshape(shape), zonotope.generators.reshape(-1, *shape)
    if zonotope.rounding is None:
        form = f"{len(rows)} vertices"
        return _Set(centre, generators, form, {}, np.zeros(shape), rows.reshape(-1, *shape))
    form = f"{len(rows)} vertices that form a zonotope"
    return _Set(centre, generators, form, {}, zonotope.rounding.reshape(shape))


def _divided(found: _Set, descriptor: Floats) -> _Set:
    if found.vertices is not None:
        vertices = divided(descriptor, found.vertices)
        residual = residual_limit(descriptor, found.vertices, vertices).max(axis=0)
        result = _polytope(vertices)
    else:
        centre = divided(descriptor, found.centre)
        generators = divided(descriptor, found.generators)
        residual = residual_limit(descriptor, found.centre, centre)
        residual += residual_limit(descriptor, found.generators, generators).sum(axis=0)
        result = _Set(centre, generators, found.form, {}, np.zeros_like(centre))
    return replace(
        result,
        form=f"{result.form}, with a descriptor",
        written=found.written,
        rounding=result.rounding + error_limit(descriptor, residual + found.rounding),
    )
