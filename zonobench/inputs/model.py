"""A user's own zonotopic LMI, ready to be solved."""

from collections.abc import Callable, Mapping
from typing import Any

from zonobench.base.errors import InputError
from zonobench.base.files import plain_name
from zonobench.base.notebook import Displayed
from zonobench.inputs.model_inequalities import separated
from zonobench.inputs.model_posing import posing_of
from zonobench.inputs.model_statement import Statement
from zonobench.lmi.affine import UNKNOWN

Values = Mapping[str, Any]  # by variable name


class Model(Displayed):
    """Made by `from_cvxpy`, or read from a file. `receive` sets the user's variables."""

    def __init__(
        self,
        name: str,
        statement: Statement,
        receive: Callable[[Values | None], None] | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise InputError(f"name must be text, not {name!r}")
        self.name, self.statement, self.receive = plain_name(name), statement, receive
        self.hash = statement.digest()
        self.matrices, self.columns = separated(statement)
        self.posing = posing_of(statement, self.matrices, self.columns)

    def __getstate__(self) -> dict[str, Any]:
        """Other processes need only the numbers."""
        return vars(self) | {"receive": None}

    def __repr__(self) -> str:
        return f"<zonobench model {self.name!r}: {self.reading}>"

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
        statement, lmis = self.statement, self.posing.program.lmis
        size = f"a model with {statement.unknowns} unknowns"
        if not lmis:
            return f"{size}; no uncertainty; m = {self.parameters}"
        if statement.vertices is not None:
            form = f"{len(statement.vertices)} vertices"
        else:
            assert statement.bounds is not None
            form = "d in [-1, 1]" if (statement.bounds == (-1, 1)).all() else "d within bounds"
        order = max(lmi.order for lmi in lmis)
        count = (
            "1 uncertain LMI of order"
            if len(lmis) == 1
            else f"{len(lmis)} uncertain LMIs of order up to"
        )
        return f"{size}; {count} {order}; {form}; m = {self.parameters}"
