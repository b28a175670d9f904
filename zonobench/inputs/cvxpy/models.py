"""From a CVXPY problem with uncertain parameters to a Model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from zonobench.base.arrays import Floats
from zonobench.base.cvxpy_internals import Held, free_entries, value_of
from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy.canonical import Canonical, as_condition, canonical
from zonobench.inputs.cvxpy.constraints import (
    OBJECTIVE,
    Linear,
    as_linear,
    constraints_by_name,
    inequalities_in,
    named,
    require_a_worst_case,
    require_an_exact_reduction,
    require_problem,
    require_real,
    with_a_level,
)
from zonobench.inputs.cvxpy.copy import Copier
from zonobench.inputs.cvxpy.parameters import Rows, Uncertainty, uncertainty_of
from zonobench.inputs.cvxpy.source import CvxpySource
from zonobench.inputs.cvxpy.values import Reading, require_as_typed, require_no_callback_of_d
from zonobench.inputs.models.inequalities import require_few_inequalities
from zonobench.inputs.models.model import Model
from zonobench.inputs.models.reduction import as_table
from zonobench.inputs.models.statement import MAX_UNKNOWNS, Condition, Statement, Variable
from zonobench.lmi.affine import UNKNOWN, Affine
from zonobench.lmi.affine_maps import compacted
from zonobench.lmi.equalities import solutions
from zonobench.lmi.sdp import Kind

_FIRST = np.array([0])


def from_cvxpy(
    problem: cp.Problem,
    parameters: cp.Parameter | Sequence[cp.Parameter] | None = None,
    *,
    bounds: Rows | None = None,
    vertices: Rows | None = None,
    name: str = "model",
) -> Model:
    """Make a model whose constraints must hold for every value of some Parameters.

    Args:
        problem: Its uncertain constraints must be affine in `parameters`. Any other Parameter
            counts with the value that it has now.
        parameters: The uncertain ones, of any shape. Without them the model is a plain SDP.
        bounds: A [lower, upper] row for each entry, or one for all. By default those that are
            declared on each Parameter, or else [-1, 1].
        vertices: In place of `bounds`, values of `parameters`, over whose hull they range.
        name: The model's name in results.

    Returns:
        The model. It takes a plant's place in `solve`, `recommend`, `export`, `write_plant` and
        studies.

    Example:
        The least bound on the eigenvalues of [[0, d], [d, 0]], for d from 1 to 2:

        >>> d, t = cp.Parameter(), cp.Variable()
        >>> problem = cp.Problem(cp.Minimize(t), [cp.bmat([[t, d], [d, t]]) >> 0])
        >>> model = zonobench.from_cvxpy(problem, d, bounds=[1, 2])
        >>> round(zonobench.solve(model, formulation="vertex").objective, 3)
        2.0
    """
    require_problem(problem)
    with named("the problem"):
        uncertainty = uncertainty_of(problem, parameters, bounds, vertices)
        _require_within_limits(problem, uncertainty)
        keyword = "vertices" if vertices is not None else "bounds" if bounds is not None else None
        source = _source_of(problem, uncertainty, keyword)
        statement = _statement_of(source)
    model = Model(name, statement, source)
    if refusal := model.reduction.refusal:
        raise InputError(refusal)
    _refuse_if_zero_serves(statement)
    return model


def statement_of(problem: Any) -> Statement:
    """Read a problem that has nothing uncertain, as `from_cvxpy` does."""
    with named("the problem"):
        uncertainty = uncertainty_of(problem, None, None, None)
        _require_within_limits(problem, uncertainty)
        return _statement_of(_source_of(problem, uncertainty, None))


def _require_within_limits(problem: Any, uncertainty: Uncertainty) -> None:
    """Count before CVXPY reduces anything, which takes a millisecond a constraint."""
    _require_few_unknowns(sum(map(free_entries, problem.variables())))
    counts = (inequalities_in(each, uncertainty.parameters) for each in problem.constraints)
    require_few_inequalities(sum(counts))


def _require_few_unknowns(count: int) -> None:
    if count > MAX_UNKNOWNS:
        raise InputError(f"there are {count:,} unknowns; the limit is {MAX_UNKNOWNS:,}")


def _source_of(problem: Any, uncertainty: Uncertainty, keyword: str | None) -> CvxpySource:
    variables = _variables(problem)
    constraints = constraints_by_name(problem)
    for name, variable in variables.items():
        if _has_parameters_as_bounds(variable):
            limits = [limit for limit in variable.domain if not isinstance(limit, cp.PSD)]
            constraints |= {f"bound {at + 1} of {name}": limit for at, limit in enumerate(limits)}
    require_no_callback_of_d({OBJECTIVE: problem.objective} | constraints, uncertainty)
    uncertain = {parameter.id for parameter in uncertainty.parameters}
    known = [(p, value_of(p)) for p in problem.parameters() if p.id not in uncertain]
    return CvxpySource(problem.objective, constraints, variables, uncertainty, known, keyword)


def _variables(problem: Any) -> dict[str, Any]:
    """Give each of a problem's variables a name that no other has."""
    found, given = {}, {variable.name() for variable in problem.variables()}
    for at, variable in enumerate(problem.variables()):
        name = variable.name()
        if variable.attributes["integer"] or variable.attributes["boolean"]:
            raise InputError(
                f"the variable {name} is an integer, which an SDP cannot have. Solve once for each "
                "of its values"
            )
        while name in found or (name in given and name != variable.name()):
            name = f"{name}_{at}"
        found[name] = variable
    if not found:
        raise InputError("the problem has no variable")
    return found


