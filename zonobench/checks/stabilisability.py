"""Why no gain exists, when the cause is in the nominal plant."""

import numpy as np

from zonobench.plants.balancing import balanced_units
from zonobench.plants.plant import Plant


def unreachable_mode(plant: Plant, decay: float) -> complex | None:
    """An eigenvalue of A0, not left of -α/2, that no input moves (the Hautus test)."""
    units = balanced_units(plant, decay)
    rate = units.rate if units else 1.0
    if units:
        plant = units.apply(plant)
    size = np.linalg.norm(np.hstack([plant.A0, plant.B]))
    for mode in np.linalg.eigvals(plant.A0):
        if mode.real >= -decay / rate / 2 - 1e-12 * size:
            pencil = np.hstack([plant.A0 - mode * np.eye(plant.states), plant.B])
            if np.linalg.svd(pencil, compute_uv=False)[-1] <= 1e-10 * size:
                return complex(mode * rate)
    return None
