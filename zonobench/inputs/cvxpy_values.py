"""The user's own expressions at given values, to set against what we have read from them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from scipy import sparse

from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy_constraints import named
from zonobench.inputs.cvxpy_parameters import Uncertainty

_ROUNDING = 1e-10  # of the largest number that is met on the way to a value
_STATE = {"_value", "_callback"}  # what a leaf's value comes from
_MEASURED = (
    cp.constraints.Inequality,
    cp.constraints.Equality,
    cp.NonNeg,
    cp.NonPos,
    cp.Zero,
    cp.PSD,
    cp.SOC,
)

Held = Iterable[tuple[Any, Any]]  # variables and Parameters, each with a value


@contextmanager
def holding(values: Held) -> Iterator[None]:
    """Their own values come back afterwards."""
    before: list[tuple[Any, dict[str, Any]]] = []
    try:
        for leaf, value in values:
            before.append((leaf, {key: vars(leaf)[key] for key in vars(leaf).keys() & _STATE}))
            if isinstance(leaf, cp.CallbackParam):
                leaf._callback = lambda value=value: value
            else:
                leaf.save_value(value)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        for leaf, state in reversed(before):
            for key, old in state.items():
                setattr(leaf, key, old)


def value_of(expression: Any) -> Any:
    """A dense copy, or None."""
    with warnings.catch_warnings(action="ignore"):
        value = expression.value
    if value is None:
        return None
    return np.array(value.toarray() if sparse.issparse(value) else value)


def require_no_callback_of_d(items: dict[str, Any], uncertainty: Uncertainty) -> None:
    """We see only the value of a CallbackParam, so one that follows d would be frozen."""
    seen = {parameter.id for parameter in uncertainty.parameters}
    for name, item in items.items():
        for parameter in item.parameters():
            if isinstance(parameter, cp.CallbackParam) and parameter.id not in seen:
                seen.add(parameter.id)
                with named(name, item):
                    _require_free_of_d(parameter, uncertainty)


def _require_free_of_d(callback: Any, uncertainty: Uncertainty) -> None:
    values = []
    for d in uncertainty.samples():
        with holding(uncertainty.values_at(d)):
            values.append(value_of(callback))
    if not all(np.array_equal(value, values[0]) for value in values):
        raise InputError(
            f"has the CallbackParam {callback.name()}, which depends on d. Write it as an "
            "expression that is affine in d, or list it as a parameter with a range of its own"
        )


def is_rounding(difference: float, item: Any) -> bool:
    """Whether that is all that the difference is, in an expression or a constraint."""
    return not difference > 0 or difference <= _ROUNDING * max(map(_size, item.args or [item]))


def _size(node: Any) -> float:
    """Of the largest term in its value."""
    sizes = list(map(_size, node.args))
    if isinstance(node, MulExpression):
        return sizes[0] * sizes[1]
    value = value_of(node)
    return max([0.0 if value is None else float(abs(value).max(initial=0)), *sizes])


def violation(constraint: Any) -> float:
    """0 for a cone whose distance CVXPY finds only by solving another problem."""
    if not isinstance(constraint, _MEASURED):
        return 0.0
    return float(np.max(abs(constraint.residual), initial=0))
