"""From a CVXPY problem with uncertain parameters to a Model."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as cones

from zonobench.base.arrays import Floats
from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy_canonical import Canonical, OtherCone, canonical
from zonobench.inputs.cvxpy_copy import Copier
from zonobench.inputs.model import Model, Values
from zonobench.inputs.model_parameters import parameter_set
from zonobench.inputs.model_statement import Condition, Statement, Variable
from zonobench.lmi.affine import BLOCK, ROW, UNKNOWN, Affine
from zonobench.lmi.affine_maps import compacted
from zonobench.lmi.sdp import Kind

_FIRST = np.array([0])
# For each of CVXPY's linear constraints: its cone, and the sign that puts its `expr` in there.
_LINEAR = {
    cones.PSD: (Kind.SEMIDEFINITE, 1),
    cones.Inequality: (Kind.NONNEGATIVE, -1),
    cones.NonPos: (Kind.NONNEGATIVE, -1),
    cones.NonNeg: (Kind.NONNEGATIVE, 1),
    cones.Equality: (Kind.ZERO, 1),
    cones.Zero: (Kind.ZERO, 1),
}
_NOT_AFFINE = (
    "is not an LMI or linear inequality that is affine in d and in the unknowns. Write a norm or a "
    "square as an LMI, by a Schur complement. Make a product or a function of parameters a "
    "parameter of its own, and give the corners of the set as `vertices`"
)


@dataclass(frozen=True)
class _Linear:
    name: str
    kind: Kind
    expression: Any  # which lies in the cone


def from_cvxpy(
    problem: Any,
    parameters: Any = None,
    *,
    bounds: Any = None,
    vertices: Any = None,
    name: str = "model",
) -> Model:
    """Make a model whose constraints must hold for every value of `parameters`.

    `parameters` is a cvxpy.Parameter, or a list of them. Each ranges over [-1, 1], or over its
    [lower, upper] row of `bounds`; or together they range over the hull of the rows of `vertices`.
    The model takes a plant's place in `solve`, `recommend`, `export`, `write_plant` and studies.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
    uncertain, variables = _uncertain(problem, parameters), _variables(problem)
    bounds, vertices = parameter_set(sum(p.size for p in uncertain), bounds, vertices)
    _require_within_attributes(uncertain, vertices if bounds is None else bounds.T)
    copy = Copier(uncertain)
    objective, others = _objective(problem, copy)
    linear = []
    for at, constraint in enumerate(problem.constraints):
        with _named(f"constraints[{at}]", constraint):
            linear += _sorted_into(others, f"constraints[{at}]", constraint, copy)
    expressions = [*variables.values(), objective, *(each.expression for each in linear)]
    found = _canonical(expressions, others, copy.parameters)
    columns = iter(found.columns)
    entries = [Variable(key, v.shape, next(columns).picked(_FIRST)) for key, v in variables.items()]
    cost = compacted(next(columns).picked(_FIRST))
    conditions = [_condition(each, column) for each, column in zip(linear, columns, strict=True)]
    derived = "a variable's attribute or a nonlinear constraint"
    conditions += [Condition(derived, kind, compacted(terms)) for kind, terms in found.cones]
    maximize = isinstance(problem.objective, cp.Maximize)
    statement = Statement(
        found.unknowns, cost, maximize, tuple(conditions), tuple(entries), bounds, vertices
    )
    _warn_if_zero_serves(statement)
    return Model(name, statement, partial(_assign, variables))


def _assign(variables: dict[str, Any], values: Values | None) -> None:
    for name, variable in variables.items():
        variable.save_value(None if values is None else np.array(values[name], dtype=float))


