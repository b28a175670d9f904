"""Plants from Python: arrays, and python-control's state-space models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from zonobench.base.errors import InputError
from zonobench.inputs.plants.interpretation import plant_from_pairs
from zonobench.inputs.plants.keys import key_of
from zonobench.inputs.plants.plant import Plant
from zonobench.inputs.plants.workspace.sorting import without_coefficients


class StateSpace(Protocol):
    """Anything with the matrices `A` and `B`, such as python-control's models."""

    @property
    def A(self) -> ArrayLike: ...

    @property
    def B(self) -> ArrayLike: ...


PlantValue = ArrayLike | Sequence[StateSpace | ArrayLike | None] | None


def make_plant(
    system: StateSpace | Sequence[StateSpace] | None = None, /, **values: PlantValue
) -> Plant:
    """Make a plant from arrays, or from python-control's models.

    Args:
        system: A state-space model, which supplies `A0`, `B` and `Ts`. A list of them gives the
            vertices.
        **values: The keys of a plant file, such as `A0`, `generators`, `lower`, `upper`, `B`.
            Generators and vertices may be state-space models too.

    Returns:
        The plant. Its `reading` says how the values were understood.

    Example:
        A spring whose stiffness lies between 1 and 1.5:

        >>> plant = zonobench.make_plant(
        ...     A0=[[0, 1], [-1, 0]], A1=[[0, 0], [-1, 0]], bounds=[0, 0.5], B=[0, 1]
        ... )
        >>> plant.reading
        'continuous time; parameters within bounds; ranges [0, 0.5]; B certain; n = 2, p = 1, m = 1'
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


def _is_model(value: object) -> TypeGuard[StateSpace]:
    return hasattr(value, "A") and hasattr(value, "B")


def _are_models(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and all(map(_is_model, value))


def _is_empty(value: Any) -> bool:
    """Whether a value is a matrix with no columns, as the B of a model with no input is."""
    return isinstance(value, np.ndarray) and value.ndim == 2 and not value.shape[1]


def _sample_time(models: Any) -> list[tuple[str, Any]]:
    """Read the sample time of some state-space models.

    In python-control, True is MATLAB's -1, and None fits any time base.
    """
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
        raise InputError(
            "the generators' B equals the nominal B, so it has two readings. If B varies by that "
            "much, give it as B_generators. If it only fills the place, give B_generators=[]"
        )
    return [*pairs, ("B_generators", Bs)]
