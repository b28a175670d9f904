"""Stability with the parameters held fixed. None of it speaks for parameters that vary."""

import numpy as np
from scipy.optimize import minimize

from zonobench.arrays import Floats
from zonobench.lmi.vertices import combine, sign_vectors, signs_of

LARGEST_MARGIN = 1e4

_CHUNK_ENTRIES = 2**20
_BOUNDARY_POINTS = 1024
_CLIMBS = 4


def abscissas(centre: Floats, generators: Floats, points: Floats) -> Floats:
    """The largest real part of an eigenvalue at each row of `points`."""
    chunk = max(1, _CHUNK_ENTRIES // centre.size)
    loops = (
        combine(centre, generators, points[i : i + chunk]) for i in range(0, len(points), chunk)
    )
    return np.concatenate([np.linalg.eigvals(loop).real.max(axis=1) for loop in loops])


def some_vertices(m: int, most: int, rng: np.random.Generator) -> Floats:
    """Every vertex if there are at most `most`, else that many drawn at random."""
    return sign_vectors(m) if 2**m <= most else signs_of(rng.uniform(-1, 1, (most, m)))


def stable_fraction(
    centre: Floats, generators: Floats, samples: int, rng: np.random.Generator
) -> float:
    m = len(generators)
    chunk = max(1, _CHUNK_ENTRIES // m)
    draws = (rng.uniform(-1, 1, (min(chunk, samples - i), m)) for i in range(0, samples, chunk))
    return sum(int((abscissas(centre, generators, d) < 0).sum()) for d in draws) / samples


def climb(centre: Floats, generators: Floats, starts: Floats) -> Floats:
    """From the least stable of `starts`, local maxima of the abscissa over the box."""

    def descent(d: Floats) -> tuple[float, Floats]:
        values, right = np.linalg.eig(combine(centre, generators, d[None])[0])
        top = np.argmax(values.real)
        slopes = np.linalg.pinv(right)[top] @ generators @ right[:, top]
        return -values[top].real, -slopes.real

    worst = starts[np.argsort(-abscissas(centre, generators, starts))[:_CLIMBS]]
    box = [(-1.0, 1.0)] * len(generators)
    return np.array([minimize(descent, d, jac=True, bounds=box, tol=1e-12).x for d in worst])


def stability_margin(centre: Floats, generators: Floats, rng: np.random.Generator) -> float | None:
    """The smallest factor on the box at which an unstable plant was found, or None.

    Deciding this exactly is NP-hard, so it is an upper bound: vertices and boundary points are
    scanned outwards, and local search then looks for a crossing that is nearer still.
    """
    m = len(generators)
    if np.linalg.eigvals(centre).real.max() >= 0:
        return 0.0
    inside = rng.uniform(-1, 1, (_BOUNDARY_POINTS, m))
    boundary = inside / np.abs(inside).max(axis=1, keepdims=True)
    directions = np.vstack([some_vertices(m, _BOUNDARY_POINTS, rng), boundary])
    factor = 1 / 16
    while True:
        scanned = np.vstack([directions, climb(centre, factor * generators, directions)])
        unstable = scanned[abscissas(centre, factor * generators, scanned) >= 0]
        if len(unstable):
            break
        factor *= 1.3
        if factor > LARGEST_MARGIN:
            return None
    for _ in range(20):
        factor, worst = _first_crossing(centre, generators, unstable, factor)
        nearer = factor * (1 - 1e-5)
        climbed = climb(centre, nearer * generators, np.vstack([worst, directions]))
        unstable = climbed[abscissas(centre, nearer * generators, climbed) >= 0]
        if not len(unstable):
            break
        factor = nearer
    return factor


def _first_crossing(
    centre: Floats, generators: Floats, unstable: Floats, high: float
) -> tuple[float, Floats]:
    """Bisect on the factor, keeping the directions that are still unstable."""
    low = 0.0
    for _ in range(60):
        if high - low < 1e-7 * high:
            break
        middle = (low + high) / 2
        still = unstable[abscissas(centre, middle * generators, unstable) >= 0]
        low, high, unstable = (low, middle, still) if len(still) else (middle, high, unstable)
    return high, unstable
