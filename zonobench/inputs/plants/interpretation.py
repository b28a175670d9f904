"""From the names that an author used to proper keys, refusing whatever has two readings."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from zonobench.base.arrays import Floats
from zonobench.base.errors import InputError
from zonobench.inputs.plants import fields
from zonobench.inputs.plants.forms import order_of, plant_from_values
from zonobench.inputs.plants.keys import CERTAIN_ONLY, NUMBERED, RANGES, required_key
from zonobench.inputs.plants.plant import Plant, nominal

Pairs = Iterable[tuple[str, Any]]


def plant_from_pairs(pairs: Pairs, default_name: str) -> Plant:
    values = _by_key(pairs)
    _settle_plain_names(values)
    _gather_numbered(values)
    if "A0" in values and "A_vertices" in values:
        raise InputError(
            "A0 stands beside a list of vertices, which has two readings. If they are vertices, "
            "leave A0 out. If they are the A_i of A0 + Σ d_i A_i, name them generators"
        )
    _settle_square_e(values)
    plant = plant_from_values(values, default_name)
    if "Ts" not in values and looks_sampled(plant):
        raise InputError(
            "A looks like a sampled plant's, but there is no sample time, so it has two readings. "
            "Give the sample time as Ts for discrete time, or Ts = 0 for continuous time"
        )
    return plant


def looks_sampled(plant: Plant) -> bool:
    """Whether a plant's eigenvalues lie where sampling puts them: near 1, or on the way to it."""
    modes = np.linalg.eigvals(nominal(plant)[:, : plant.states])
    return bool(np.median(modes.real) > 0.3 and abs(modes).max() <= 1.5)


def _by_key(pairs: Pairs) -> dict[str, Any]:
    values: dict[str, Any] = {}
    typed_as: dict[str, str] = {}
    for typed, value in pairs:
        key = required_key(typed)
        if key in typed_as:
            respelt = typed.lower() == typed_as[key].lower()
            if respelt or not fields.same(value, values[key]):
                raise InputError(
                    f"duplicate key {typed!r}: {typed_as[key]!r} gives {key} too. Keep one of "
                    f"them, or have `convert` leave one out (ignore={typed})"
                )
        values[key], typed_as[key] = value, typed
    return {key: value for key, value in values.items() if value is not None}


def _rename(values: dict[str, Any], old: str, new: str) -> None:
    value = values.pop(old)
    if not fields.same(values.setdefault(new, value), value):
        raise InputError(
            f"{old} differs from {new}, and either could be the plant's. Keep one of them"
        )


def _settle_plain_names(values: dict[str, Any]) -> None:
    """Decide whether a plain A or B is one matrix, or one for each vertex."""
    if "A" in values:
        _rename(values, "A", "A_vertices" if fields.is_several(values["A"]) else "A0")
    if "B" in values and fields.is_several(values["B"]):
        if len(values["B"]) == 1:
            values["B"] = values["B"][0]
        else:
            _rename(values, "B", "B_vertices")
    for key in ("E", "Bw", "C", "D", "descriptor"):
        if key in values and fields.is_several(values[key]):
            if not all(fields.same(each, values[key][0]) for each in values[key]):
                raise InputError(f"{key} differs between the vertices, but {CERTAIN_ONLY}")
            values[key] = values[key][0]


def _gather_numbered(values: dict[str, Any]) -> None:
    """Gather A1, B1, … as generators if there is an A0, and otherwise as vertices."""
    As, Bs = (
        {int(key[1:]): values.pop(key) for key in list(values) if _is_numbered(key, letter)}
        for letter in "AB"
    )
    if not As and not Bs:
        return
    listed = "A_vertices" in values or "A0" not in values
    for letter, found, key in zip("AB", (As, Bs), _LISTS[listed], strict=True):
        if found and key in values:
            raise InputError(f"give either {key} or {letter}1, {letter}2, …, not both")
    if listed:
        _gather_vertices(values, As, Bs)
    else:
        _gather_generators(values, As, Bs)


_LISTS = {False: ("generators", "B_generators"), True: ("A_vertices", "B_vertices")}
_AS_CHANNELS = "If B1 is the disturbance's input and B2 the control's, name them Bw and B"


def _is_numbered(key: str, letter: str) -> bool:
    return key[0] == letter and NUMBERED.fullmatch(key) is not None


