"""Seeded H∞, H2 and output-feedback LMIs, whose true answers come from Riccati equations.

A design's number decides its kind. Half are discrete, half type their strictness as a scalar, a
fifth are in SI units, and a quarter are infeasible. Those from 200 on have a hidden mode.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

from benchmarks.speed.designs import he
from zonobench.base.arrays import Floats

_HARDEST = 100.0  # an optimum. Beyond it the strictness itself could move the answer by 1 %
_HALVINGS = 40
FIRST_HIDDEN = 200

Lmis = list[Any]  # each must be positive definite


@dataclass(frozen=True)
class System:
    """The system ẋ or x⁺ = Ax + Ew + Bu, with cost z = Cx + Du and measurement y = Mx + Nw."""

    A: Floats
    E: Floats
    B: Floats
    C: Floats
    D: Floats
    M: Floats
    N: Floats
    is_discrete: bool


@dataclass(frozen=True)
class Design:
    name: str
    problem: Callable[[], Any]
    optimum: float  # infinite if it is infeasible


def _random_system(draws: np.random.Generator, is_discrete: bool) -> System:
    """Draw a system. The last entry of z is u, and that of w is the measurement's noise."""
    n = int(draws.integers(2, 6))
    A = draws.normal(size=(n, n)) / (n**0.5 if is_discrete else 1)
    E = np.hstack([draws.normal(size=(n, 1)), np.zeros((n, 1))])
    C = np.vstack([draws.normal(size=(1, n)), np.zeros((1, n))])
    B, M = draws.normal(size=(n, 1)), draws.normal(size=(1, n))
    return System(A, E, B, C, np.eye(2, 1, -1), M, np.eye(1, 2, 1), is_discrete)


def _game(A: Floats, E: Floats, B: Floats, C: Floats, level: float, is_discrete: bool) -> Any:
    """The stabilising P ⪰ 0 of the H∞ Riccati equation at this level, or None."""
    inputs, weights = np.hstack([E / level, B]), np.diag([-1.0] * E.shape[1] + [1.0])
    try:
        if is_discrete:
            P = solve_discrete_are(A, inputs, C.T @ C, weights)
            loop = A - inputs @ np.linalg.solve(weights + inputs.T @ P @ inputs, inputs.T @ P @ A)
            missed = A.T @ P @ loop - P + C.T @ C
            is_stable = abs(np.linalg.eigvals(loop)).max() < 1 - 1e-7
            is_stable &= np.linalg.eigvalsh(E.T @ P @ E).max() < level**2
        else:
            P = solve_continuous_are(A, inputs, C.T @ C, weights)
            loop = A - inputs @ weights @ inputs.T @ P
            missed = A.T @ P + P @ loop + C.T @ C
            is_stable = np.linalg.eigvals(loop).real.max() < -1e-7
    except (np.linalg.LinAlgError, ValueError):
        return None
    noise = 1e-7 * (1 + abs(P).max())
    is_sound = abs(missed).max() < noise * (1 + abs(P).max()) and np.linalg.eigvalsh(P)[0] > -noise
    return P if is_stable and is_sound else None


def _least_level(is_reached: Callable[[float], bool]) -> float:
    low, high = 1e-4, 10 * _HARDEST
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_reached(middle) else (middle, high)
    return high


def _hinf_optimum(s: System) -> float:
    return _least_level(lambda level: _game(s.A, s.E, s.B, s.C, level, s.is_discrete) is not None)


def _h2_optimum(s: System) -> float:
    solve = solve_discrete_are if s.is_discrete else solve_continuous_are
    return float(np.trace(s.E.T @ solve(s.A, s.B, s.C.T @ s.C, np.eye(1)) @ s.E))


def _output_optimum(s: System) -> float:
    def is_reached(level: float) -> bool:
        X = _game(s.A, s.E, s.B, s.C, level, s.is_discrete)
        Y = _game(s.A.T, s.C.T, s.M.T, s.E.T, level, s.is_discrete)
        if X is None or Y is None:
            return False
        return bool(abs(np.linalg.eigvals(X @ Y)).max() < level**2)

    return _least_level(is_reached)


def _bounded_real(
    s: System, Q: Any, loop: Any, into: Any, out: Any, direct: Any, level: Any
) -> Any:
    gain = level * np.eye(2)
    if not s.is_discrete:
        return cp.bmat([[-he(loop), into, -out.T], [into.T, gain, direct.T], [-out, direct, gain]])
    side = np.zeros(into.shape)
    return cp.bmat(
        [
            [Q, loop, into, side],
            [loop.T, Q, side, out.T],
            [into.T, side.T, gain, direct.T],
            [side.T, out, direct, gain],
        ]
    )


def _hinf_lmis(s: System, level: Any) -> Lmis:
    Q, Y = cp.Variable(s.A.shape, symmetric=True), cp.Variable(s.B.T.shape)
    loop, out = s.A @ Q + s.B @ Y, s.C @ Q + s.D @ Y
    return [Q, _bounded_real(s, Q, loop, s.E, out, np.zeros((2, 2)), level)]


