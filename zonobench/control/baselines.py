"""The paper's baseline controllers. Only this file needs the `baselines` extra.

The paper gives one weight, W_u = 0.2. Ours are the plainest that complete it, and are not tuned:
the channels of the `hinf` goal (a unit disturbance on every state, z = [x; 0.2 u]), and a
measurement of every state with noise of weight 0.1.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import control
import dkpy
import numpy as np

from zonobench.control.loop import Controller
from zonobench.plants.plant import Plant, performance_channels

NOISE_WEIGHT = 0.1
ITERATIONS = 2
FIT_ORDER = 2
FREQUENCIES = np.logspace(-1, 2, 25)
REDUCTION_LOSS = 1.02  # the reduced controller's μ may be this much above the full one's


@dataclass(frozen=True)
class Baseline:
    controller: Controller
    level: float  # the closed loop's H∞ norm, or its peak μ bound on the frequency grid
    full_order: int


def _generalised(plant: Plant, left: Any, right: Any) -> Any:
    """Inputs (uncertainty, disturbance, noise, u); outputs (uncertainty, z, y)."""
    E, C, D = performance_channels(plant)
    n, p = plant.states, plant.inputs
    inputs = np.hstack([left, E, np.zeros((n, n)), plant.B])
    outputs = np.vstack([right, C, np.eye(n)])
    through = np.zeros((len(outputs), inputs.shape[1]))
    through[len(right) : -n, -p:] = D
    through[-n:, -n - p : -p] = NOISE_WEIGHT * np.eye(n)
    return control.ss(plant.A0, inputs, outputs, through)


def _controller(system: Any) -> Controller:
    return Controller(system.A, system.B, system.C, system.D)


def nominal_hinf(plant: Plant) -> Baseline:
    n = plant.states
    system = _generalised(plant, np.zeros((n, 0)), np.zeros((0, n)))
    K, _, gamma, _ = control.hinfsyn(system, n, plant.inputs)
    return Baseline(_controller(K), float(gamma), K.nstates)


def mu_synthesis(plant: Plant) -> Baseline:
    """D-K iteration, then balanced truncation to the lowest order that keeps μ.

    dkpy has no real or repeated blocks, so each generator is factored as L_i R_i and d_i I is
    covered by one full complex block of its rank. That is conservative.
    """
    lefts, rights, blocks = [], [], []
    for generator in plant.generators:
        U, values, Vt = np.linalg.svd(generator)
        if rank := int(np.linalg.matrix_rank(generator)):
            roots = np.sqrt(values[:rank])
            lefts.append(U[:, :rank] * roots)
            rights.append(roots[:, None] * Vt[:rank])
            blocks.append(dkpy.ComplexFullBlock(rank, rank))
    E, C, _ = performance_channels(plant)
    blocks.append(dkpy.ComplexFullBlock(E.shape[1] + plant.states, len(C)))
    system = _generalised(plant, np.hstack(lefts), np.vstack(rights))
    bound = dkpy.SsvLmiBisection(bisection_atol=1e-3, bisection_rtol=1e-3, n_jobs=1)
    iteration = dkpy.DkIterFixedOrder(
        dkpy.HinfSynSlicot(), bound, dkpy.DScaleFitSlicot(), ITERATIONS, FIT_ORDER
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the bisection's last steps are borderline by design
        K, loop, mu, _, _ = iteration.synthesize(
            system, plant.states, plant.inputs, FREQUENCIES, blocks
        )
        # The full controller's scalings bound the reduced ones' μ too, without further LMIs.
        _, left, right, _ = bound.compute_ssv(loop(1j * FREQUENCIES), blocks)
        left, right = np.moveaxis(left, 2, 0), np.linalg.inv(np.moveaxis(right, 2, 0))
        for order in range(1, K.nstates):
            reduced = control.balanced_reduction(K, order, method="truncate")
            loop = system.lft(reduced)
            response = left @ np.moveaxis(loop(1j * FREQUENCIES), 2, 0) @ right
            level = float(np.linalg.norm(response, 2, axis=(1, 2)).max())
            if loop.poles().real.max() < 0 and level <= REDUCTION_LOSS * mu:
                return Baseline(_controller(reduced), level, K.nstates)
    return Baseline(_controller(K), float(mu), K.nstates)
