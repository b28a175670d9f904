"""Sorting a saved workspace's variables: each is understood, refused, or really unrelated."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from zonobench.errors import InputError, nearest
from zonobench.plants.fields import shape_of
from zonobench.plants.keys import CERTAIN_ONLY, KEYS, key_of
from zonobench.plants.plant import Plant

Variables = Mapping[str, Any]  # a struct's fields are named struct.field

_STATE_KEY = re.compile(r"A(\d*|_lower|_vertices)")
_SUFFIX = r"([a-z]{0,2}\d*|[_\d].*|(min|max|nom|low|up|hi|vert|gen|poly|cell|list|mat|del).*)"
_CLOSED_LOOP = re.compile(r"ans|[a-d]_?cl.*", re.IGNORECASE)
_PLANT_WORDS = re.compile(r"vert|gener|pert|unc|delta|nominal|stiff|damp|^phi$", re.IGNORECASE)
_MASS_WORDS = re.compile(r"mass|inertia|descr|^j\d?$", re.IGNORECASE)
_TIME = re.compile(
    r"^(h|T|T_?[sSeEaAdD]\d?|[fF]_?s)$|(?i:t_?samp|sampl(e|ing)?_?(t|per|rate|freq|int)|period"
    r"|discrete|^(delta_?|d_?)t$|time_?step|step_?(size|time))"
)
_RANGE = re.compile(
    r"rang|bound|bnd|interval|lim(it)?s?$|^(min|max)|(min|max)\d*$|lower|upper|radius"
    r"|(^|_)(lo|low|hi|high|[lu]b)\d*(_|$)|(^|_)(rho|theta|delta|unc)",
    re.IGNORECASE,
)
_NOT_A_RANGE = re.compile(
    r"iter|^max_?it|^it_?max|time|span|nomin|func|^[tn]_?(min|max|range)|^[xy]lim|freq|^[KLQPRXYZtxy]\d?$"
)
_INPUT_LIMIT = re.compile(r"u_?(min|max|lim|sat|bar|bound)", re.IGNORECASE)


def flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A list of structs, such as one for each vertex, becomes a list for each field."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        columns = {key: [item.get(key) for item in value] for key in value[0]}
        value = {key: _shared(key, items) for key, items in columns.items()}
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from flattened(f"{name}.{field}", inner)
    else:
        yield name, value


def _shared(field: str, items: list[Any]) -> Any:
    alike = all(np.array_equal(item, items[0]) for item in items)
    return items[0] if len(items) == 1 or (alike and key_of(field) != "A") else items


def at_top_level(variables: Variables) -> dict[str, Any]:
    """With the fields of the one struct that holds the plant taken out of it."""
    homes = {name.rpartition(".")[0] for name in variables if _holds_a(name, variables[name])}
    if len(homes) > 1 and "" not in homes:
        raise InputError(f"holds a plant in each of {', '.join(sorted(homes))}; choose one")
    if "" in homes or not homes:
        return dict(variables)
    prefix = homes.pop() + "."
    inner = {
        name.removeprefix(prefix): v for name, v in variables.items() if name.startswith(prefix)
    }
    for name, value in variables.items():
        if name in inner and key_of(name) and not np.array_equal(value, inner[name]):
            raise InputError(f"{name} differs from {prefix}{name}; choose one")
    return {name: v for name, v in variables.items() if not name.startswith(prefix)} | inner


def _holds_a(name: str, value: Any) -> bool:
    last = name.rpartition(".")[2]
    coefficient = last.islower() and _size(value) == 1
    return bool(_STATE_KEY.fullmatch(key_of(last) or "")) and not coefficient


def _size(value: Any) -> int:
    shape = shape_of(value)
    return 0 if shape is None else math.prod(shape)


def without_coefficients(variables: Variables) -> dict[str, Any]:
    """Drop a scalar such as a damping `b`, where it cannot be the matrix of that name."""
    sizes = {name: _size(value) for name, value in variables.items()}
    one_state = not any(_holds_a(name, variables[name]) and sizes[name] > 1 for name in sizes)

    def is_coefficient(name: str) -> bool:
        if sizes[name] != 1 or not re.fullmatch(r"[ab]_?\d*|[cde]", name):
            return False
        if any(other != name and key_of(other) == key_of(name) for other in sizes):
            return True
        outputs = [sizes[other] for other in sizes if key_of(other) == "C" and sizes[other] > 1]
        inputs = [sizes[other] for other in sizes if key_of(other) == "B" and sizes[other] > 1]
        could_be_d = name == "d" and outputs and (outputs == inputs or not np.any(variables[name]))
        return not one_state and not could_be_d

    return {name: value for name, value in variables.items() if not is_coefficient(name)}


def understood(variables: Variables) -> dict[str, Any]:
    """The variables that a plant is made from. A vector `ts` is a time axis."""
    return {
        name: value
        for name, value in without_coefficients(variables).items()
        if key_of(name) and not (name == "ts" and _size(value) > 1)
    }


def pass_over(others: Variables, plant: Plant, given: set[str], matrices: bool = True) -> None:
    """Refuse any variable that could change what the plant means, and name the rest.

    `given` has the keys that the plant was made from. Without `matrices`, the user has chosen
    among those already.
    """
    for name, value in others.items():
        last = name.rpartition(".")[2]
        doubt = _time_doubt(last, value, given)
        if matrices and not doubt:
            doubt = _matrix_doubt(last, value, plant.states)
        doubt = doubt or _range_doubt(last, value, plant, given)
        if matrices and not doubt:
            doubt = _misspelt(name, value)
        if doubt:
            raise InputError(f"{name} {doubt}. If it is unrelated, leave it out (ignore={name})")
    if others:
        warnings.warn(f"ignored variables: {', '.join(sorted(others))}", stacklevel=2)


def _misspelt(name: str, value: Any) -> str | None:
    close = nearest(name, [key for key in KEYS[2:] if len(key) > 2 or key == "x0"], 0.75)
    if _size(value) and (close or _INPUT_LIMIT.match(name)):
        return f"is not a key; did you mean {close or 'u_max'!r}? Then name it so"
    return None


def _time_doubt(name: str, value: Any, given: set[str]) -> str | None:
    named = _size(value) == 1 and (_TIME.search(name) or key_of(name) == "Ts") and np.any(value)
    said = isinstance(value, str) and value.strip().lower().startswith("discrete")
    if "Ts" not in given and (named or said):
        return "may mean discrete time. Give the sample time as Ts, or Ts = 0 for continuous time"
    return None


def _range_doubt(name: str, value: Any, plant: Plant, given: set[str]) -> str | None:
    on_unit_box = "A0" in given or "A" in given
    if not on_unit_box or {"bounds", "rho_center"} & given or "vertices" in plant.form:
        return None
    m, size = plant.parameters, _size(value)
    if _NOT_A_RANGE.search(name) or _INPUT_LIMIT.match(name) or size not in (1, 2, m, 2 * m):
        return None
    paired = shape_of(value) == (m, 2) and bool((np.diff(np.asarray(value)) > 0).all())
    if paired or _RANGE.search(name):
        return "may hold the parameters' ranges. Give those as bounds, or bounds = [-1, 1]"
    return None


def _matrix_doubt(name: str, value: Any, n: int) -> str | None:
    shape = shape_of(value)
    if shape is None or _CLOSED_LOOP.fullmatch(name):
        return None

    def like(letters: str) -> bool:
        pattern = rf"(?i:(d|delta_?)?[{letters}]{_SUFFIX})|(d|[dD]elta_?)?[{letters}].*"
        return re.fullmatch(pattern, name) is not None

    square, tall = shape[-2:] == (n, n), n in shape[-2:]
    if square and (like("EM") or _MASS_WORDS.search(name)):
        return f"may multiply x'. Then name it descriptor; {CERTAIN_ONLY}"
    if (square and (like("A") or _PLANT_WORDS.search(name))) or (n in shape[:2] and like("A")):
        return "may be part of A. Then name it A0, A1, A2, …, A_vertices, A_lower or A_upper"
    if tall and (like("B") or re.fullmatch(r"[GH]\w?|[Gg]amma", name)):
        return "may be part of B, or a disturbance's input. Then name it B, B1, B2, … or Bw"
    through = re.fullmatch(r"D([_\d].*|[a-z]{1,2})|d\d\d|dz[uw]", name) and np.any(value)
    if through or (tall and like("CE")):
        return f"may be a channel of `hinf`. Then name it Bw, Cz or Dzu; {CERTAIN_ONLY}"
    return None
