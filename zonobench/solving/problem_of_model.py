"""A user's own model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from zonobench.base.arrays import EPS, Floats
from zonobench.checks.evaluated import Certificate
from zonobench.checks.model_certificate import certify_model
from zonobench.inputs.model import Model
from zonobench.lmi.affine import constant
from zonobench.lmi.formulations import Formulation
from zonobench.lmi.multipliers import Envelopes
from zonobench.lmi.sdp import Sdp
from zonobench.solving.problem import WITHOUT_COST, Bounds, Point, Posed, Problem, Size

_BACK_OFF = 9e-4
_LEAST_STEP = 3e-6  # of 1 + the program's cost: a smaller one is lost in the solver's errors


@dataclass(frozen=True, eq=False)
class Values(Point):
    model: Model
    x: Floats
    doubt: Floats
    envelopes: list[Envelopes | None]

    def certificate(self) -> Certificate:
        return certify_model(self.model, self.x, self.doubt, self.envelopes)

    def fields(self) -> dict[str, Any]:
        return {"values": {v.name: v.at(self.x).tolist() for v in self.model.statement.variables}}


@dataclass(frozen=True, eq=False, kw_only=True)
class PosedModel(Posed):
    model: Model

    most_depth = 1.0

    def point(self, x: Floats, envelopes: list[Envelopes | None], excess: float = 0.0) -> Values:
        posing, of_uncertain = self.model.posing, iter(envelopes)
        hints = []
        for matrix, scale in zip(self.model.matrices, posing.scales, strict=True):
            hint = next(of_uncertain) if len(matrix.domain.generators) else None
            hints.append(hint and replace(hint, X=hint.X / scale))
        own = x[: posing.program.unknowns] / posing.unit
        return Values(self.model, *posing.solutions.at(own), hints)

    def entry_error(self, sdp: Sdp) -> float:
        return self.model.posing.entry_error

    def relative_error(self) -> float:
        return self.model.posing.relative_error


@dataclass(frozen=True, eq=False)
class ModelProblem(Problem):
    model: Model
    has_cost: bool

    noun = "model"
    feasibility_name = "its set of constraints"

    @classmethod
    def of(cls, subject: Model, goal: str, decay: float) -> Self:
        return cls(subject, has_cost=goal != WITHOUT_COST)

    @property
    def goal(self) -> str:
        return self.model.goal

    @cached_property
    def size(self) -> Size:
        matrices = self.model.matrices
        order = max((matrix.terms.shape[1] for matrix in matrices), default=0)
        return Size(
            words=f"m = {self.model.parameters} and order {order}",
            parameters=self.model.parameters,
            order=order,
            vertices=sum(matrix.domain.vertex_count for matrix in matrices),
            has_polytope=any(matrix.domain.vertices is not None for matrix in matrices),
        )

    @property
    def reading(self) -> str:
        return self.model.reading

    def least_bytes(self, formulation: Formulation) -> int:
        sizes = (
            (matrix.terms.shape[1], len(matrix.domain.generators), matrix.domain.vertex_count)
            for matrix in self.model.matrices
        )
        # A model's LMIs may be far sparser than a plant's.
        return sum(replace(formulation, terms_per_row=0).least_bytes(*size) for size in sizes)

    def pose(self, formulation: Formulation, only_lmis: bool) -> PosedModel:
        posing = self.model.posing
        program = posing.program if self.has_cost else replace(posing.program, cost=constant(0.0))
        # Copies, so that each solve builds all that it needs and no repeat is spared any of it.
        program = replace(program, lmis=tuple(map(replace, program.lmis)))
        return PosedModel(program, posing.cost_scale, posing.unit, model=self.model)

    @property
    def _sign(self) -> float:
        return -1.0 if self.model.statement.maximize else 1.0

    def objective(self, cost: float) -> float:
        return self._sign * (self.model.posing.constant + cost) + 0.0

    def cost(self, objective: float) -> float:
        return self._sign * objective - self.model.posing.constant

    def objectives(self, low: float, high: float) -> Bounds:
        posing = self.model.posing
        if self.goal == "feasibility":
            return self.objective(0.0), high + self.objective(0.0)
        ends = (
            self.objective(cost + outwards * (posing.constant_error + 2 * EPS * abs(cost)))
            for cost, outwards in ((low, -1), (high, 1))
        )
        lower, upper = sorted(ends)
        return lower, upper

    def backed_off(self, cost: float, cost_scale: float, steps: float) -> float:
        share = _BACK_OFF * abs(self.objective(cost * cost_scale)) / cost_scale
        has_no_cost = not self.model.posing.program.cost.value.any()
        return cost + steps * (2.0 if has_no_cost else max(share, _LEAST_STEP * (1 + abs(cost))))

    def hand_over(self, values: dict[str, Any] | None) -> None:
        if self.model.receive:
            self.model.receive(values)
