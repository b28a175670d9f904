"""Units in which a badly scaled plant is well scaled."""

from dataclasses import dataclass

import numpy as np

from zonobench.arrays import Floats
from zonobench.plants.plant import Plant

# Units within this factor of the balanced ones are left alone.
_TOLERATED = 16.0
# How strongly each entry is pulled up, against the pressure to keep all entries small.
_PULL = 0.02


@dataclass(frozen=True)
class Units:
    """x = states·x̃, u = inputs·ũ and t̃ = rate·t. Powers of two, so no rounding occurs."""

    states: Floats
    inputs: Floats
    rate: float

    def apply(self, plant: Plant) -> Plant:
        rows = self.rate * self.states[:, None]
        similarity = self.states / rows
        return Plant(
            plant.A0 * similarity, plant.generators * similarity, plant.B * self.inputs / rows
        )

    def restore(self, Q: Floats, gain: Floats) -> tuple[Floats, Floats]:
        """Q and K in the user's units, with Q scaled up so that margins of I still hold."""
        weights = self.states / self.states.min()
        growth = max(1.0, 1 / self.rate)
        return growth * np.outer(weights, weights) * Q, self.inputs[:, None] * gain / self.states


def balanced_units(plant: Plant, decay: float) -> Units | None:
    """Units that even out the plant's entries, or None if its own are good enough.

    Minimises Σ ½e^{2s} - pull·s over the logarithms s of the scaled off-diagonal entries. The
    first term alone is Osborne's balancing, which has no minimum for a triangular plant. The
    second supplies one, and its bounded slope keeps stray tiny entries from taking over.
    """
    n, p = plant.states, plant.inputs
    size = np.abs(plant.A0) + np.abs(plant.generators).sum(axis=0)
    rate = max(float(np.abs(np.linalg.eigvals(size)).max()), decay) or 1.0
    graph = np.hstack([size - np.diag(np.diag(size)), np.abs(plant.B)]) / rate
    rows, columns = np.nonzero(graph)
    logs = np.log(graph[rows, columns])
    exponents = np.zeros(n + p)
    for _ in range(500):
        # Newton's method, with steps cut short because the exponential is steep.
        weights = np.zeros((n + p, n + p))
        weights[rows, columns] = np.exp(
            np.minimum(2 * (logs + exponents[columns] - exponents[rows]), 200)
        )
        slopes = weights - _PULL * (weights > 0)
        curvature = 2 * (weights + weights.T) + _PULL * ((weights + weights.T) > 0)
        laplacian = np.diag(curvature.sum(axis=0)) - curvature
        damped = laplacian + np.diag(1e-9 * np.diag(laplacian) + 1e-12)
        step = np.linalg.solve(damped, slopes.sum(axis=1) - slopes.sum(axis=0))
        exponents += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 0.02:
            break
    scales = np.exp2(np.round((exponents - exponents[:n].mean()) / np.log(2)))
    extremes = np.abs(np.log([scales[:n].max() / scales[:n].min(), *scales[n:], rate]))
    if extremes.max() <= np.log(_TOLERATED):
        return None
    return Units(scales[:n], scales[n:], float(np.exp2(np.round(np.log2(rate)))))
