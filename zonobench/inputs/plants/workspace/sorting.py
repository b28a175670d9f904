"""Sorting a saved workspace's variables, to find those that make the plant."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from zonobench.base.errors import InputError
from zonobench.base.files import TO_SDPA
from zonobench.inputs.plants.fields import same, shape_of, size_of
from zonobench.inputs.plants.keys import key_of

Variables = Mapping[str, Any]  # a struct's fields are named struct.field

_STATE_KEY = re.compile(r"A(\d*|_lower|_vertices)")


def flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield a variable, or each field of a struct as struct.field.

    A list of structs, such as one for each vertex, becomes a list for each field.
    """
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        columns = {key: [item.get(key) for item in value] for key in value[0]}
        value = {key: _shared(key, items) for key, items in columns.items()}
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from flattened(f"{name}.{field}", inner)
    else:
        yield name, value


def _shared(field: str, items: list[Any]) -> Any:
    alike = all(_are_alike(item, items[0]) for item in items)
    return items[0] if len(items) == 1 or (alike and key_of(field) != "A") else items


def _are_alike(one: Any, other: Any) -> bool:
    try:
        return np.array_equal(one, other)
    except ValueError:  # sparse matrices, or structs with arrays in them
        return same(one, other)


def refuse_conic_problem(variables: Variables) -> None:
    """Refuse the file of a conic problem, whose A, b and c could pass for a plant's."""
    names = {name.rpartition(".")[2] for name in variables}
    has_cones = any(re.search(r"(^|\.)K\.[flqrs]$", name) for name in variables)
    if {"A", "At"} & names and {"c", "C"} & names and "b" in names:
        if has_cones:
            raise InputError(f"holds a SeDuMi problem (A, b, c and the cones K), {TO_SDPA}")
        if "blk" in names:
            raise InputError(f"holds an SDPT3 problem (blk, At, C and b), {TO_SDPA}")


def at_top_level(variables: Variables) -> dict[str, Any]:
    """Bring the fields of the one struct that holds the plant up among the other variables."""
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
        if name in inner and key_of(name) and not _are_alike(value, inner[name]):
            raise InputError(f"{name} differs from {prefix}{name}; choose one")
    return {name: v for name, v in variables.items() if not name.startswith(prefix)} | inner


def _holds_a(name: str, value: Any) -> bool:
    last = name.rpartition(".")[2]
    coefficient = last.islower() and size_of(value) == 1
    return bool(_STATE_KEY.fullmatch(key_of(last) or "")) and not coefficient


def without_coefficients(variables: Variables) -> dict[str, Any]:
    """Drop a scalar such as a damping `b`, where it cannot be the matrix of that name."""
    sizes = {name: size_of(value) for name, value in variables.items()}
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
    """The variables that a plant is made from."""
    return {
        name: value
        for name, value in without_coefficients(variables).items()
        if key_of(name) and not _holds_samples(name, value)
    }


def _holds_samples(name: str, value: Any) -> bool:
    """Whether a variable is a vector `ts` of times, or a matrix `X0` of measured states."""
    size, longest = size_of(value), max(shape_of(value) or [1])
    return (name == "ts" and size > 1) or (name == "X0" and size > longest)
