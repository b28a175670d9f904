"""The plant x' = A(d) x + B(d) u, with [A B](d) = [A0 B] + Σ d_i [A_i B_i] and |d_i| ≤ 1."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from zonobench.base.arrays import EPS, TINY, Floats, digest_of
from zonobench.base.errors import InputError
from zonobench.base.files import plain_name
from zonobench.base.notebook import Displayed
from zonobench.inputs.plants import fields
from zonobench.inputs.ranges import ranges_in_words
from zonobench.lmi.polytope_distances import misses
from zonobench.lmi.polytopes import coordinates

CONTROL_WEIGHT = 0.2
MATRICES = ("A0", "generators", "B", "E", "C", "D", "u_max", "x0")


@dataclass(frozen=True, eq=False)
class Origin:
    """What a user wrote for a plant, and how far reading it has moved the numbers.

    Folding in bounds, dividing by a descriptor and turning vertices into a zonotope all round. A
    proof about the rounded plant holds for the user's own only if it leaves room for that.
    """

    rounding: Floats  # (n, n + p): a limit on the error of each entry of [A B], all over the set
    E_rounding: Floats | None = None  # the same for E, where a descriptor has divided it
    written: Mapping[str, Floats] | None = None  # the numbers before reading, by a file's keys
    owner: str = ""  # a digest of the numbers after reading; `dataclasses.replace` may change them


@dataclass(frozen=True, eq=False)
class Plant(Displayed):
    """The plant x' = A(d) x + B(d) u, with n states, p inputs and m parameters d_i in [-1, 1].

    Any array-likes are accepted. `make_plant` also takes bounds, vertices and interval matrices.

    Args:
        A0: The n×n state matrix at d = 0.
        generators: m matrices A_i, with A(d) = A0 + Σ d_i A_i. Without them the plant is certain.
        B: The n×p input matrix. Without it the plant has no input, and is only analysed.
        name: Its name in results.
        E: The disturbance's input matrix, for the goal `hinf`.
        C: With `D`, the output z = Cx + Du of the goal `hinf`.
        D: See `C`.
        u_max: One limit for all inputs, or p limits, for the goal `region`.
        x0: The initial state of the goal `region`.
        B_generators: m matrices B_i, with B(d) = B + Σ d_i B_i.
        Ts: The sample time. Above 0, x' is the next state.
        vertices: For a polytope, each [A B]. The zonotope then only encloses them, and
            `make_plant` finds it.
        form: The words for the uncertainty in `reading`.
        origin: How far reading has rounded the numbers. Only reading sets it.
        ignored: The variables of its file that it was not made from.

    Example:
        >>> plant = zonobench.Plant([[0, 1], [-1, 0]], [[[0, 0], [-0.5, 0]]], [0, 1])
        >>> plant.states, plant.inputs, plant.parameters
        (2, 1, 1)
    """

    A0: Floats  # (n, n)
    generators: Floats = ()  # type: ignore[assignment]  # (m, n, n); left out, m is 0
    B: Floats = None  # type: ignore[assignment]  # (n, p); left out, p is 0
    _: KW_ONLY
    name: str = "plant"
    E: Floats | None = None  # (n, disturbances)
    C: Floats | None = None  # (outputs, n)
    D: Floats | None = None  # (outputs, p)
    u_max: Floats | None = None  # (p,)
    x0: Floats | None = None  # (n,)
    B_generators: Floats | None = None  # (m, n, p); None if B is certain
    Ts: float = 0.0
    vertices: Floats | None = None  # (count, n, n + p), each [A B]
    form: str = "generators on [-1, 1]"  # in which the uncertainty was given
    origin: Origin | None = field(default=None, repr=False)  # set by reading, if that rounded
    ignored: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {self.name!r}")
        object.__setattr__(self, "name", plain_name(self.name))
        self._keep("A0", fields.square("A0", self.A0))
        n = self.states
        self._keep("generators", fields.stack("generators", self.generators, n, n))
        self._keep_inputs()
        object.__setattr__(self, "Ts", fields.sample_time(self.Ts))
        if self.vertices is not None:
            self._keep("vertices", fields.stack("vertices", self.vertices, n, n + self.inputs))
            if self.points is None:
                raise InputError("the vertices lie outside the zonotope; use zonobench.make_plant")
        if self.E is not None:
            self._keep("E", fields.matrix("E", self.E, rows=n))
        if self.C is not None:
            self._keep("C", fields.matrix("C", self.C, columns=n))
        if not self.inputs:
            self._drop_input_data()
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
        self._keep_origin()

    def _keep_origin(self) -> None:
        """Drop the plant's origin if its matrices have been changed.

        A copy with other matrices is a plant of its own, and owes nothing to the old file.
        """
        if self.origin is None:
            return
        parts = (self.centre, self.joint_generators, self.vertices, self.E)
        owner = digest_of(("", part) for part in parts if part is not None)
        is_ours = self.origin.owner in ("", owner)
        object.__setattr__(self, "origin", replace(self.origin, owner=owner) if is_ours else None)

    def _keep_inputs(self) -> None:
        n, given = self.states, self.B_generators
        no_input = self.B is None or fields.shape_of(self.B) == (n, 0)
        self._keep("B", np.zeros((n, 0)) if no_input else fields.matrix("B", self.B, rows=n))
        object.__setattr__(self, "B_generators", None)
        if given is None or 0 in (fields.shape_of(given) or ()):
            return
        if no_input:
            raise InputError("B is missing, though its generators are there")
        generators = fields.stack("B_generators", given, n, self.inputs)
        if len(generators) != self.parameters:
            raise InputError(
                f"there are {self.parameters} generators of A but {len(generators)} of B"
            )
        if generators.any():
            self._keep("B_generators", generators)

    def _drop_input_data(self) -> None:
        if self.u_max is not None or (self.D is not None and np.any(self.D)):
            raise InputError(
                f"B is missing, though {'D' if self.u_max is None else 'u_max'} is there"
            )
        object.__setattr__(self, "D", None)

    def _keep(self, name: str, array: Floats) -> None:
        array.flags.writeable = False
        object.__setattr__(self, name, array)

    @property
    def states(self) -> int:
        return len(self.A0)

    @property
    def inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def parameters(self) -> int:
        return len(self.generators)

    @property
    def vertex_count(self) -> int:
        return 1 << self.parameters if self.vertices is None else len(self.vertices)

    @cached_property
    def centre(self) -> Floats:
        """The matrix [A0 B]."""
        return np.hstack([self.A0, self.B])

    @cached_property
    def joint_generators(self) -> Floats:
        """The generators of [A B], each as [A_i B_i]."""
        if self.B_generators is None:
            return np.dstack([self.generators, np.zeros((self.parameters, *self.B.shape))])
        return np.dstack([self.generators, self.B_generators])

    @cached_property
    def points(self) -> Floats | None:
        """The d of each vertex of a polytope."""
        if self.vertices is None:
            return None
        rows, generators = (X.reshape(len(X), -1) for X in (self.vertices, self.joint_generators))
        return coordinates(rows, self.centre.ravel(), generators)

    @cached_property
    def reach(self) -> Floats:
        """A limit on the size of each entry of [A B]."""
        return np.asarray(abs(self.centre) + abs(self.joint_generators).sum(axis=0))

    @cached_property
    def rounding(self) -> Floats:
        """For each entry of [A B], how far the user's own set may lie from this one."""
        found = np.zeros_like(self.centre) if self.origin is None else self.origin.rounding
        if self.vertices is None:
            return found
        assert self.points is not None
        outside = misses(self.vertices, self.centre, self.joint_generators, self.points)
        return found + outside

    @property
    def E_rounding(self) -> Floats | None:
        return self.origin.E_rounding if self.origin else None

    @property
    def reading(self) -> str:
        """How the plant was understood, in one line."""
        time = f"discrete time (Ts = {self.Ts:g})" if self.Ts else "continuous time"
        shape = "" if self.vertices is None else "a polytope of "
        B = (
            "no input"
            if not self.inputs
            else "B certain"
            if self.B_generators is None
            else "B uncertain"
        )
        form = f"{shape}{self.form}" if self.parameters else "no uncertainty"
        sizes = f"n = {self.states}, p = {self.inputs}, m = {self.parameters}"
        written = (self.origin and self.origin.written) or {}
        if "lower" in written:
            form += f"; ranges {ranges_in_words(np.c_[written['lower'], written['upper']])}"
        ignored = f"; ignored: {', '.join(self.ignored)}" if self.ignored else ""
        return f"{time}; {form}; {B}; {sizes}{ignored}"

    def stored(self) -> dict[str, Floats]:
        """The numbers that make this plant, under a file's keys. An enclosure is not among them."""
        found = {key: getattr(self, key) for key in (*MATRICES, "B_generators")}
        if self.vertices is not None:
            A, B = np.split(self.vertices, [self.states], axis=2)
            found |= dict.fromkeys(("A0", "generators", "B_generators")) | {"A_vertices": A}
            if (B[0] != B).any():
                found |= {"B": None, "B_vertices": B}
        found["Ts"] = np.array(self.Ts) if self.Ts else None
        return {key: array for key, array in found.items() if array is not None and array.size}

    @cached_property
    def hash(self) -> str:
        """A digest of the numbers alone: the name and the file format do not enter."""
        if not self.parameters and self.vertices is None:  # once held as one generator of zeros
            return replace(self, generators=np.zeros((1, *self.A0.shape))).hash
        return digest_of(self.stored().items())


