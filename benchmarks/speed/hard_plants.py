"""Seeded plants on which `hinf` is hard, each with an optimum that no SDP solver has found.

The input's gain is uncertain by ±25 %, and z = [Cx; Du]. The weakest input is then the worst, and
the gain that is best for it serves the others too. So the optimum is that of one Riccati equation.
In a singular plant u is free and drives actuator states, which an infinite gain turns into inputs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_continuous_are

from zonobench import Plant, make_plant
from zonobench.base.arrays import Floats

KINDS = ("regular", "stiff", "singular", "cheap", "slow", "descriptor", "units")
_SPREAD = 0.25


@dataclass(frozen=True)
class HardPlant:
    plant: Plant
    optimum: float


def hard_plant(kind: str, n: int, seed: int) -> HardPlant:
    rng = np.random.default_rng([seed, n, KINDS.index(kind)])
    p = 1 + n // 8
    driven = n - p if kind == "singular" else n
    A, B = _dynamics(kind, driven, rng), rng.normal(size=(driven, p))
    E, C = rng.normal(size=(driven, p + 1)), rng.normal(size=(p + 1, driven))
    weight = 1e-3 if kind == "cheap" else 1.0
    if kind == "cheap":  # the input can cancel most of the disturbance, so the optimum is near 0
        E = B @ rng.normal(size=(p, p + 1)) + 1e-3 * E
    weakest = B if kind == "singular" else (1 - _SPREAD) * B
    optimum = _by_riccati(A, weakest, E, C, weight)
    C, D = np.vstack([C, np.zeros((p, driven))]), weight * np.eye(2 * p + 1, p, -p - 1)
    if kind == "singular":
        A = np.block([[A, B], [rng.normal(size=(p, n))]])
        B, E = np.eye(n, p, -driven), np.vstack([E, rng.normal(size=(p, p + 1))])
        C, D = np.hstack([C, D]), 0 * D
    if kind == "units":
        T = 10.0 ** rng.uniform(-3, 3, n)
        A, B, E, C = A * T / T[:, None], B / T[:, None], E / T[:, None], C * T
    M = np.eye(n)
    if kind == "descriptor":
        M = 10.0 ** rng.uniform(-3, 2, (n, 1)) * (M + rng.normal(size=(n, n)) / n)
    plant = make_plant(
        name=f"{kind}-{n}-{seed}",
        descriptor=M if kind == "descriptor" else None,
        A0=M @ A,
        B=M @ B,
        B_generators=[_SPREAD * M @ B],
        Bw=M @ E,
        Cz=C,
        Dzu=D,
        Ts=0,
    )
    return HardPlant(plant, optimum)


def _dynamics(kind: str, n: int, rng: np.random.Generator) -> Floats:
    """Lightly damped modes, of which the first is unstable, in skewed coordinates."""
    lowest, highest = {"stiff": (-2, 4), "slow": (-5, 0)}.get(kind, (-1, 1))
    rates = 10.0 ** rng.permutation(np.linspace(lowest, highest, n // 2))
    dampings = np.append(-0.1, 10.0 ** rng.uniform(-2, 0, n // 2 - 1))
    modes = [rate * np.array([[-z, 1], [-1, -z]]) for rate, z in zip(rates, dampings, strict=True)]
    modes += [-np.ones((1, 1))] * (n % 2)
    skew = np.eye(n) + np.triu(rng.normal(size=(n, n)), 2) / n**0.5
    return np.asarray(skew @ block_diag(*modes) @ np.linalg.inv(skew))


def _by_riccati(A: Floats, B: Floats, E: Floats, C: Floats, weight: float) -> float:
    """The least γ for which the H∞ Riccati equation has a stabilising solution X ⪰ 0."""
    signs = np.diag(np.append(np.ones(B.shape[1]), -np.ones(E.shape[1])))

    def is_reached(gamma: float) -> bool:
        both = np.hstack([B / weight, E / gamma])
        try:
            X = solve_continuous_are(A, both, C.T @ C, signs)
        except np.linalg.LinAlgError:
            return False
        spectrum, poles = np.linalg.eigvalsh(X), np.linalg.eigvals(A - both @ signs @ both.T @ X)
        return bool(spectrum[0] > -1e-9 * spectrum[-1] and (poles.real < -1e-7 * abs(poles)).all())

    low, high = 1e-6, 1e9
    while high > 1.00001 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if is_reached(middle) else (middle, high)
    return high
