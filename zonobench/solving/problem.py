"""The questions that every kind of problem answers, so that nothing above asks for its kind.

A Problem poses itself, which gives a Posed. A solver's x for that is a Point, which can be proved.
The *cost* is what the SDP minimises, and the *objective* is what the user reads.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from zonobench.base.arrays import Floats
from zonobench.checks.evaluated import Certificate
from zonobench.inputs.models.statement import Variable
from zonobench.lmi.formulations import Formulation
from zonobench.lmi.multipliers import Envelopes, Weights
from zonobench.lmi.sdp import Sdp
from zonobench.lmi.uncertain import UncertainProgram
from zonobench.solving.aims import Aim, aim_of

Bounds = tuple[float, float]  # infinite where a side is not proved
UNKNOWN: Bounds = (-math.inf, math.inf)
WITHOUT_COST = "stabilize"  # the goal that asks any problem only whether it is feasible


def narrowest(first: Bounds, second: Bounds) -> Bounds:
    return max(first[0], second[0]), min(first[1], second[1])


class Point(ABC):
    """An answer in the user's own terms."""

    @abstractmethod
    def certificate(self) -> Certificate:
        """Try to prove that the point meets every inequality, by the user's own numbers."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """Give the fields that this point has in a Record."""

    @property
    def margin(self) -> "Margin | None":
        return None


class Margin(ABC):
    """The margin t that a point claims, where the aim has one."""

    claimed: float
    has_multipliers: bool  # which make `proved` quick

    @abstractmethod
    def proved(self, answer: str, budget: float) -> float | None:
        """A margin that the point really has, in the formulation named by `answer`."""

    @abstractmethod
    def is_plausible(self, tolerance: float) -> bool:
        """Whether the point has the margin that it claims, as far as a quick search sees."""


@dataclass(frozen=True, eq=False)
class Posed:
    """A problem in the units that a solver is given."""

    program: UncertainProgram
    cost_scale: float = 1.0  # the problem's cost over the program's
    unit: float = 1.0  # an x of size 1 in the user's units has at most this size here

    most_depth: ClassVar[float | None] = None  # if the deepest point may be infinitely deep

    def point(
        self, x: Floats, envelopes: list[Envelopes | None], excess: float = 0.0
    ) -> Point | None:
        """Turn a solver's x into a point in the user's terms.

        `excess` is by how much x may violate an uncertain LMI.
        """
        return None

    def variables(self) -> list[Variable]:
        """List the user's own variables, in the program's unknowns."""
        return []

    def entry_error(self, sdp: Sdp) -> float:
        """How far any entry of a formulation's SDP may be from the user's own numbers."""
        return 0.0

    def relative_error(self) -> float:
        """The share by which reading may have changed the data."""
        return 0.0

    def resolves(self, cost: float) -> bool:
        """Whether a solver's errors leave such a cost known to 0.1 %."""
        return True

    def is_ill_scaled(self, x: Floats) -> bool:
        """Whether small errors at x no longer mean that the optimum is near."""
        return False

    def recentred(self, x: Floats | None, cost: float | None) -> "Posed":
        """Pose the problem again in units that suit a point, where `Problem.can_recentre`."""
        return self

    def as_typed(self) -> "Posed | None":
        """Pose the problem in the user's units, if a solver that fails in ours should get them."""
        return None

    def error_as_typed(self, x: Floats, z: Floats) -> float | None:
        """An answer's largest error in the user's own units, where no certificate tests it."""
        return None

    def error_when_balanced(self, x: Floats, z: Floats) -> float | None:
        """An answer's largest error in balanced units, if it was found in the user's own."""
        return None

    def spent_margin(self, x: Floats) -> float | None:
        """A margin of the user's that x uses up, where no certificate shows x to be strict."""
        return None

    def for_rays(self) -> UncertainProgram | None:
        """Pose its feasibility problem in other axes, if a ray is easier to find there."""
        return None


@dataclass(frozen=True)
class Size:
    """The sizes of a problem. What it does not have is None."""

    words: str  # such as "m = 3 and n = 4"
    parameters: int | None = None
    states: int | None = None
    inputs: int | None = None
    order: int = 0  # about how many rows its largest uncertain LMI has
    vertices: int = 1  # the LMIs that `vertex` would make
    has_polytope: bool = False  # which the formulations that are not exact must enclose


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    takes_a_goal: ClassVar[bool] = False  # and a decay, u_max and x0
    is_uncertain: ClassVar[bool] = True  # so that it takes a formulation, and can be certified
    may_be_unbounded: ClassVar[bool] = True
    most_infeasibility: ClassVar[float] = math.inf  # of an answer, even at a lower accuracy
    noun: ClassVar[str]  # as in "… takes no goal"
    feasibility_name: ClassVar[str] = f"`{WITHOUT_COST}`"  # as in "… is infeasible"

    @classmethod
    @abstractmethod
    def of(cls, subject: Any, goal: str, decay: float) -> Self: ...

    @property
    def goal(self) -> str | None:
        """The problem's goal, as a Record names it."""
        return None

    @property
    def aim(self) -> Aim:
        return aim_of(self.goal)

    @property
    @abstractmethod
    def size(self) -> Size: ...

    @property
    def reading(self) -> str:
        """How the problem was read, for its user to confirm."""
        return ""

    @abstractmethod
    def least_bytes(self, formulation: Formulation) -> int:
        """Return a memory that is less than any solver needs."""

    @abstractmethod
    def pose(self, formulation: Formulation, only_lmis: bool) -> Posed:
        """Pose the problem for a formulation, in the units that the solver is to get.

        `only_lmis` says that the solver would have to rewrite any other cone.
        """

    def require(self) -> None:  # noqa: B027 (most kinds need nothing more)
        """Raise an InputError if the problem lacks what its goal needs."""

    def objective(self, cost: float) -> float:
        return cost

    def cost(self, objective: float) -> float:
        return objective

    def objectives(self, low: float, high: float) -> Bounds:
        """Bounds on the objective from bounds on the cost, rounded outwards."""
        return low, high

    # Where the optimum lies on a boundary. Costs here are those of a Posed's program.

    def backed_off(self, cost: float, cost_scale: float, steps: float) -> float:
        """The cost that gives up just under `steps` times 0.1 % of the objective."""
        return cost

    def can_recentre(self, formulation: Formulation) -> bool:
        return False

    # Where the aim has a margin.

    def margin_ceiling(self, answer: str, weights: list[Weights]) -> float:
        return math.inf

    # In the user's words.

    def why_it_is_feasible(self) -> str | None:
        """Say what is known that overrules a ray of limited reach, if anything is."""
        return None

    def why_it_is_hopeless(self) -> str | None:
        """Say what rules out a certificate for every formulation and solver, if anything."""
        return None

    def remarks(self, gain: list[list[float]] | None) -> list[str]:
        """List any warnings on a certified answer."""
        return []

    def hand_over(  # noqa: B027
        self, values: dict[str, Any] | None, certified_objective: float | None
    ) -> None:
        """Put an answer into the user's own objects, if the problem came from any."""
