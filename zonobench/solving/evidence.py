"""What the check has found out about one answer. `status.py` says what follows from it."""

from dataclasses import dataclass, field

from zonobench.adapters.solution import Claim
from zonobench.checks.evaluated import Certificate
from zonobench.checks.optimality import Optimality
from zonobench.checks.rays import Descent, Reach
from zonobench.solving.aims import Aim
from zonobench.solving.problem import Point


@dataclass(frozen=True)
class Rays:
    """What speaks for there being no optimum."""

    reach: Reach = field(default_factory=Reach)  # of the best ray of infeasibility
    descent: Descent | None = None  # along a ray from a feasible point
    overruled_by: str | None = None  # a known reason why the problem is feasible after all
    subproblem: str | None = None  # its name, if the ray is for the constraints without the cost


@dataclass(frozen=True)
class Vertices:
    """What `cuts` has shown of the vertices that its solver never saw."""

    are_proved: bool  # to be violated by at most `violation` more than the others
    violation: float  # in the measure of the DIMACS errors
    safe_answer_agrees: bool = False  # a point that meets them all costs no more


@dataclass(frozen=True)
class FailingVertex:
    """Where an answer to a user's own formulation fails the uncertain LMI."""

    d: tuple[int, ...]
    eigenvalue: float  # the largest there, which should be at most 0
    is_a_proof: bool  # that the formulation is unsound: the solver's errors are far too small


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """All that the check has found out about an answer.

    A field that nobody has looked into keeps its default.
    """

    # What was asked.
    aim: Aim
    tolerance: float
    feasibility_tolerance: float
    is_file: bool = False  # an SDP from a file or from CVXPY, which has nothing to certify
    has_cost: bool = True
    back_off: float = 0.001
    noun: str = "plant"
    formulation: str = "matrix"

    # The solver's answer.
    claim: Claim
    detail: str = ""  # the claim in the solver's own words
    optimality: Optimality
    objective: float | None = None
    objective_noise: float = 0.0  # what errors within the tolerance may move it by
    is_resolved: bool = True  # whether such errors leave it known to 0.1 %
    error_as_typed: float | None = None  # the largest, in the user's own units
    error_when_balanced: float | None = None  # the same in ours, if it was solved as typed
    meets_its_own_data: bool = True
    spent_margin: float | None = None  # one that the user typed for strictness
    vertices: Vertices | None = None
    failing_vertex: FailingVertex | None = None
    rays: Rays = field(default_factory=Rays)

    # The best point so far, in the user's terms.
    point: Point | None = None
    certificate: Certificate | None = None
    has_its_margin: bool = True
    least_margin: float | None = None  # proved, where the point's multipliers make that quick
    further_optimum: float | None = None  # from a further solve that passed the check
    why_hopeless: str | None = None  # what rules out any certificate
    ran_out: bool = False  # whether the search for a certificate used up its budget

    @property
    def is_certified(self) -> bool:
        return self.certificate is not None and self.certificate.holds

    @property
    def errors(self) -> dict[str, float] | None:
        """The DIMACS errors, with the vertices that the solver never saw."""
        errors, vertices = self.optimality.errors, self.vertices
        if errors is None or vertices is None or not vertices.are_proved:
            return errors
        return errors | {"primal_cone": errors["primal_cone"] + vertices.violation}
