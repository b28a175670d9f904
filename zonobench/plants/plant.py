"""The plant x' = (A0 + Σ d_i A_i) x + B u with every d_i in [-1, 1]."""

import hashlib
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from zonobench.arrays import Floats
from zonobench.errors import InputError
from zonobench.files import plain_name
from zonobench.plants import fields

CONTROL_WEIGHT = 0.2
MATRICES = ("A0", "generators", "B", "E", "C", "D", "u_max", "x0")


@dataclass(frozen=True, eq=False)
class Plant:
    """A plant with n states, p inputs and m generators. Any array-likes are accepted.

    `E`, `C` and `D` give the disturbance input and the output z = Cx + Du of the `hinf` goal.
    `u_max` and `x0` give the input limits and the initial state of the `region` goal.
    """

    A0: Floats  # (n, n)
    generators: Floats  # (m, n, n)
    B: Floats  # (n, p)
    _: KW_ONLY
    name: str = "plant"
    E: Floats | None = None  # (n, disturbances)
    C: Floats | None = None  # (outputs, n)
    D: Floats | None = None  # (outputs, p)
    u_max: Floats | None = None  # (p,)
    x0: Floats | None = None  # (n,)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {self.name!r}")
        object.__setattr__(self, "name", plain_name(self.name))
        self._keep("A0", fields.square("A0", self.A0))
        n = self.states
        self._keep("generators", fields.stack("generators", self.generators, n))
        self._keep("B", fields.matrix("B", self.B, rows=n))
        if self.E is not None:
            self._keep("E", fields.matrix("E", self.E, rows=n))
        if self.C is not None:
            self._keep("C", fields.matrix("C", self.C, columns=n))
        if self.D is not None:
            outputs = n + self.inputs if self.C is None else len(self.C)
            D = fields.numbers("D", self.D)
            if D.size == 1 and not D.any():  # D = 0, as MATLAB's ss allows
                D = np.zeros((outputs, self.inputs))
            self._keep("D", fields.matrix("D", D, outputs, self.inputs))
        if self.u_max is not None:
            limits = fields.numbers("u_max", self.u_max)
            if limits.size == 1:
                limits = np.full(self.inputs, limits.item())
            if (limits <= 0).any():
                raise InputError("u_max must be above 0")
            self._keep("u_max", fields.vector("u_max", limits, self.inputs))
        if self.x0 is not None:
            self._keep("x0", fields.vector("x0", self.x0, n))

    def _keep(self, field: str, array: Floats) -> None:
        array.flags.writeable = False
        object.__setattr__(self, field, array)

    @property
    def states(self) -> int:
        return len(self.A0)

    @property
    def inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def parameters(self) -> int:
        return len(self.generators)

    @cached_property
    def hash(self) -> str:
        """A digest of the numbers alone: the name and the file format do not enter."""
        digest = hashlib.sha256()
        for field in MATRICES:
            array = getattr(self, field)
            if array is not None:
                digest.update(f"{field}{array.shape}".encode())
                digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()[:16]


def scaled(plant: Plant, factor: float) -> Plant:
    return replace(plant, generators=factor * plant.generators)


def overridden(plant: Plant, u_max: Any, x0: Any) -> Plant:
    """The plant with the limits and the initial state that the user gave beside it."""
    changes = {key: value for key, value in (("u_max", u_max), ("x0", x0)) if value is not None}
    return replace(plant, **changes) if changes else plant


def performance_channels(plant: Plant) -> tuple[Floats, Floats, Floats]:
    """E, C and D. The defaults are E = I and z = [x; 0.2 u]; with C alone, D = 0."""
    n, p = plant.states, plant.inputs
    E = np.eye(n) if plant.E is None else plant.E
    C = np.eye(n + p, n) if plant.C is None else plant.C
    if plant.D is not None:
        return E, C, plant.D
    return E, C, CONTROL_WEIGHT * np.eye(n + p, p, -n) if plant.C is None else np.zeros((len(C), p))