def _has_parameters_as_bounds(variable: Any) -> bool:
    return any(isinstance(end, cp.Expression) for end in variable.attributes["bounds"] or ())


def _frozen(node: Any) -> Any:
    """Replace a Parameter that is not uncertain by its present value.

    One in a variable's bounds becomes a constraint.
    """
    if isinstance(node, cp.Variable) and _has_parameters_as_bounds(node):
        return cp.Variable(node.shape, **node.attributes | {"bounds": None})
    if not isinstance(node, cp.Parameter):
        return None
    if (value := value_of(node)) is None:
        raise InputError(
            f"has the parameter {node.name()}, which has no value. Set its value, or list it "
            "among the uncertain parameters"
        )
    return cp.Constant(value)


def _statement_of(source: CvxpySource) -> Statement:
    uncertainty = source.uncertainty
    copy = Copier(_frozen, uncertainty.stand_ins())
    with named(OBJECTIVE, source.objective):
        cost, level_bound = _cost(source.objective, copy)
    linear, others = _sorted(level_bound | source.constraints, copy)
    variables = list(source.variables.values())
    typed = [*variables, cost, *(each.expression for each in linear)]
    try:
        found = canonical(list(map(copy, typed)), list(others.values()), uncertainty.d)
    except Exception:
        _blame({OBJECTIVE: source.objective} | source.constraints, copy, uncertainty.d)
        raise
    _require_few_unknowns(found.unknowns)  # with those that CVXPY has added
    columns = dict(zip(map(id, typed), found.columns, strict=True))
    conditions = [as_condition(each, columns[id(each.expression)]) for each in linear]
    cost_as_read = Linear(OBJECTIVE, Kind.NONNEGATIVE, cost, cost)
    readings = [Reading(cost_as_read, source.objective, columns[id(cost)])]
    for each, condition in zip(linear, conditions, strict=True):
        item = source.constraints.get(each.name, source.objective)
        readings.append(Reading(each, item, condition.terms))
    leaves = [(v, columns[id(v)]) for v in ([*variables, cost] if level_bound else variables)]
    require_as_typed(readings, uncertainty, _drawing(found, leaves, source.known))

    derived = "a variable's attribute or a nonlinear constraint"
    conditions += [Condition(derived, kind, compacted(terms)) for kind, terms in found.cones]
    entries = [
        Variable(name, v.shape, columns[id(v)].picked(_FIRST))
        for name, v in source.variables.items()
    ]
    return Statement(
        found.unknowns,
        compacted(columns[id(cost)].picked(_FIRST)),
        isinstance(source.objective, cp.Maximize),
        tuple(conditions),
        tuple(entries),
        uncertainty.bounds,
        uncertainty.vertices,
    )


def _cost(objective: Any, copy: Copier) -> tuple[Any, dict[str, Any]]:
    """Write an objective as a linear expression, with any constraint that this takes."""
    require_real(objective)
    copied = copy(objective.expr)
    if copied.parameters():
        require_a_worst_case(objective)
    elif copied.is_affine():
        return objective.expr, {}
    level, bound = with_a_level(objective)
    return level, {OBJECTIVE: bound}


def _sorted(constraints: dict[str, Any], copy: Copier) -> tuple[list[Linear], dict[str, Any]]:
    """Sort constraints into the linear ones, and copies of the others for CVXPY to reduce."""
    linear, others = [], {}
    for name, constraint in constraints.items():
        with named(name, constraint):
            copied = copy(constraint)
            if found := as_linear(name, constraint, copy, bool(copied.parameters())):
                linear += [found] if found.typed.size else []
            else:
                require_an_exact_reduction(copied)
                others[name] = copied
    return linear, others


def _blame(items: dict[str, Any], copy: Copier, d: Any) -> None:
    """Raise the error of the first constraint that cannot be reduced on its own."""
    for name, item in items.items():
        with named(name, item):
            constraint = with_a_level(item)[1] if name == OBJECTIVE else item
            canonical([cp.Variable()], [copy(constraint)], d)


def _drawing(
    found: Canonical, leaves: list[tuple[Any, Affine]], known: Held
) -> Callable[[], tuple[Floats, Held]]:
    """Make the function that draws a random x, and gives each variable's value there.

    Each x meets the equalities that CVXPY has added, which define unknowns of its own.
    """
    added = [terms.picked(_FIRST) for kind, terms in found.cones if kind is Kind.ZERO]
    solved, draws = solutions(as_table(added, found.unknowns)), np.random.default_rng(0)

    def draw() -> tuple[Floats, Held]:
        x, _ = solved.at(draws.standard_normal(solved.basis.shape[1] - 1))
        values = [(v, X.picked(_FIRST).at(x).reshape(v.shape, order="F")) for v, X in leaves]
        return x, [*values, *known]

    return draw


def _refuse_if_zero_serves(statement: Statement) -> None:
    has_constants = any((c.terms.index[UNKNOWN] == 0).any() for c in statement.conditions)
    if not has_constants and not statement.objective.index[UNKNOWN].any():
        raise InputError(
            "all constraints hold with every variable at 0, since >> and << are not strict. To "
            "rule that out, write Q >> I in place of Q >> 0"
        )