def mapped(plant: Plant, change: Callable[[Floats], Floats], **others: Any) -> Plant:
    """Return the plant with a linear `change` made to every [A B]."""
    n, centre, generators = plant.states, change(plant.centre), change(plant.joint_generators)
    parts: dict[str, Any] = {
        "A0": centre[:, :n],
        "B": centre[:, n:],
        "generators": generators[:, :, :n],
        "B_generators": generators[:, :, n:],
        "vertices": None if plant.vertices is None else change(plant.vertices),
        "origin": None,
    }
    return replace(plant, **parts | others)


def nominal(plant: Plant) -> Floats:
    """An [A B] in the middle of the set. The centre of an enclosure may lie outside it."""
    return plant.centre if plant.vertices is None else plant.vertices.mean(axis=0)


def scaled(plant: Plant, factor: float) -> Plant:
    """The plant with its uncertainty grown about the nominal plant."""
    n, middle = plant.states, nominal(plant)
    centre = middle + factor * (plant.centre - middle)
    vertices = None if plant.vertices is None else middle + factor * (plant.vertices - middle)
    sums = 4 + (0 if plant.vertices is None else len(plant.vertices))
    rounding = (1 + 2 * factor) * (plant.rounding + sums * EPS * plant.reach)
    return mapped(
        plant,
        lambda X: factor * X,
        A0=centre[:, :n],
        B=centre[:, n:],
        vertices=vertices,
        origin=Origin(rounding + TINY * (plant.reach > 0), plant.E_rounding),
    )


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
