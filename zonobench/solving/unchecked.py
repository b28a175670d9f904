"""Solving a user's SDP again and again as the suite would solve it, but with no check."""

from dataclasses import dataclass, replace
from itertools import count

from zonobench.adapters.solution import Settings, Solution, restored
from zonobench.adapters.table import Solver
from zonobench.checks.completion import completed
from zonobench.checks.cones import cone_violation
from zonobench.checks.optimality import optimality
from zonobench.lmi.sdp import Kind, Sdp
from zonobench.lmi.sdp_preparation import (
    Equalities,
    Units,
    equalities_of,
    in_units,
    recentred,
    sorted_by_kind,
    substituted,
    units_of,
    with_an_unknown,
)
from zonobench.lmi.sdp_rewrites import Rewritten

_NEARLY_SOLVED = 1e-4  # the largest error of an unfinished solve whose point is still returned
_RESOLUTION = 1e-2  # the cost's terms must add up to this, for five digits at `mid`
_CENTRINGS = 3


@dataclass
class RepeatedSolve:
    """For one problem whose numbers change. It keeps what still fits them."""

    solver: Solver
    tolerance: float
    _equalities: Equalities | None = None
    _units: Units | None = None

    def solve(self, sdp: Sdp, settings: Settings) -> Solution:
        """It has an x only if that is an optimum, or for an unfinished solve nearly one."""
        rewritten = Rewritten(sdp)
        if sdp.rows(Kind.ZERO):
            self._equalities = equalities_of(sdp, self._equalities)
            match self._equalities.solutions.outcome:
                case "contradictory":
                    return Solution("infeasible", detail="the equalities have no solution")
                case "unclear":
                    return Solution("unfinished", detail="the equalities are too nearly dependent")
            rewritten = substituted(sdp, self._equalities)
        rewritten = rewritten.then(sorted_by_kind).then(with_an_unknown)
        return restored(self._in_good_units(rewritten.sdp, settings), rewritten)

    def _in_good_units(self, sdp: Sdp, settings: Settings) -> Solution:
        """Balanced ones if they matter. With no optimum in those, the user's own are tried."""
        self._units = units = units_of(sdp, self._units)
        scaled = in_units(sdp, units)
        ours = self._solved(scaled.sdp, settings)
        if units.unknowns is None:
            return ours
        if ours.x is not None:
            return self._resolved(sdp, units, scaled, ours, settings)
        theirs = self._solved(sdp, settings)
        if ours.claim == "unfinished":
            return theirs
        if theirs.x is None:
            return ours
        # Tolerances in the user's units may have hidden what makes the problem infeasible.
        A, b = scaled.sdp.A, scaled.sdp.b
        missed = cone_violation(scaled.sdp, b - A @ (theirs.x / units.unknowns))
        return theirs if missed <= _NEARLY_SOLVED * (1 + abs(b).max()) else ours

    def _resolved(
        self, sdp: Sdp, units: Units, scaled: Rewritten, first: Solution, settings: Settings
    ) -> Solution:
        """An optimum that is lost in the tolerance is sought again, in units that suit it."""
        solution, latest = first, units
        answer = restored(first, scaled)
        for centrings in count():
            if solution.x is None:
                break
            if not sdp.c.any() or abs(scaled.sdp.c) @ abs(solution.x) >= _RESOLUTION:
                self._units = latest
                return restored(solution, scaled)
            if units.is_final or centrings == _CENTRINGS:
                break
            latest = recentred(sdp, latest, solution.x)
            scaled = in_units(sdp, latest)
            solution = self._solved(scaled.sdp, settings)
        self._units = replace(units, suit_a_point=False, is_final=True)  # the optimum may well be 0
        return answer

    def _solved(self, sdp: Sdp, settings: Settings) -> Solution:
        solution = self.solver.solve(sdp, settings)
        nearly = max(_NEARLY_SOLVED, self.tolerance)
        is_near = solution.claim == "unfinished" and optimality(sdp, solution, nearly).is_met
        if solution.claim != "optimal" and not is_near:
            return replace(solution, x=None, z=None)
        # Some solvers leave out the dual's entries where an LMI is always zero.
        z = None if solution.z is None else completed(sdp, solution.z, self.tolerance)
        return replace(solution, z=z)
