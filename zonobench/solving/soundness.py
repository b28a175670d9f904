"""Whether what meets a user's own formulation also meets the LMI that it stands for."""

from collections.abc import Iterator

import numpy as np

from zonobench.adapters.solution import ACCURACIES, Settings, Solution
from zonobench.adapters.table import SOLVERS
from zonobench.base.arrays import Floats
from zonobench.base.errors import InputError
from zonobench.checks.cones import cone_violation
from zonobench.lmi.affine import Unknowns, constant
from zonobench.lmi.formulations import formulate
from zonobench.lmi.own_formulation import LinearMap, LmiSize
from zonobench.lmi.sdp import Sdp
from zonobench.lmi.search import BUDGET, search
from zonobench.lmi.terms import Stated
from zonobench.lmi.uncertain import UncertainLmi, UncertainProgram
from zonobench.lmi.vertices import largest_eigenvalues
from zonobench.solving.build_and_solve import Attempt
from zonobench.solving.case import Case
from zonobench.solving.evidence import FailingVertex
from zonobench.solving.status import unsoundness

# In a sound formulation, each of about m + 2 blocks can pass its own violation on to a vertex.
_BEYOND_DOUBT = 100  # times as much as that
_ROUNDING = 1e-9  # of the LMI's size
_FAR_ALONG_A_RAY = 1e8
_ROUNDS_OF_TRIALS = 4
_QUICK = 1000  # entries in an LMI's terms. A larger one gets one round


def failing_vertex(case: Case, tried: Attempt) -> FailingVertex | None:
    """Search for a vertex at which the solver's point fails, by more than its errors explain."""
    x = _point_of(tried.solution)
    if case.own is None or x is None:
        return None
    for lmi in (lmi for lmi in tried.posed.program.lmis if lmi.parameters):
        own = case.own.maps[lmi.order, lmi.parameters]
        if vertex := _failure(lmi, own, tried.sdp, x, case.tolerance):
            return vertex
    return None


def require_sound(name: str, size: LmiSize, own: LinearMap) -> None:
    """Try a formulation on random terms, and refuse it if it admits an N0 that fails a vertex.

    This stands in for the check of each answer, where the answers never reach us.
    """
    (order, m), draws, tolerance = size, np.random.default_rng(0), ACCURACIES["high"]
    for _ in range(_ROUNDS_OF_TRIALS if m * order**2 <= _QUICK else 1):
        for M in _random_terms(order, m, draws):
            program = _largest_nominal(M, draws)
            sdp = formulate(program, own.expand).sdp
            x = _point_of(SOLVERS["clarabel"].solve(sdp, Settings(tolerance)))
            vertex = None if x is None else _failure(program.lmis[0], own, sdp, x, tolerance)
            if vertex and vertex.is_a_proof:
                raise InputError(
                    f"is not solved, since on random terms {unsoundness(name, vertex)}"
                )


def _random_terms(order: int, m: int, draws: np.random.Generator) -> Iterator[Floats]:
    """Yield general terms, and then ever simpler ones, on which a formulation has less to spare."""
    general = draws.standard_normal((m, order, order))
    yield (general + general.mT) / (2 * m)
    yield draws.standard_normal((m, order, 1)) * np.eye(order) / m
    yield draws.standard_normal((m, 1, 1)) * np.eye(order) / m


def _largest_nominal(M: Floats, draws: np.random.Generator) -> UncertainProgram:
    """Pose the search for the largest N0 that is admitted, in a random direction."""
    order, new = M.shape[1], Unknowns()
    N0, direction = new.symmetric(order), draws.standard_normal((order, order))
    cost = -((direction @ direction.T / order**2) @ N0).trace()
    at_most_one = constant(np.eye(order)) - N0  # which only an unsound formulation comes near
    lmi = UncertainLmi(N0, Stated(constant(M)))
    return UncertainProgram(new.count, cost, (at_most_one,), (lmi,), {})


def _failure(
    lmi: UncertainLmi, own: LinearMap, sdp: Sdp, x: Floats, tolerance: float
) -> FailingVertex | None:
    N0, M = lmi.N0.at(x)[0], lmi.M.at(x)
    blocks, own_violation = len(M) + 2, cone_violation(sdp, sdp.b - sdp.A @ x)
    accepted = tolerance * (1 + abs(sdp.b).max())
    rounding = _ROUNDING * (1 + abs(x).max() + abs(N0).max() + abs(M).sum(axis=0).max())
    proving = _BEYOND_DOUBT * blocks * own.leverage * own_violation + rounding
    found = search(N0, M, min(proving, blocks * accepted + rounding), BUDGET / 10).violated
    if not len(found):
        return None
    top = float(largest_eigenvalues(N0, M, found[:1])[0])
    return FailingVertex(tuple(map(int, found[0])), top, is_a_proof=top > proving)


def _point_of(solution: Solution) -> Floats | None:
    """The solver's point, or else one far along its ray of descent."""
    x, claim = solution.x, solution.claim
    with np.errstate(all="ignore"):
        if x is None or claim == "infeasible" or not np.isfinite(x @ x):
            return None
    if claim == "unbounded":
        return _FAR_ALONG_A_RAY / abs(x).max() * x if x.any() else None
    return x
