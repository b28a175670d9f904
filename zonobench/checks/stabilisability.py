"""Why no gain exists, when the cause is in the nominal plant."""

import math

import numpy as np

from zonobench.plants.balancing import balanced_units
from zonobench.plants.plant import Plant, nominal


def unreachable_mode(plant: Plant, decay: float) -> complex | None:
    """A nominal eigenvalue that decays too slowly, and that no input moves (the Hautus test)."""
    units = balanced_units(plant, decay)
    n, middle = plant.states, nominal(units.apply(plant))
    size = np.linalg.norm(middle)
    for mode in np.linalg.eigvals(middle[:, :n]):
        if plant.Ts:
            excess = abs(mode) - math.exp(-decay * plant.Ts / 2)
        else:
            excess = mode.real + decay / units.rate / 2
        if excess >= -1e-12 * size:
            pencil = middle - mode * np.eye(*middle.shape)
            if np.linalg.svd(pencil, compute_uv=False)[-1] <= 1e-10 * size:
                return complex(mode * units.rate)
    return None
