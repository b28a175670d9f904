"""Refusing an LMI that is not symmetric. CVXPY would take its symmetric part in silence."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from zonobench.base.cvxpy_internals import Held, LambdaMax, holding, value_of
from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy.constraints import depends_on, named
from zonobench.inputs.cvxpy.live import declared_values, drawing
from zonobench.inputs.cvxpy.parameters import Uncertainty
from zonobench.inputs.cvxpy.values import LOPSIDED, is_lopsided, size_of

_CANCELLED = 1e-5  # of the largest term: a row that is smaller may hold only its rounding


def symmetry_guards(constraints: dict[str, Any], uncertainty: Uncertainty) -> list[Any]:
    """Refuse any LMI that is not symmetric, among constraints with live Parameters.

    Some are symmetric only while such a Parameter is. Each of those gets a constraint that always
    holds, and tests the LMI whenever CVXPY reads the Parameters for a solve.
    """
    guards, uncertain = [], {parameter.id for parameter in uncertainty.parameters}
    for name, constraint in constraints.items():
        for matrix in _matrices_in(constraint, uncertainty):
            live = [parameter for parameter in matrix.parameters() if parameter.id not in uncertain]
            _, variables = drawing(matrix.variables(), [])()
            held = [*variables, *uncertainty.values_at(uncertainty.samples()[0])]
            with named(name, constraint):
                if not _is_lopsided(matrix, [*held, *declared_values(live)]):
                    continue
            _, likely = drawing([], live)()
            _require_symmetric(name, constraint, matrix, [*held, *likely])
            test = partial(_require_symmetric, name, constraint, matrix, held)
            guards.append(cp.CallbackParam(test, ()) <= 1)
    return guards


def _matrices_in(node: Any, uncertainty: Uncertainty) -> Iterator[Any]:
    """Yield the matrices that must be symmetric, unless CVXPY knows that they are.

    Where it is left with an eigenvalue, it sees to that itself.
    """
    if isinstance(node, cp.PSD) or (
        isinstance(node, LambdaMax) and depends_on(node, uncertainty.parameters)
    ):
        matrix = node.args[0]
        yield from [matrix] if matrix.is_real() and not matrix.is_symmetric() else []
    else:
        for argument in node.args:
            yield from _matrices_in(argument, uncertainty)


def _is_lopsided(matrix: Any, held: Held) -> bool:
    with holding(held):
        value = value_of(matrix)
        return is_lopsided(value, np.full(value.shape, _CANCELLED * size_of(matrix)))


def _require_symmetric(name: str, constraint: Any, matrix: Any, held: Held) -> float:
    """Refuse a lopsided matrix, or else return 0 as the value of its guard."""
    with named(name, constraint):
        if _is_lopsided(matrix, held):
            raise InputError(LOPSIDED)
    return 0.0
