"""Whether a gain, as rounded to floats, meets its goal strictly on the whole zonotope.

Everything is recomputed from the plant's own matrices. Nothing that the assembly or the solver
did is relied on.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from zonobench.arrays import Floats
from zonobench.lmi.goals import GAIN_BOUND
from zonobench.lmi.search import ascend, search
from zonobench.plants.plant import Plant, performance_channels

_ENUMERATED = 16  # up to this m every vertex is tested, whatever the multipliers say


@dataclass(frozen=True, eq=False)
class Candidate:
    Q: Floats
    gain: Floats
    extras: Mapping[str, Floats] = field(default_factory=dict)  # the goal's other unknowns
    envelopes: Floats | None = None  # a hint: X_i that should satisfy X_i ⪰ ±M_i


@dataclass(frozen=True)
class Certificate:
    holds: bool
    objective: float | None = None  # the value that is certified, for `region` and `hinf`
    message: str = ""


@dataclass(frozen=True)
class _Demand:
    """The goal's inequality is He((A(d) + BK) Q) + αQ + WWᵀ ≺ 0."""

    objective: float | None = None  # for a goal whose inequality carries its objective
    W: Floats | None = None
    refusal: str = ""


def _region(plant: Plant, point: Candidate) -> _Demand:
    assert plant.u_max is not None
    assert plant.x0 is not None
    Q, H, S = point.Q, point.extras["H"], np.diag(point.extras["S"])
    if not (S > 0).all():
        return _Demand(refusal="the sector multiplier is not positive")
    if not (np.diag(H @ np.linalg.solve(Q, H.T)) < plant.u_max**2).all():
        return _Demand(refusal="the ellipsoid reaches past the sector condition")
    W = (-plant.B * S + (point.gain @ Q + H).T / 2) / np.sqrt(S)
    return _Demand(float(plant.x0 @ np.linalg.solve(Q, plant.x0)) ** -0.5 * (1 - 1e-9), W)


def _hinf(plant: Plant, point: Candidate) -> _Demand:
    E, C, D = performance_channels(plant)
    gamma = point.extras["gamma"].item()
    if gamma <= 0:
        return _Demand(refusal="γ is not positive")
    return _Demand(gamma, np.hstack([E, point.Q @ (C + D @ point.gain).T]) / np.sqrt(gamma))


_DEMANDS: dict[str, Callable[[Plant, Candidate], _Demand]] = {
    "margin": lambda plant, point: _Demand(),
    "stabilize": lambda plant, point: _Demand(),
    "region": _region,
    "hinf": _hinf,
}


def certify(plant: Plant, goal: str, decay: float, point: Candidate) -> Certificate:
    Q, K, n = point.Q, point.gain, plant.states
    if not all(np.isfinite(part).all() for part in (Q, K, *point.extras.values())):
        return Certificate(False, message="the answer is not finite")
    if "t" in point.extras and point.extras["t"].item() <= 0:
        return Certificate(False, message="the margin is not positive")
    if not (np.diag(Q) > 0).all() or not np.array_equal(Q, Q.T):
        return Certificate(False, message="Q is not positive definite")
    # An exact congruence, so that the allowance for rounding does not depend on the units.
    scale = np.exp2(-np.round(np.log2(np.diag(Q)) / 2))
    scaling = np.outer(scale, scale)
    rounding = 4 * (n + plant.inputs) * np.finfo(float).eps
    if np.linalg.eigvalsh(Q * scaling)[0] <= rounding:
        return Certificate(False, message="Q is not positive definite")
    demand = _DEMANDS[goal](plant, point)
    if demand.refusal:
        return Certificate(False, message=demand.refusal)
    W = np.zeros((n, 1)) if demand.W is None else demand.W
    N0 = (_he((plant.A0 + plant.B @ K) @ Q) + decay * Q + W @ W.T) * scaling
    M = _he(plant.generators @ Q) * scaling
    reach = abs(plant.A0) + abs(plant.B) @ abs(K) + abs(plant.generators).sum(axis=0)
    size = (_he(reach @ abs(Q)) + decay * abs(Q) + abs(W) @ abs(W).T) * scaling
    level = -rounding * float(np.linalg.norm(size))
    hint = point.envelopes if plant.parameters > _ENUMERATED else None
    if hint is not None and _envelope_bound(N0, M, hint * scaling) < level * len(M):
        return Certificate(True, demand.objective)
    finding = search(N0, M, level)
    if finding.proved:
        return Certificate(True, demand.objective)
    if len(finding.violated):
        return Certificate(False, message="the gain fails the inequality at a vertex")
    return Certificate(False, message="the worst-vertex search gave up, so nothing is proved")


def margin_is_real(plant: Plant, decay: float, point: Candidate, tolerance: float) -> bool:
    """Whether the plant's own matrices bear out the margin t, as far as a quick ascent sees.

    The DIMACS errors cannot tell if the SDP itself was assembled wrongly.
    """
    Q, Y, t = point.Q, point.extras["Y"], point.extras["t"].item()
    # Each of up to m + 1 blocks may use up the tolerance, which is relative to the bound on Y.
    allowance = (plant.parameters + 2) * (1 + GAIN_BOUND) * tolerance
    N0 = _he(plant.A0 @ Q + plant.B @ Y) + decay * Q + (t - allowance) * np.eye(plant.states)
    return not len(ascend(N0, _he(plant.generators @ Q), np.linalg.eigh(N0)[1].T))


def _he(X: Floats) -> Floats:
    return X + X.swapaxes(-1, -2)


def _envelope_bound(N0: Floats, M: Floats, X: Floats) -> float:
    """An upper bound on λmax over the zonotope, valid for any X_i: they are shifted to fit."""
    if not np.isfinite(X).all():
        return np.inf
    X = _he(X) / 2
    lowest = np.minimum(np.linalg.eigvalsh(X - M)[:, 0], np.linalg.eigvalsh(X + M)[:, 0])
    rounding = 4 * len(N0) * np.finfo(float).eps * np.abs(X).sum()
    return float(np.linalg.eigvalsh(N0 + X.sum(axis=0))[-1] - lowest.sum() + rounding)