@contextmanager
def _named(name: str, item: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        text = " ".join(str(item).split())
        raise InputError(f"{name} ({text[:60]}{'…' * (len(text) > 60)}) {error}") from None


def _uncertain(problem: Any, given: Any) -> list[Any]:
    is_list = isinstance(given, list | tuple | np.ndarray)
    listed = [] if given is None else list(given) if is_list else [given]
    for parameter in listed:
        if not isinstance(parameter, cp.Parameter):
            raise InputError(
                f"the parameters must be a cvxpy.Parameter or a list of them, not "
                f"{type(parameter).__name__}"
            )
        if parameter.size != max(parameter.shape, default=1) or parameter.is_complex():
            raise InputError(
                f"the parameter {parameter.name()} must be a real number or vector. Write an "
                "uncertain matrix as A0 + sum(d[i] * A[i])"
            )
    ids = {parameter.id for parameter in listed}
    if len(ids) < len(listed):
        raise InputError("a parameter is listed twice")
    if listed and not ids & {parameter.id for parameter in problem.parameters()}:
        raise InputError("none of these parameters occurs in the problem")
    return listed


def _require_within_attributes(uncertain: list[Any], corners: Floats | None) -> None:
    """A parameter that is declared nonneg cannot have been meant to range over [-1, 1]."""
    first = 0
    for parameter in uncertain:
        assert corners is not None
        own, first = corners[:, first : first + parameter.size], first + parameter.size
        if parameter.attributes["integer"] or parameter.attributes["boolean"]:
            raise InputError(f"the parameter {parameter.name()} must not be an integer")
        for end in (own.min(axis=0), own.max(axis=0)):
            if not np.allclose(np.ravel(parameter.project(end.reshape(parameter.shape))), end):
                raise InputError(
                    f"the parameter {parameter.name()} is declared with a sign or bounds that its "
                    "range, by default [-1, 1], does not keep. Give its range as `bounds`"
                )


def _variables(problem: Any) -> dict[str, Any]:
    """By names that are distinct."""
    found = {}
    for at, variable in enumerate(problem.variables()):
        name = variable.name()
        if variable.attributes["integer"] or variable.attributes["boolean"]:
            raise InputError(
                f"the variable {name} is an integer, which an SDP cannot have. Solve once for each "
                "of its values"
            )
        found[f"{name}_{at}" if name in found else name] = variable
    if not found:
        raise InputError("the problem has no variable")
    return found


def _require_real(item: Any) -> None:
    leaves = (*item.variables(), *item.parameters(), *item.constants())
    if any(leaf.is_complex() for leaf in leaves):
        raise InputError(
            "has complex numbers. Write X ⪰ 0 as the real [[Re X, -Im X], [Im X, Re X]] ⪰ 0"
        )


def _objective(problem: Any, copy: Copier) -> tuple[Any, dict[str, Any]]:
    """As a linear expression, and any constraint that this takes."""
    with _named("the objective", problem.objective):
        _require_real(problem.objective)
        expression = copy(problem.objective.expr)
        if expression.parameters():
            raise InputError(
                "depends on d. Optimise a new variable, and bound it by this in a constraint"
            )
        if expression.is_affine():
            return expression, {}
        level = cp.Variable()
        is_maximum = isinstance(problem.objective, cp.Maximize)
        bound = level <= expression if is_maximum else expression <= level
        if not bound.is_dcp():
            raise InputError("is not convex by CVXPY's rules")
    return level, {"the objective": bound}


def _sorted_into(others: dict[str, Any], name: str, constraint: Any, copy: Copier) -> list[_Linear]:
    """A linear constraint is returned. Any other is left in `others`, for CVXPY to reduce."""
    _require_real(constraint)
    constraint = copy(constraint)
    kind, sign = _LINEAR.get(type(constraint), (None, 0))
    is_uncertain = bool(constraint.parameters())
    if kind is Kind.ZERO and is_uncertain:
        raise InputError(
            "is an equality that depends on d, which no one answer can meet for every d. "
            "Substitute it into the inequalities"
        )
    if kind is not None and (constraint.expr == 0).is_dcp(dpp=True):
        expression = sign * constraint.expr
        if kind is Kind.SEMIDEFINITE and expression.ndim > 2:
            raise InputError("is a batch of LMIs. Give each as a constraint of its own")
        return [_Linear(name, kind, expression)] if expression.size else []
    if is_uncertain:
        raise InputError(_NOT_AFFINE)
    if not constraint.is_dcp():
        raise InputError(
            "is not convex by CVXPY's rules. A product of unknowns needs a change of variables, "
            "such as Y = KQ, or a Schur complement"
        )
    others[name] = constraint
    return []


def _canonical(expressions: list[Any], others: dict[str, Any], parameters: list[Any]) -> Canonical:
    try:
        return canonical(expressions, list(others.values()), parameters)
    except OtherCone:
        pass
    for name, constraint in others.items():
        with _named(name, constraint):
            try:
                canonical(constraint.variables(), [constraint], [])
            except OtherCone:
                raise InputError(
                    "needs a cone that an SDP does not have, such as the exponential one. In "
                    "place of log_det, use a trace or lambda_min"
                ) from None
    raise InputError("CVXPY cannot reduce the problem to an SDP")


def _condition(linear: _Linear, column: Affine) -> Condition:
    if linear.kind is not Kind.SEMIDEFINITE:
        return Condition(linear.name, linear.kind, compacted(column))
    order = linear.expression.shape[0]
    columns, rows = np.divmod(column.index[ROW], order)
    index = np.array([column.index[BLOCK], rows, columns, column.index[UNKNOWN]])
    X = Affine((column.shape[0], order, order), index, column.value)
    sizes = np.zeros(order)
    np.maximum.at(sizes, rows, abs(X.value))
    skew = compacted(X - X.T)
    if (abs(skew.value) > 1e-9 * np.maximum(*sizes[skew.index[ROW:UNKNOWN]])).any():
        warnings.warn(
            f"{linear.name} is not symmetric, so its symmetric part is taken, as CVXPY does. "
            "Is a transpose missing, or a variable not declared symmetric?",
            stacklevel=4,
        )
    return Condition(linear.name, linear.kind, compacted(0.5 * (X + X.T)))


def _warn_if_zero_serves(statement: Statement) -> None:
    has_constants = any((c.terms.index[UNKNOWN] == 0).any() for c in statement.conditions)
    if not has_constants and not statement.objective.index[UNKNOWN].any():
        warnings.warn(
            "all constraints hold with every variable at 0, since >> and << are not strict. To "
            "rule that out, write Q >> I in place of Q >> 0",
            stacklevel=3,
        )
