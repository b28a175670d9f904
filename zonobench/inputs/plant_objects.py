"""Plants from Python: arrays, and python-control's state-space models."""

import warnings
from typing import Any

import numpy as np

from zonobench.base.errors import InputError
from zonobench.inputs.plant import Plant
from zonobench.inputs.plant_interpretation import plant_from_pairs
from zonobench.inputs.plant_keys import key_of
from zonobench.inputs.workspace import without_coefficients


def make_plant(system: Any = None, /, **values: Any) -> Plant:
    """Make a Plant from the keys of a plant file, given as arrays.

    `system` is an optional python-control state-space model, which supplies `A0`, `B` and `Ts`,
    or a list of them, which are vertices. Generators may be state-space models too.
    """
    pairs = []
    for name, value in without_coefficients(values).items():
        if key_of(name) == "A_vertices" and _are_models(value):
            pairs += _vertex_pairs(value)
        elif key_of(name) == "generators" and isinstance(value, list | tuple):
            pairs += _generator_pairs(value, system, values)
        else:
            pairs.append((name, value))
    if _is_model(system):
        pairs += [("A0", system.A), ("B", system.B), *_sample_time([system])]
    elif _are_models(system):
        pairs += _vertex_pairs(system)
    elif system is not None:
        raise InputError(
            "the positional argument must be a state-space model or a list of them; use A0=, B="
        )
    return plant_from_pairs([(k, None if _is_empty(v) else v) for k, v in pairs], "plant")


def _is_model(value: Any) -> bool:
    return hasattr(value, "A") and hasattr(value, "B")


def _are_models(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and all(map(_is_model, value))


def _is_empty(value: Any) -> bool:
    """As the B of a model with no input is."""
    return isinstance(value, np.ndarray) and value.ndim == 2 and not value.shape[1]


def _sample_time(models: Any) -> list[tuple[str, Any]]:
    """python-control's True is MATLAB's -1, and its None fits any time base."""
    steps = [getattr(model, "dt", None) for model in models]
    times = {-1.0 if step is True else float(step) for step in steps if step is not None}
    if len(times) > 1:
        raise InputError(f"the models differ in their sample times: {sorted(times)}")
    return [("sample_time", time) for time in times]


def _vertex_pairs(models: Any) -> list[tuple[str, Any]]:
    Bs = None if all(_is_empty(model.B) for model in models) else [model.B for model in models]
    return [("A_vertices", [m.A for m in models]), ("B_vertices", Bs), *_sample_time(models)]


def _generator_pairs(items: Any, system: Any, values: dict[str, Any]) -> list[tuple[str, Any]]:
    pairs = [("generators", [item.A if _is_model(item) else item for item in items])]
    Bs = [item.B if _is_model(item) and np.any(item.B) else None for item in items]
    given = [B for B in Bs if B is not None]
    if not given or any(key_of(name) == "B_generators" for name in values):
        return pairs
    nominal: Any = system.B if _is_model(system) else values.get("B")
    if all(np.array_equal(np.ravel(B), np.ravel(nominal)) for B in given):
        warnings.warn(
            "the generators' B equals the nominal B, so it was read as a placeholder and B as "
            "certain. If B varies by that much, give it as B_generators",
            stacklevel=3,
        )
        return pairs
    return [*pairs, ("B_generators", Bs)]
