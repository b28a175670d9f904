"""A user's own zonotopic LMI, ready to be solved."""

from collections.abc import Mapping
from typing import Any, Protocol

from zonobench.base.errors import InputError
from zonobench.base.files import plain_name
from zonobench.base.notebook import Displayed
from zonobench.inputs.models.inequalities import Domains, separated
from zonobench.inputs.models.posing import posings_of
from zonobench.inputs.models.reduction import reduction_of
from zonobench.inputs.models.statement import Statement
from zonobench.inputs.ranges import ranges_in_words
from zonobench.lmi.affine import UNKNOWN

Values = Mapping[str, Any]  # by variable name


class Source(Protocol):
    """The user's own objects, from which a model was made."""

    @property
    def keyword(self) -> str | None:
        """The keyword by which the set of d was given, which is `bounds`, `vertices` or None."""

    def changed_parameters(self) -> list[str]:
        """Name the Parameters that no longer have the value that the model has."""

    def hand_over(self, values: Values | None, certified_objective: float | None) -> None:
        """Set the variables. Certified values that fail the user's own constraints are refused."""


class Model(Displayed):
    """Your own LMI, as `from_cvxpy` makes it or `read_plant` reads it.

    Attributes:
        name: Its name in results.
        parameters: m, the number of uncertain parameters.
        goal: `minimize`, `maximize` or `feasibility`.
        reading: How it was understood, in one line.
    """

    def __init__(self, name: str, statement: Statement, source: Source | None = None) -> None:
        if not isinstance(name, str):
            raise InputError(f"name must be text, not {name!r}")
        self.name, self.statement, self.source = plain_name(name), statement, source
        self.hash = statement.digest()
        domains = Domains(statement.bounds, statement.vertices)
        self.matrices, self.columns = separated(statement.conditions, domains)
        self.reduction = reduction_of(statement, self.matrices, self.columns)
        self.posings = posings_of(self.reduction)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the user's CVXPY objects behind, since other processes need only the numbers."""
        return vars(self) | {"source": None}

    def __repr__(self) -> str:
        return f"<zonobench model {self.name!r}: {self.reading}>"

    def require_current(self) -> None:
        if self.source and (changed := self.source.changed_parameters()):
            raise InputError(
                f"{self.name}: the Parameter {', '.join(changed)} has changed since from_cvxpy, "
                "so either its old value or its new one could be meant. Call from_cvxpy again, or "
                "use `reformulate`, whose Parameters stay live"
            )

    @property
    def parameters(self) -> int:
        return self.statement.parameters

    @property
    def goal(self) -> str:
        if not self.statement.objective.index[UNKNOWN].any():
            return "feasibility"
        return "maximize" if self.statement.maximize else "minimize"

    @property
    def reading(self) -> str:
        """How the model was understood, in one line."""
        statement, lmis = self.statement, self.posings.balanced.program.lmis
        size = f"a model with {statement.unknowns} unknowns"
        if not lmis:
            return f"{size}; no uncertainty; m = {self.parameters}"
        if statement.vertices is not None:
            form = f"{len(statement.vertices)} vertices"
        else:
            assert statement.bounds is not None
            form = f"d in {ranges_in_words(statement.bounds)}"
        order = max(lmi.order for lmi in lmis)
        count = (
            "1 uncertain LMI of order"
            if len(lmis) == 1
            else f"{len(lmis)} uncertain LMIs of order up to"
        )
        return f"{size}; {count} {order}; {form}; m = {self.parameters}"
