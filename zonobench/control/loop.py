"""Controllers, and the uncertain closed loop that they make with a plant."""

from dataclasses import dataclass

import numpy as np

from zonobench.arrays import Floats
from zonobench.plants.plant import Plant


@dataclass(frozen=True, eq=False)
class Controller:
    """ξ' = Aξ + Bx, u = Cξ + Dx. A static gain has order 0."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats

    @property
    def order(self) -> int:
        return len(self.A)


def static(gain: Floats) -> Controller:
    p, n = gain.shape
    return Controller(np.zeros((0, 0)), np.zeros((0, n)), np.zeros((p, 0)), gain)


def closed_loop(plant: Plant, K: Controller) -> tuple[Floats, Floats]:
    """The centre and the generators of the unsaturated loop, in the state (x, ξ)."""
    centre = np.block([[plant.A0 + plant.B @ K.D, plant.B @ K.C], [K.B, K.A]])
    return centre, np.pad(plant.generators, ((0, 0), (0, K.order), (0, K.order)))