def _without_gap(letter: str, numbers: Iterable[int], given: int = 0) -> None:
    for expected, found in enumerate(sorted({*numbers, *range(1, given + 1)}), 1):
        if expected != found:
            raise InputError(f"{letter}{expected} is missing, though {letter}{found} is there")


def _gather_vertices(values: dict[str, Any], As: dict[int, Any], Bs: dict[int, Any]) -> None:
    if As and (len(As) == 1 or values.keys() & RANGES):
        raise InputError("A0 is missing. Without it and without bounds, A1, A2, … are vertices")
    if Bs and ("B" in values or not (As or "A_vertices" in values)):
        raise InputError(
            "B1, B2, … have two readings here. If they are vertices, give one for each vertex of "
            f"A, and no B. {_AS_CHANNELS}"
        )
    for letter, found in (("A", As), ("B", Bs)):
        _without_gap(letter, found)
        if found:
            values[f"{letter}_vertices"] = [found[number] for number in sorted(found)]


def _gather_generators(values: dict[str, Any], As: dict[int, Any], Bs: dict[int, Any]) -> None:
    n = order_of(values)
    if Bs and "B" not in values:
        raise InputError(
            "B is missing, so B1, B2, … have two readings. If they vary with A1, A2, …, give the "
            f"nominal B too. {_AS_CHANNELS}"
        )
    given = (
        len(fields.stack("generators", values["generators"], n, n)) if "generators" in values else 0
    )
    _without_gap("A" if As else "B", {*As, *Bs}, given)
    count = max(0, *As, *Bs)
    fields.check_dimensions(n, count)
    if As:
        zero = np.zeros((n, n))
        matrices = [fields.square(f"A{i}", As.get(i, zero), n) for i in range(1, count + 1)]
        values["generators"] = matrices
        A0 = fields.square("A0", values["A0"])
        if not values.keys() & RANGES and _look_like_vertices(A0, np.array(matrices)):
            raise InputError(
                "A1, A2, … resemble A0, so they have two readings. If they are vertices, leave "
                "out a nominal A0, or list them all as A_vertices. If they are the generators of "
                "A0 + Σ d_i A_i, name them generators, or give bounds such as [-1, 1]"
            )
    if Bs:
        shape = fields.matrix("B", values["B"], rows=n).shape
        try:
            values["B_generators"] = [
                fields.matrix(f"B{i}", Bs.get(i, np.zeros(shape)), *shape)
                for i in range(1, max(Bs) + 1)
            ]
        except InputError as error:
            raise InputError(f"{error}. If it is the disturbance's input, name it Bw") from None
        if not np.any(fields.stack("generators", values.get("generators", []), n, n)):
            raise InputError(
                f"B{min(Bs)} stands beside a certain A, so it has two readings. If it is "
                "uncertainty in B, name it B_generators. If it is the disturbance's input, name "
                "it Bw"
            )


def _look_like_vertices(A0: Floats, matrices: Floats) -> bool:
    """Whether numbered matrices look like vertices, and not like generators.

    A vertex is a whole plant: it keeps A0's fixed entries, or lies near A0 or around it.
    """
    if not A0.any() or (matrices == A0).all():
        return False
    fixed = (matrices == A0).all(axis=0) & (A0 != 0)
    whole = (matrices[:, A0 != 0] != 0).all()
    near = np.linalg.norm(matrices - A0, axis=(1, 2)).max() < np.linalg.norm(A0) / 3
    if len(matrices) == 1:
        multiple = np.linalg.matrix_rank(np.stack([A0.ravel(), matrices.ravel()])) < 2
        return bool(whole and (fixed.any() or near) and not multiple)
    around = np.allclose(matrices.mean(axis=0), A0, rtol=1e-3, atol=1e-6 * abs(A0).max())
    return bool(fixed.any() or around or (near and A0.size > 1))


def _settle_square_e(values: dict[str, Any]) -> None:
    if "Bw" in values:
        if "E" in values and not fields.same(values["E"], values["Bw"]):
            raise InputError(
                "E and Bw both name the disturbance's input. If E multiplies x', name it descriptor"
            )
        values["E"] = values.pop("Bw")
    elif "E" in values and "descriptor" not in values:
        n = order_of(values)
        E = fields.matrix("E", values["E"], rows=n)
        if E.shape == (n, n) and not np.array_equal(E, np.eye(n)):
            raise InputError(
                "E is square, so it has two readings. If it is the disturbance's input in "
                "x' = Ax + Bu + Ew, name it Bw. If it multiplies x' in E x' = Ax + Bu, name it "
                "descriptor"
            )
