"""The user's own expressions at given values, to set against what we have read from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from zonobench.base.arrays import Floats
from zonobench.base.cvxpy_internals import Held, Multiplication, holding, reads_any, value_of
from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy.constraints import Linear, named
from zonobench.inputs.cvxpy.parameters import Uncertainty
from zonobench.lmi.affine import Affine
from zonobench.lmi.affine_maps import absolute
from zonobench.lmi.sdp import Kind

_ROUNDING = 1e-10  # of the largest number that is met on the way to a value
_SAME = 1e-10  # of the sizes of an entry's terms
_ASYMMETRY = 1e-9  # of the largest such size in a row: less is rounding
LOPSIDED = (
    "is not symmetric, so it has two readings. A transpose may be missing, or a variable may lack "
    "symmetric=True. If its symmetric part is meant, write X + X.T for its matrix X"
)
_MEASURED = (
    cp.constraints.Inequality,
    cp.constraints.Equality,
    cp.NonNeg,
    cp.NonPos,
    cp.Zero,
    cp.PSD,
    cp.SOC,
)


def require_no_callback_of_d(items: dict[str, Any], uncertainty: Uncertainty) -> None:
    """Refuse a CallbackParam that reads d. We see only its value, so it would be frozen."""
    seen = {parameter.id for parameter in uncertainty.parameters}
    for name, item in items.items():
        for parameter in item.parameters():
            if isinstance(parameter, cp.CallbackParam) and parameter.id not in seen:
                seen.add(parameter.id)
                with named(name, item):
                    _require_free_of_d(parameter, uncertainty)


def _require_free_of_d(callback: Any, uncertainty: Uncertainty) -> None:
    with holding(uncertainty.values_at(uncertainty.samples()[0])):
        if reads_any(callback, uncertainty.parameters):
            raise InputError(
                f"has the CallbackParam {callback.name()}, which depends on d. Write it as an "
                "expression that is affine in d, or list it as a parameter with a range of its own"
            )


@dataclass(frozen=True)
class Reading:
    """A constraint, and the terms that we have read from it."""

    linear: Linear
    item: Any  # for an error to show
    terms: Affine
    unknowns: Callable[[], Floats] | None = None  # their values, if it has unknowns of its own


def require_as_typed(
    readings: list[Reading], uncertainty: Uncertainty, draw: Callable[[], tuple[Floats, Held]]
) -> None:
    """Compare each reading with what the user typed, at a few random points.

    `draw` gives a value of the unknowns, and the same as values of the user's own objects.
    An LMI that is not symmetric at those points is refused.
    """
    for d in uncertainty.samples():
        x, held = draw()
        with holding([*held, *uncertainty.values_at(d)]):
            for each in readings:
                with named(each.linear.name, each.item):
                    _compare(each.linear, each.terms, d, each.unknowns() if each.unknowns else x)


def _compare(linear: Linear, terms: Affine, d: Floats, x: Floats) -> None:
    """Refuse terms that differ from what was typed."""
    weights = np.append(1.0, d)
    ours, sizes = _folded(weights, terms, x), _folded(abs(weights), absolute(terms), abs(x))
    typed = value_of(linear.typed)
    if not np.isfinite(typed).all():  # a function of a live Parameter, outside its domain
        return
    if linear.kind is Kind.SEMIDEFINITE:
        matrix = value_of(linear.expression).reshape(ours.shape)
        if is_lopsided(matrix, sizes):
            raise InputError(LOPSIDED)
    if linear.is_eigenvalue:
        ours, sizes = (
            np.linalg.eigvalsh(ours)[:1].astype(float),
            sizes.sum(axis=1).max(keepdims=True),
        )
        sizes *= 1 + _ASYMMETRY / _SAME  # CVXPY looks at one triangle
    elif linear.kind is Kind.SEMIDEFINITE:
        typed = (matrix + matrix.T) / 2
    elif linear.origins is not None:
        ours = _by_origin(np.minimum, ours.ravel(), linear.origins)
        sizes = _by_origin(np.maximum, sizes.ravel(), linear.origins)
    typed, ours, sizes = (np.ravel(each, order="F") for each in (typed, ours, sizes))
    if not is_rounding(float(np.max(abs(typed - ours) - _SAME * sizes)), linear.typed):
        raise InputError(
            "has another value in CVXPY's reduction than as it was typed, so another problem "
            "would be solved. Write it with simpler atoms"
        )


def _folded(weights: Floats, terms: Affine, x: Floats) -> Floats:
    """Compute Σ weights_i · terms_i at x, without holding each of them."""
    (block, row, column, unknown), (_, rows, columns) = terms.index, terms.shape
    values = weights[block] * terms.value * np.append(1.0, x)[unknown]
    summed = np.bincount(row * columns + column, values, rows * columns)
    return np.asarray(summed, dtype=float).reshape(rows, columns)


def is_lopsided(matrix: Floats, sizes: Floats) -> bool:
    """Whether a matrix differs from its transpose by more than the rounding of its terms."""
    of_rows = np.maximum(sizes, abs(matrix)).max(axis=-1, keepdims=True)
    return bool((abs(matrix - matrix.mT) > _ASYMMETRY * np.maximum(of_rows, of_rows.mT)).any())


def _by_origin(extreme: np.ufunc, values: Floats, origins: Any) -> Floats:
    """The least or largest of the values that stand for each typed entry. They are adjacent."""
    return np.asarray(extreme.reduceat(values, np.unique(origins, return_index=True)[1]))


def is_rounding(difference: float, item: Any) -> bool:
    """Whether a difference is no more than the rounding in an expression or a constraint."""
    return not difference > 0 or difference <= _ROUNDING * max(map(size_of, item.args or [item]))


def size_of(node: Any) -> float:
    """The size of the largest term in a node's value."""
    sizes = list(map(size_of, node.args))
    if isinstance(node, Multiplication):
        return sizes[0] * sizes[1]
    value = value_of(node)
    return max([0.0 if value is None else float(abs(value).max(initial=0)), *sizes])


def violation(constraint: Any) -> float:
    """0 for a cone whose distance CVXPY finds only by solving another problem."""
    if not isinstance(constraint, _MEASURED):
        return 0.0
    return float(np.max(abs(constraint.residual), initial=0))
