"""A workspace's variables that are no part of the plant: each is refused, or really unrelated."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from zonobench.base.errors import InputError, nearest
from zonobench.inputs.plants.fields import is_several, numbers, shape_of, size_of
from zonobench.inputs.plants.keys import CERTAIN_ONLY, KEYS, RANGES, key_of
from zonobench.inputs.plants.matlab.objects import holder_of_uncertainty
from zonobench.inputs.plants.matlab.values import Unread
from zonobench.inputs.plants.plant import Plant
from zonobench.inputs.plants.workspace.sorting import Variables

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
_MAY_BE_RANGES = "may hold the parameters' ranges. Give those as bounds, or bounds = [-1, 1]"
_INPUT_LIMIT = re.compile(r"u_?(min|max|lim|sat|bar|bound)", re.IGNORECASE)


def pass_over(others: Variables, plant: Plant, used: Variables, matrices: bool = True) -> Plant:
    """Refuse any variable that could change what the plant means, and name the rest in the plant.

    `used` has what the plant was made from, by key. Without `matrices`, the user has chosen among
    those already.
    """
    given = {key for key, value in used.items() if value is not None}
    for name, value in others.items():
        last = name.rpartition(".")[2]
        doubt = _unread_doubt(last, value) or _time_doubt(last, value, given)
        doubt = doubt or _object_doubt(value, plant)
        if matrices and not doubt:
            doubt = _matrix_doubt(last, value, plant.states)
        doubt = doubt or _range_doubt(last, value, plant, given) or _stack_doubt(last, value, used)
        if matrices and not plant.parameters:
            doubt = doubt or _uncertainty_doubt(last, value, plant.states)
        if matrices and not doubt:
            doubt = _misspelt(name, value)
        if doubt:
            raise InputError(f"{name} {doubt}. If it is unrelated, leave it out (ignore={name})")
    if not others:
        return plant
    warnings.warn(f"ignored variables: {', '.join(sorted(others))}", stacklevel=2)
    return replace(plant, ignored=tuple(sorted(others)))


def _object_doubt(value: Any, plant: Plant) -> str | None:
    if holder := holder_of_uncertainty(value, is_missing=not plant.parameters):
        return f"may hold the uncertainty, in {holder}. Then save its matrices, as generators"
    return None


def _unread_doubt(name: str, value: Any) -> str | None:
    """Doubt a damaged variable whose name suggests a part of the plant.

    It has no shape to go by.
    """
    if not isinstance(value, Unread) or not value.fault or _CLOSED_LOOP.fullmatch(name):
        return None
    patterns = (_PLANT_WORDS, _MASS_WORDS, _TIME, _RANGE)
    if re.match(r"(d|[dD]elta_?)?[ABEM]", name) or any(each.search(name) for each in patterns):
        return f"is {value}, and may be part of the plant"
    return None


def _misspelt(name: str, value: Any) -> str | None:
    keys = [key for key in KEYS[2:] if len(key) > 2 or key == "x0"]
    # Many ordinary words are close to these two, such as power.
    close = nearest(name, [key for key in keys if key not in ("lower", "upper")], 0.75)
    if size_of(value) and not key_of(name) and (close or _INPUT_LIMIT.match(name)):
        return f"is not a key; did you mean {close or 'u_max'!r}? Then name it so"
    return None


def _time_doubt(name: str, value: Any, given: set[str]) -> str | None:
    named = size_of(value) == 1 and (_TIME.search(name) or key_of(name) == "Ts") and np.any(value)
    said = isinstance(value, str) and value.strip().lower().startswith("discrete")
    if "Ts" not in given and (named or said):
        return "may mean discrete time. Give the sample time as Ts, or Ts = 0 for continuous time"
    return None


def _range_doubt(name: str, value: Any, plant: Plant, given: set[str]) -> str | None:
    on_unit_box = "A0" in given or "A" in given
    if not on_unit_box or given.intersection(RANGES) or "vertices" in plant.form:
        return None
    m, size = plant.parameters, size_of(value)
    if _NOT_A_RANGE.search(name) or _INPUT_LIMIT.match(name) or size not in (1, 2, m, 2 * m):
        return None
    if (shape_of(value) == (m, 2) and _is_like_ranges(value, m)) or (m and _RANGE.search(name)):
        return _MAY_BE_RANGES
    return None


def _stack_doubt(name: str, value: Any, used: Variables) -> str | None:
    """Doubt a variable that may hold ranges, beside several matrices in one variable.

    Several matrices in one variable may be vertices, or the terms of A0 + Σ ρ_i A_i.
    """
    if _INPUT_LIMIT.match(name) or used.keys() & RANGES:
        return None
    if is_several(used.get("generators")) and _is_like_ranges(value, len(used["generators"])):
        return _MAY_BE_RANGES
    if not is_several(used.get("A")):
        return None
    count = len(used["A"])
    is_named_so = _RANGE.search(name) and not _NOT_A_RANGE.search(name)
    if any(
        _is_like_ranges(value, m) or (is_named_so and size_of(value) in (1, m, 2 * m))
        for m in (count - 1, count)
    ):
        return (
            "may be a parameter's range, so the matrices in A have two readings. If they are "
            "vertices, name them A_vertices. If they are the terms of A0 + Σ ρ_i A_i, say so, as "
            f"in --map 'A0=A{{1}},generators=A{{2:end}},bounds={name}'"
        )
    return None


def _is_like_ranges(value: Any, m: int) -> bool:
    """Whether a value is one [lower, upper] pair, or m of them as rows or columns."""
    if size_of(value) not in (2, 2 * m) or not m:
        return False
    try:
        table = np.atleast_2d(numbers("", value).squeeze())
    except InputError:
        return False
    return any(each.shape[1] == 2 and (each[:, 0] <= each[:, 1]).all() for each in (table, table.T))


def _uncertainty_doubt(name: str, value: Any, n: int) -> str | None:
    """Doubt a square matrix beside a plant with no uncertainty.

    A plant with no uncertainty may have lost it to a name that says nothing.
    """
    is_result = _CLOSED_LOOP.fullmatch(name) or re.fullmatch(r"[IKLPQRXY]\d?", name)
    if n > 1 and (shape_of(value) or ())[-2:] == (n, n) and not is_result:
        return "may be the uncertainty in A, which has no other. Then name it A1 or generators"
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
