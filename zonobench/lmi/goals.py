"""Goals: what is asked of the controller u = Kx.

Throughout, Q is n×n, Y = KQ is p×n, M0 = He(A0 Q + B Y) + αQ and M_i = He(A_i Q).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zonobench.errors import InputError
from zonobench.lmi.affine import Affine, Unknowns, arrow, constant, he
from zonobench.lmi.problem import Problem, UncertainLmi
from zonobench.lmi.sdp import Kind, entrywise, norm_at_most
from zonobench.plants.plant import Plant, performance_channels

GAIN_BOUND = 10.0


def _lyapunov(plant: Plant, decay: float, new: Unknowns) -> tuple[Affine, Affine, Affine, Affine]:
    Q, Y = new.symmetric(plant.states), new.matrix(plant.inputs, plant.states)
    return Q, Y, he(plant.A0 @ Q + plant.B @ Y) + decay * Q, he(plant.generators @ Q)


def margin(plant: Plant, decay: float) -> Problem:
    """max t: tr Q = 1, Q ⪰ tI, ‖Y‖_F ≤ 10, N0 = M0 + tI."""
    new = Unknowns()
    Q, Y, M0, M = _lyapunov(plant, decay, new)
    t = new.scalar()
    tI = t.times_identity(plant.states)
    others = (entrywise(Kind.ZERO, Q.trace() - constant(1.0)), norm_at_most(GAIN_BOUND, Y))
    lmi = UncertainLmi(M0 + tI, M)
    return Problem(new.count, -t, (Q - tI,), lmi, {"Q": Q, "Y": Y, "t": t}, others)


def stabilize(plant: Plant, decay: float) -> Problem:
    """Find Q ⪰ I with N0 = M0 + I."""
    new = Unknowns()
    Q, Y, M0, M = _lyapunov(plant, decay, new)
    identity = constant(np.eye(plant.states))
    lmi = UncertainLmi(M0 + identity, M)
    return Problem(new.count, constant(0.0), (Q - identity,), lmi, {"Q": Q, "Y": Y})


def region(plant: Plant, decay: float) -> Problem:
    """min b: [b, x0ᵀ; x0, Q] ⪰ 0, [Q, H_jᵀ; H_j, u_j²] ⪰ 0 for each input j, N0 = -Z and
    [M0 + Z, -BS + ½(Y + H)ᵀ; ·, -S] ⪯ 0 with S diagonal."""
    assert plant.u_max is not None
    assert plant.x0 is not None
    n, p, new = plant.states, plant.inputs, Unknowns()
    Q, Y, M0, M = _lyapunov(plant, decay, new)
    H, S, Z, b = new.matrix(p, n), new.diagonal(p), new.symmetric(n), new.scalar()
    contains = arrow(b, (constant(plant.x0[:, None]), Q))
    limits = [
        arrow(Q, (row[None] @ H, constant(limit**2)))
        for row, limit in zip(np.eye(p), plant.u_max, strict=True)
    ]
    sector = arrow(M0 + Z, (0.5 * (Y + H) - (plant.B @ S).T, -S))
    named = {"Q": Q, "Y": Y, "H": H, "S": S}
    return Problem(new.count, b, (contains, *limits, -sector), UncertainLmi(-Z, M), named)


def hinf(plant: Plant, decay: float) -> Problem:
    """min γ: Q ⪰ 0, N0 = -Z and [M0 + Z, E, (CQ + DY)ᵀ; ·, -γI, 0; ·, ·, -γI] ⪯ 0."""
    E, C, D = performance_channels(plant)
    new = Unknowns()
    Q, Y, M0, M = _lyapunov(plant, decay, new)
    Z, gamma = new.symmetric(plant.states), new.scalar()
    bounded_real = arrow(
        M0 + Z,
        (constant(E.T), -gamma.times_identity(E.shape[1])),
        (C @ Q + D @ Y, -gamma.times_identity(len(C))),
    )
    named = {"Q": Q, "Y": Y, "gamma": gamma}
    return Problem(new.count, gamma, (Q, -bounded_real), UncertainLmi(-Z, M), named)


def _require_region_data(plant: Plant, decay: float) -> None:
    for key, flag in (("u_max", "--u-max"), ("x0", "--x0")):
        if getattr(plant, key) is None:
            raise InputError(f"the region goal needs {key}: give it in the file or with {flag}")
    if not np.any(plant.x0):
        raise InputError("the region goal needs an x0 that is not zero")
    if decay <= 0:
        raise InputError("the region goal needs a decay above 0")


@dataclass(frozen=True)
class Goal:
    pose: Callable[[Plant, float], Problem]
    objective: Callable[[float], float]  # what is reported, from the SDP's cost
    cost: Callable[[float], float]  # and back
    larger_is_better: bool = True
    default_decay: float = 0.0
    # For an optimum on the boundary: the factor on the cost that loses under 0.1 % of objective.
    back_off: float | None = None
    unit_free: bool = False  # whether a change of units leaves the answer as it is
    has_margin: bool = False  # always feasible, and a certificate only if the objective is positive
    require: Callable[[Plant, float], None] = lambda plant, decay: None

    @property
    def on_boundary(self) -> bool:
        """The optimum is no certificate, and without one the problem is only weakly infeasible."""
        return self.back_off is not None

    def shortfall(self, value: float, best: float) -> float:
        """The share of the objective `best` that `value` loses."""
        return 1 - (value / best if self.larger_is_better else best / value)


GOALS = {
    "margin": Goal(margin, lambda cost: -cost, lambda t: -t, has_margin=True),
    "stabilize": Goal(stabilize, lambda cost: 0.0, lambda zero: 0.0, unit_free=True),
    "region": Goal(
        region,
        lambda b: 1 / math.sqrt(b) if b > 0 else math.inf,
        lambda beta: beta**-2,
        default_decay=0.001,
        back_off=1.0018,
        require=_require_region_data,
    ),
    "hinf": Goal(hinf, float, float, larger_is_better=False, back_off=1.0009),
}