def _h2_lmis(s: System, level: Any) -> Lmis:
    Q, Y = cp.Variable(s.A.shape, symmetric=True), cp.Variable(s.B.T.shape)
    W = cp.Variable((2, 2), symmetric=True)
    loop, out, noise = s.A @ Q + s.B @ Y, s.C @ Q + s.D @ Y, s.E @ s.E.T
    gramian = cp.bmat([[Q - noise, loop], [loop.T, Q]]) if s.is_discrete else -he(loop) - noise
    spare = cp.reshape(level - cp.trace(W), (1, 1), order="F")
    return [gramian, cp.bmat([[W, out], [out.T, Q]]), spare]


def _output_lmis(s: System, level: Any) -> Lmis:
    """Write the LMIs of full-order output feedback, by the usual change of variables."""
    n, identity = len(s.A), np.eye(len(s.A))
    R, S = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    a, b, c, e = (cp.Variable(shape) for shape in ((n, n), (n, 1), (1, n), (1, 1)))
    Q = cp.bmat([[S, identity], [identity, R]])
    loop = cp.bmat([[s.A @ S + s.B @ c, s.A + s.B @ e @ s.M], [a, R @ s.A + b @ s.M]])
    into = cp.vstack([s.E + s.B @ e @ s.N, R @ s.E + b @ s.N])
    out = cp.hstack([s.C @ S + s.D @ c, s.C + s.D @ e @ s.M])
    return [Q, _bounded_real(s, Q, loop, into, out, s.D @ e @ s.N, level)]


_KINDS = {
    "hinf": (_hinf_lmis, _hinf_optimum),
    "h2": (_h2_lmis, _h2_optimum),
    "output": (_output_lmis, _output_optimum),
}


def _unstabilisable(s: System, draws: np.random.Generator) -> System:
    """Change a system so that its last state grows, and the input does not reach it."""
    A, B = s.A.copy(), s.B.copy()
    A[-1], B[-1] = 0, 0
    A[-1, -1] = s.is_discrete + draws.uniform(0.1, 1)
    return replace(s, A=A, B=B)


def _with_a_hidden_mode(s: System, draws: np.random.Generator) -> System:
    """Change a system so that its last state grows, and no input or disturbance reaches it.

    Only the strictness then makes its LMIs infeasible.
    """
    E = s.E.copy()
    E[-1] = 0
    return replace(_unstabilisable(s, draws), E=E)


def _in_si_units(s: System, draws: np.random.Generator) -> tuple[System, float, float]:
    """Put a system in SI units.

    Returns it, how many times faster it is, and the least size that its LMIs now have.
    """
    T = 10 ** draws.uniform(-2, 2, len(s.A))
    rate = 1.0 if s.is_discrete else 10 ** draws.uniform(0, 3)
    force, reading = 10 ** draws.uniform(-1, 4), 10 ** draws.uniform(-3, 1)
    rows = rate * T[:, None]
    dynamics = (rows * s.A / T, rows * s.E, rows * s.B / force)
    outputs = (s.C / T, s.D / force, reading * s.M / T, reading * s.N)
    least = min(1.0, T.min() ** 2, T.max() ** -2 / rate)
    return System(*dynamics, *outputs, s.is_discrete), rate, float(least)


def design(number: int) -> Design:
    """Make the design with this number, which is its seed too."""
    draws, kind = np.random.default_rng([4, number]), list(_KINDS)[number % 3]
    lmis_of, optimum_of = _KINDS[kind]
    is_discrete, is_scalar = (bool(number // period % 2) for period in (4, 16))
    optimum = math.inf
    while not optimum < _HARDEST:
        system = _random_system(draws, is_discrete)
        optimum = optimum_of(system)
    words = [kind, "discrete" if is_discrete else "continuous", "scalar" if is_scalar else "matrix"]
    strictness, level = 10.0 ** -draws.integers(8, 10), None
    is_infeasible, is_unstabilisable = number % 4 == 3, number // 8 % 2
    if number >= FIRST_HIDDEN:
        system, is_infeasible, is_unstabilisable = _with_a_hidden_mode(system, draws), True, True
    elif is_infeasible and is_unstabilisable:
        system = _unstabilisable(system, draws)
    if number % 5 == 0:
        system, rate, least = _in_si_units(system, draws)
        optimum, strictness = optimum * (rate if kind == "h2" else 1), strictness * least
        words.append("SI")
    if is_infeasible:
        level = None if is_unstabilisable else draws.uniform(0.5, 0.95) * optimum
        words.append("unstabilisable" if is_unstabilisable else "too low a level")

    def problem() -> Any:
        bound = cp.Variable() if level is None else level
        strict = [
            X >> (strictness if is_scalar else strictness * np.eye(X.shape[0]))
            for X in lmis_of(system, bound)
        ]
        return cp.Problem(cp.Minimize(bound if level is None else 0), strict)

    return Design(f"{number}: {', '.join(words)}", problem, math.inf if is_infeasible else optimum)
