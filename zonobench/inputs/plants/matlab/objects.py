"""A workspace's objects, which only MATLAB can open: which may matter, and how to save them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from zonobench.inputs.plants.matlab.values import Unread

_MOST_NAMED = 3
_NAME = re.compile(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*", re.ASCII)  # nothing else is put into a command
_SAVE = "save plant.mat A B Ts"
_ONE = "[A, B] = ssdata({0}); Ts = {0}.Ts; " + _SAVE
_SEVERAL = "[A, B] = cellfun(@ssdata, {0}, 'UniformOutput', false); Ts = {0}{{1}}.Ts; " + _SAVE
_CORNERS = (
    "G = {0}; for p = fieldnames(G.Uncertainty)', G = gridureal(G, p{{1}}, 2); end; "
    "[A, B] = ssdata(G(:, :, :)); Ts = G.Ts; " + _SAVE
)
_SAME_STATES = "The vertices must all have the same states, which transfer functions do not fix."
_AFFINE = "That saves its corners, which cover it only if A and B are affine in each parameter."

# Classes for sets of matrices: the Robust Control Toolbox's, CORA's, MPT's and INTLAB's.
_UNCERTAIN = re.compile(
    r"u(ss|mat|real|complexm?|ltidyn|frd|dyn|margin)|gen(ss|mat)|lpvss|.*(zono|poly[th]|int(er)?val).*",
    re.IGNORECASE,
)
_NO_MATRICES = re.compile(r"function_handle|string|datetime|duration|categorical|matlab\..*")
_ONE_SYSTEM = ("ss", "tf", "zpk")


def holder_of_uncertainty(value: Any, is_missing: bool) -> Unread | None:
    """Find an object in a variable that may hold a plant's uncertainty.

    Where the plant `is_missing` any, that is whatever could hold several matrices.
    """
    found = list(_objects_in(value))
    for each in found:
        is_one_system = each.kind in _ONE_SYSTEM and len(found) == 1
        is_harmless = is_one_system or _NO_MATRICES.fullmatch(each.kind)
        if _UNCERTAIN.fullmatch(each.kind) or (is_missing and not is_harmless):
            return each
    return None


def _objects_in(value: Any) -> Iterator[Unread]:
    if isinstance(value, Unread) and not value.fault:
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _objects_in(item)


def on_objects(variables: Mapping[str, Any]) -> Iterator[str]:
    """Say of the first few systems in a workspace what they are, and how to save their matrices."""
    found = (_advice(name, value) for name, value in variables.items())
    yield from list(filter(None, found))[:_MOST_NAMED]


def _advice(name: str, value: Any) -> str:
    is_a_cell = isinstance(value, list) and bool(value)
    first = value[0] if is_a_cell else value
    if not isinstance(first, Unread):
        return ""
    said = f"{name} {'holds' if is_a_cell else 'is'} {first}."
    typed = name if _NAME.fullmatch(name) else "NAME"
    if first.kind in _ONE_SYSTEM:
        line = (_SEVERAL if is_a_cell else _ONE).format(typed)
        warning = _SAME_STATES if is_a_cell and first.kind != "ss" else ""
    elif first.kind == "uss":
        line, warning = _CORNERS.format(typed + "{1}" * is_a_cell), _AFFINE
    else:
        return said if first.fault else ""
    return f"{said} To save its matrices, run this in MATLAB:\n  {line}\n{warning}".strip()
