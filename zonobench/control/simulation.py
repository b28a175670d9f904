"""Closed-loop simulation with hard saturation, in the paper's scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import LSODA

from zonobench.arrays import Floats
from zonobench.control.frozen import some_vertices
from zonobench.control.loop import Controller
from zonobench.plants.plant import Plant

HORIZON = 10.0
SWITCH_TIME = 2.0  # the paper gives none; by mid-horizon there is little state left to upset
SIMULATED_VERTICES = 32

_FREQUENCIES = (0.5, 0.2, 2.0)  # Hz; like the phases, repeated past three parameters
_PHASES = (0.0, 1.131, 2.3)
_STRESS_FREQUENCY = 5.0
_TIMES = np.linspace(0, HORIZON, 2001)
_DIVERGED = 1e6  # times the size of x0
_MOST_STEPS = 30_000  # a very fast plant would otherwise take hours

Signal = Callable[[float], Floats]


@dataclass(frozen=True, eq=False)
class Trajectory:
    time: Floats
    state: Floats  # (times, n)
    control: Floats  # (times, p), after saturation
    parameters: Floats  # (times, m)
    diverged: bool

    @property
    def complete(self) -> bool:
        """False if the run was stopped: the state diverged, or it took too many steps."""
        return len(self.time) == len(_TIMES)


def scenarios(m: int, rng: np.random.Generator) -> dict[str, list[Signal]]:
    def held(d: Floats) -> Signal:
        return lambda t: d

    def sinusoids(frequencies: Floats) -> Signal:
        phases = np.resize(_PHASES, m)
        return lambda t: np.sin(2 * np.pi * frequencies * t + phases)

    return {
        "vertices": [held(d) for d in some_vertices(m, SIMULATED_VERTICES, rng)],
        "sinusoids": [sinusoids(np.resize(_FREQUENCIES, m))],
        "stress": [sinusoids(np.full(m, _STRESS_FREQUENCY))],
        "switch": [lambda t: np.full(m, 1.0 if t < SWITCH_TIME else -1.0)],
    }


def simulate(plant: Plant, K: Controller, x0: Floats, signal: Signal) -> Trajectory:
    n, size = plant.states, float(np.abs(x0).max()) or 1.0
    limit = np.inf if plant.u_max is None else plant.u_max
    output, dynamics = np.hstack([K.D, K.C]), np.hstack([K.B, K.A])
    generators = plant.generators.reshape(plant.parameters, -1)

    def slope(t: float, state: Floats) -> Floats:
        A = plant.A0 + (signal(t) @ generators).reshape(n, n)
        u = np.minimum(np.maximum(output @ state, -limit), limit)
        return np.concatenate([A @ state[:n] + plant.B @ u, dynamics @ state])

    state = np.append(x0, np.zeros(K.order))
    path, steps, diverged = [state], 0, False
    # Restart at the switch, so that no step straddles it.
    for start, end in pairwise([0.0, SWITCH_TIME, HORIZON]):
        solver = LSODA(slope, start, state, end, rtol=1e-7, atol=1e-10 * size, max_step=0.05)
        while solver.status == "running" and steps < _MOST_STEPS and not diverged:
            solver.step()
            steps, state = steps + 1, solver.y
            diverged = not np.abs(state[:n]).max() < _DIVERGED * size
            passed = _TIMES[len(path) : np.searchsorted(_TIMES, solver.t, side="right")]
            if len(passed) and not diverged:
                path += list(solver.dense_output()(passed).T)
        if solver.status != "finished":
            break
    time, states = _TIMES[: len(path)], np.array(path)
    control = np.clip(states @ output.T, -limit, limit)
    return Trajectory(time, states[:, :n], control, np.array([signal(t) for t in time]), diverged)


def metrics(runs: list[Trajectory]) -> dict[str, float | int]:
    """The worst over the runs. A run grows if its last second outdoes its first in RMS state."""

    def rms(run: Trajectory, values: Floats) -> float:
        squares = (values**2).sum(axis=1)
        return float(np.sqrt(np.trapezoid(squares, run.time) / max(run.time[-1], 1e-300)))

    def grows(run: Trajectory) -> bool:
        first, last = run.state[run.time <= 1], run.state[run.time >= HORIZON - 1]
        return run.diverged or (run.complete and bool((last**2).mean() > (first**2).mean()))

    return {
        "runs": len(runs),
        "growing": sum(map(grows, runs)),
        "stopped": sum(not run.complete for run in runs),
        "peak_state": max(float(np.linalg.norm(run.state, axis=1).max()) for run in runs),
        "rms_state": max(rms(run, run.state) for run in runs),
        "peak_control": max(float(np.abs(run.control).max()) for run in runs),
        "rms_control": max(rms(run, run.control) for run in runs),
    }
