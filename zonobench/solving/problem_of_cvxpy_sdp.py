"""The SDP behind a user's own call of CVXPY. Like a file, it has nothing to certify."""

from dataclasses import dataclass
from typing import Self

from zonobench.base.arrays import Floats
from zonobench.checks.optimality import largest_error
from zonobench.checks.strictness import spent_margin
from zonobench.inputs.cvxpy.sdp import CvxpySdp
from zonobench.lmi.formulations import BYTES_A_ROW, Formulation
from zonobench.lmi.sdp_rewrites import Rewritten
from zonobench.lmi.sdp_units import in_units
from zonobench.lmi.uncertain import as_program
from zonobench.solving.problem import Posed, Problem, Size


@dataclass(frozen=True, eq=False, kw_only=True)
class PosedCvxpySdp(Posed):
    given: CvxpySdp
    rewritten: Rewritten  # from the SDP as typed to the solver's
    is_rescaled: bool

    def relative_error(self) -> float:
        equalities = self.given.equalities
        return float(equalities.solutions.error.max()) if equalities else 0.0

    def as_typed(self) -> "PosedCvxpySdp | None":
        return _posed(self.given, is_rescaled=False) if self.is_rescaled else None

    def error_as_typed(self, x: Floats, z: Floats) -> float | None:
        if self.rewritten.sdp is self.given.typed:
            return None
        x, z = self.rewritten.primal(x, False), self.rewritten.dual(z, False)
        return largest_error(self.given.typed, x, z)

    def spent_margin(self, x: Floats) -> float | None:
        return spent_margin(self.given.typed, self.rewritten.primal(x, False))

    def error_when_balanced(self, x: Floats, z: Floats) -> float | None:
        units = self.given.units
        if self.is_rescaled or units.unknowns is None:
            return None
        suited = self.given.in_units_that_suit(x / units.unknowns).units
        assert suited.rows is not None
        assert suited.unknowns is not None
        sdp = in_units(self.given.reduced.sdp, suited).sdp
        return largest_error(sdp, x / suited.unknowns, suited.cost * z / suited.rows)


def _posed(given: CvxpySdp, is_rescaled: bool) -> PosedCvxpySdp:
    units, rewritten, cost_scale, unit = given.units, given.reduced, 1.0, 1.0
    if is_rescaled:
        assert units.unknowns is not None
        rewritten = rewritten.then(lambda sdp: in_units(sdp, units))
        cost_scale, unit = 1 / units.cost, 1 / float(units.unknowns.min())
    program = as_program(rewritten.sdp)
    return PosedCvxpySdp(
        program, cost_scale, unit, given=given, rewritten=rewritten, is_rescaled=is_rescaled
    )


@dataclass(frozen=True, eq=False)
class CvxpySdpProblem(Problem):
    given: CvxpySdp

    is_uncertain = False
    noun = "problem"

    @classmethod
    def of(cls, subject: CvxpySdp, goal: str, decay: float) -> Self:
        return cls(subject)

    @property
    def size(self) -> Size:
        return Size(f"{len(self.given.typed.b):,} entries in its cones")

    def least_bytes(self, formulation: Formulation) -> int:
        return len(self.given.typed.b) * BYTES_A_ROW

    def pose(self, formulation: Formulation, only_lmis: bool) -> PosedCvxpySdp:
        return _posed(self.given, is_rescaled=self.given.units.unknowns is not None)
