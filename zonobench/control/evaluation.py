"""Everything that `evaluate` says about a controller, and how far each figure can be trusted."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from zonobench.checks.certificate import Candidate, certify
from zonobench.control import frozen, simulation
from zonobench.control.loop import Controller, closed_loop, static
from zonobench.control.simulation import Trajectory
from zonobench.errors import InputError, located, whole_number
from zonobench.files import PathLike, decode, read_bytes
from zonobench.lmi.vertices import signs_of
from zonobench.measure import record
from zonobench.measure.record import Record
from zonobench.plants import fields
from zonobench.plants.plant import Plant, overridden
from zonobench.plants.storage import as_plant

ALL_VERTICES = 2**16
SAMPLES = 100_000


@dataclass(frozen=True, eq=False)
class Evaluation:
    spectral_abscissa: float
    vertices: int
    vertices_sampled: bool
    stability_margin: float | None  # None: no unstable plant was found at any factor tried
    stable_fraction: float
    samples: int
    certified: bool | None  # None: there was no Q to check
    order: int  # of the controller
    x0: list[float]
    u_max: list[float] | None
    simulations: dict[str, dict[str, float | int]]
    basis: dict[str, str]  # for each figure, whether it is a proof or a sample
    trajectories: dict[str, list[Trajectory]] = field(repr=False)


def evaluate(
    plant: Any,
    gain: Any = None,
    *,
    result: Record | PathLike | None = None,
    u_max: Any = None,
    x0: Any = None,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Evaluation:
    """Evaluate u = Kx, for a p×n `gain` or the `result` of a solve (a Record or its JSON file).

    Without `u_max` nothing saturates. Without `x0` the simulations start at (1, …, 1)/√n.
    """
    plant = overridden(as_plant(plant), u_max, x0)
    if (gain is None) == (result is None):
        raise InputError("give either a gain or a result")
    Q = None
    if result is not None:
        with located("result" if isinstance(result, Record) else result):
            if not isinstance(result, Record):
                result = record.decode(decode(read_bytes(Path(result))))
            if result.gain is None:
                raise InputError(f"holds no gain: its status is {result.status}")
            gain = fields.matrix("gain", result.gain, plant.inputs, plant.states)
            Q = None if result.Q is None else fields.square("Q", result.Q, plant.states)
    K = fields.numbers("gain", gain)
    if K.ndim <= 1:
        K = fields.vector("gain", K, plant.B.size).reshape(plant.inputs, plant.states)
    K = fields.matrix("gain", K, plant.inputs, plant.states)
    certified = None if Q is None else certify(plant, "stabilize", 0.0, Candidate(Q, K)).holds
    samples, seed = whole_number("samples", samples, 1, 10**8), whole_number("seed", seed, 0)
    return evaluate_controller(plant, static(K), samples, seed, certified)


def evaluate_controller(
    plant: Plant,
    controller: Controller,
    samples: int = SAMPLES,
    seed: int = 0,
    certified: bool | None = None,
) -> Evaluation:
    rng, m = np.random.default_rng(seed), plant.parameters
    with np.errstate(over="ignore"):
        centre, generators = closed_loop(plant, controller)
    if not np.abs(centre).max() < 1e100:
        raise InputError("the gain is too large to evaluate")
    sampled = 2**m > ALL_VERTICES
    vertices = frozen.some_vertices(m, ALL_VERTICES // 16 if sampled else ALL_VERTICES, rng)
    if sampled:
        vertices = np.vstack([vertices, signs_of(frozen.climb(centre, generators, vertices))])
    x0 = np.full(plant.states, plant.states**-0.5) if plant.x0 is None else plant.x0
    trajectories = {
        name: [simulation.simulate(plant, controller, x0, signal) for signal in signals]
        for name, signals in simulation.scenarios(m, rng).items()
    }
    runs = len(trajectories["vertices"])
    basis = {
        "spectral_abscissa": f"sample: {len(vertices):,} of the 2^{m} vertices"
        if sampled
        else f"exact for all {len(vertices):,} vertices, but no proof for the plants between them",
        "stability_margin": "sample: an upper bound from a search, with frozen parameters",
        "stable_fraction": f"sample: {samples:,} uniform draws, with frozen parameters",
        "certified": "proof of stability for all parameters, however fast they vary, without "
        "saturation; it needs the Q of a solve's result",
        "simulations": "samples: one initial state, with "
        + ("every vertex" if runs == 2**m else f"{runs} sampled vertices"),
    }
    return Evaluation(
        spectral_abscissa=float(frozen.abscissas(centre, generators, vertices).max()),
        vertices=len(vertices),
        vertices_sampled=sampled,
        stability_margin=frozen.stability_margin(centre, generators, rng),
        stable_fraction=frozen.stable_fraction(centre, generators, samples, rng),
        samples=samples,
        certified=certified,
        order=controller.order,
        x0=x0.tolist(),
        u_max=None if plant.u_max is None else plant.u_max.tolist(),
        simulations={name: simulation.metrics(runs) for name, runs in trajectories.items()},
        basis=basis,
        trajectories=trajectories,
    )
