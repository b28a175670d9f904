"""The `cuts` formulation: `vertex`, with only the vertices that turn out to be violated."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.arrays import Floats
from zonobench.lmi.problem import Problem
from zonobench.lmi.sdp import Sdp
from zonobench.lmi.search import BUDGET, search
from zonobench.lmi.vertices import combine

MAX_ROUNDS = 200
_MOST_ALIKE = 0.6  # the cosine between two vertices that are added in one round


@dataclass
class CutLog:
    rounds: int = 0
    vertices: int = 0
    iterations: int = 0
    build_seconds: float = 0.0
    search_seconds: float = 0.0
    proved: bool = False  # that no vertex is violated by `slack` more than the included ones
    slack: float = 0.0


def solve_by_cuts(
    problem: Problem, solve: Callable[[Sdp], Solution], tolerance: float, budget: float = BUDGET
) -> tuple[Sdp, Solution, CutLog]:
    """The last SDP and its solution. Its dual, padded with zeros, is one for all 2^m vertices."""
    lmi, log = problem.lmi, CutLog(slack=tolerance / 10)
    signs = np.outer([1.0, -1.0], np.ones(lmi.parameters))
    while True:
        start = perf_counter()
        sdp = problem.finite([lmi.at_vertices(signs)], problem.unknowns)
        log.build_seconds += perf_counter() - start
        solution = solve(sdp)
        log.rounds, log.vertices = log.rounds + 1, len(signs)
        log.iterations += solution.iterations or 0
        x = solution.x
        if solution.claim in ("infeasible", "unbounded") or x is None or not np.isfinite(x).all():
            break
        start = perf_counter()
        N0, M = lmi.N0.at(x)[0], lmi.M.at(x)
        # The solver leaves its own vertices violated a little; the DIMACS errors count that.
        level = max(np.linalg.eigvalsh(combine(N0, M, signs)).max(), 0) + log.slack
        finding = search(N0, M, level, budget)
        log.search_seconds += perf_counter() - start
        log.proved = finding.proved
        budget -= finding.work  # one budget for all rounds
        new = finding.violated[(finding.violated @ signs.T).max(axis=1) < lmi.parameters]
        if not len(new) or log.rounds == MAX_ROUNDS:
            break
        signs = np.vstack([signs, *_varied(new, max(4, lmi.order))])
    return sdp, solution, log


def _varied(violated: Floats, most: int) -> list[Floats]:
    """The worst few that lie well apart: near twins cost a solve as much and cut off no more."""
    chosen: list[Floats] = []
    while len(violated) and len(chosen) < most:
        chosen.append(violated[0])
        violated = violated[violated @ violated[0] < _MOST_ALIKE * violated.shape[1]]
    return chosen
