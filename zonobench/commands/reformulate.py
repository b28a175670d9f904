"""A user's CVXPY problem with a formulation written into it, for use in the user's own code."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from zonobench.adapters.through_cvxpy import as_constraints
from zonobench.base.errors import InputError
from zonobench.base.units import format_bytes
from zonobench.inputs.cvxpy.constraints import (
    OBJECTIVE,
    constraints_by_name,
    depends_on,
    named,
    require_a_worst_case,
    require_problem,
    with_a_level,
)
from zonobench.inputs.cvxpy.live import LiveCondition, live_conditions
from zonobench.inputs.cvxpy.own_formulations import read_map
from zonobench.inputs.cvxpy.parameters import Rows, Uncertainty, uncertainty_of
from zonobench.inputs.cvxpy.symmetry import symmetry_guards
from zonobench.inputs.cvxpy.values import require_no_callback_of_d
from zonobench.inputs.models.inequalities import Domains, MatrixInequality, separated
from zonobench.inputs.models.posing import as_scalars, uncertain_lmi
from zonobench.inputs.models.statement import MAX_UNCERTAIN
from zonobench.inputs.own_functions import OwnFunction, named_or_own
from zonobench.lmi.affine import constant
from zonobench.lmi.affine_maps import mixed
from zonobench.lmi.factors import common_factors
from zonobench.lmi.formulations import FORMULATIONS, Formulation, formulate
from zonobench.lmi.own_formulation import LinearMap, OwnFormulation
from zonobench.lmi.sdp import Sdp, unpacking
from zonobench.lmi.terms import Stated
from zonobench.lmi.uncertain import UncertainLmi, UncertainProgram
from zonobench.solving.soundness import require_sound

_MOST_BYTES = 2 * 10**9


def reformulate(
    problem: cp.Problem,
    parameters: cp.Parameter | Sequence[cp.Parameter],
    *,
    formulation: str | Callable[..., object] = "matrix",
    bounds: Rows | None = None,
    vertices: Rows | None = None,
) -> cp.Problem:
    """Write a formulation into a CVXPY problem, for use in your own code.

    Solve it with `cvxpy_solver`, which checks each answer. CVXPY's own solvers do not.

    Args:
        problem: As in `from_cvxpy`. Whatever is free of `parameters` is kept as it is.
        parameters: As in `from_cvxpy`. Every other Parameter stays live.
        formulation: As in `solve`, but for `cuts`, which is a sequence of problems.
        bounds: As in `from_cvxpy`.
        vertices: As in `from_cvxpy`.

    Returns:
        A problem whose constraints hold for every value of `parameters`. It has the same
        variables, and the multipliers. It is DPP if `problem` was.

    Example:
        >>> d, t = cp.Parameter(), cp.Variable()
        >>> problem = cp.Problem(cp.Minimize(t), [cp.bmat([[t, d], [d, t]]) >> 0])
        >>> robust = zonobench.reformulate(problem, d, bounds=[1, 2], formulation="lft")
        >>> print(round(robust.solve(solver="CLARABEL"), 3))
        2.0
    """
    require_problem(problem)
    choice = named_or_own("formulation", formulation, FORMULATIONS)
    if isinstance(choice, str) and FORMULATIONS[choice].expand is None:
        raise InputError(
            f"{choice} is a sequence of problems, not one. Use the formulation vertex, which "
            "has the same optimum, or give a model to zonobench.solve"
        )
    with named("the problem"):
        uncertainty = uncertainty_of(problem, parameters, bounds, vertices)
        objective, constraints = _with_a_certain_objective(problem, uncertainty)
        uncertain = {
            name: constraint
            for name, constraint in constraints.items()
            if depends_on(constraint, uncertainty.parameters)
        }
        live = dict(zip(uncertain, live_conditions(uncertain, uncertainty), strict=True))
        domains, rewritten = Domains(uncertainty.bounds, uncertainty.vertices), []
        for name, constraint in constraints.items():
            if name not in live:
                rewritten.append(constraint)
                continue
            with named(name, constraint):
                rewritten += _rewritten(live[name], domains, choice)
        rewritten += symmetry_guards(constraints, uncertainty)
    return cp.Problem(objective, rewritten)


def _with_a_certain_objective(problem: Any, uncertainty: Uncertainty) -> tuple[Any, dict[str, Any]]:
    """Return an objective that is free of d, and the constraints by name.

    One that depends on d becomes a constraint on a new variable.
    """
    objective = problem.objective
    constraints = constraints_by_name(problem)
    require_no_callback_of_d({OBJECTIVE: objective} | constraints, uncertainty)
    for variable in problem.variables():
        if depends_on(variable, uncertainty.parameters):
            raise InputError(
                f"the variable {variable.name()} has d in its bounds. Write them as constraints"
            )
    if not depends_on(objective, uncertainty.parameters):
        return objective, constraints
    with named(OBJECTIVE, objective):
        require_a_worst_case(objective)
    level, bound = with_a_level(objective)
    return type(objective)(level), constraints | {OBJECTIVE: bound}


def _rewritten(live: LiveCondition, domains: Domains, choice: str | OwnFunction) -> list[Any]:
    matrices, columns = separated([live.condition], domains)
    method = FORMULATIONS[choice] if isinstance(choice, str) else _read_for(matrices, choice)
    _require_within_limits(matrices, str(choice), method)
    samples = [separated([sample], domains)[0] for sample in live.samples]
    positive, lmis = [as_scalars(column.terms) for column in columns], []
    for matrix, *like in zip(matrices, *samples, strict=True):
        if len(matrix.domain.generators):
            lmis.append(_lmi(matrix, like))
        else:
            positive.append(mixed(matrix.domain.weights, matrix.terms))
    if not lmis and not any(len(X.value) for X in positive):
        return []
    unknowns = sum(piece.size for piece in live.pieces)
    program = UncertainProgram(unknowns, constant(0.0), tuple(positive), tuple(lmis), {})
    assert method.expand is not None
    sdp = formulate(program, method.expand).sdp
    count = len(sdp.c) - unknowns
    return _in_cvxpy(sdp, [*live.pieces, cp.Variable(count)] if count else live.pieces)


def _read_for(matrices: list[MatrixInequality], own: OwnFunction) -> Formulation:
    """Read a user's formulation for each size among these LMIs, in the user's own process."""
    sizes = {(each.terms.shape[1], len(each.domain.generators)) for each in matrices}
    for size in sizes:
        if size[1] and not isinstance(own.known.get(size), LinearMap):
            found = read_map(own, size)
            require_sound(own.name, size, found)
            own.known[size] = found
    return OwnFormulation(
        own.name, {size: own.known[size] for size in sizes if size[1]}
    ).formulation


def _require_within_limits(
    matrices: list[MatrixInequality], formulation: str, method: Formulation
) -> None:
    for matrix in matrices:
        order, domain = matrix.terms.shape[1], matrix.domain
        size = (order, len(domain.generators), domain.vertex_count)
        if formulation == "vertex" and order > 1 and domain.vertex_count > MAX_UNCERTAIN:
            raise InputError(
                f"has over {MAX_UNCERTAIN:,} vertices, which is the limit. Use lft, or give a "
                "model to zonobench.solve with cuts"
            )
        if method.least_bytes(*size) > _MOST_BYTES:
            raise InputError(f"needs over {format_bytes(_MOST_BYTES)} with {formulation}")


def _lmi(matrix: MatrixInequality, like: list[MatrixInequality]) -> UncertainLmi:
    lmi, *samples = (
        uncertain_lmi(mixed(each.domain.weights, each.terms), each.domain.points)
        for each in (matrix, *like)
    )
    factors = common_factors(lmi.M, [sample.M for sample in samples])
    return replace(lmi, terms=Stated(lmi.M, factors))


def _in_cvxpy(sdp: Sdp, pieces: list[Any]) -> list[Any]:
    """Write an SDP as CVXPY constraints, whose unknowns are the entries of the pieces."""
    U = unpacking(sdp)
    A, b = (U @ sdp.A).tocsr(), U @ sdp.b
    starts = np.cumsum([0, *(piece.size for piece in pieces)])
    column = cache(lambda at: cp.vec(pieces[at], order="F"))

    def slack_in(rows: slice) -> Any:
        own = -A[rows]
        used = np.unique(np.searchsorted(starts, own.indices, side="right") - 1)
        products = (own[:, starts[at] : starts[at + 1]] @ column(at) for at in used)
        return sum(products, cp.Constant(b[rows]))

    return as_constraints(sdp, slack_in)
