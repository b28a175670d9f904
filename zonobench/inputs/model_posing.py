"""From a model's statement to the program that solvers are given. It is done once, and not timed.

The equalities are solved, and each LMI's parameters are brought to the unit box. Tolerances cannot
see numbers of extreme size, so such a constraint, such constants or such costs are scaled by a
power of two.
"""

from dataclasses import dataclass, replace

import numpy as np

from zonobench.base.arrays import EPS, Floats, power_of_two_near
from zonobench.inputs.model_equalities import Solutions, solutions
from zonobench.inputs.model_inequalities import Domain, MatrixInequality
from zonobench.inputs.model_statement import Condition, Statement
from zonobench.lmi.affine import BLOCK, COLUMN, ROW, UNKNOWN, Affine, constant
from zonobench.lmi.affine_maps import absolute, mixed, substituted
from zonobench.lmi.factors import common_factors
from zonobench.lmi.sdp import Batch, Constraint, Kind
from zonobench.lmi.terms import Stated
from zonobench.lmi.uncertain import UncertainLmi, UncertainProgram

_SMALLEST, _LARGEST = 2.0**-13, 2.0**20  # for a constraint's coefficients
_SMALLEST_VECTOR = 2.0**-4  # for the constants as a whole, and the costs


@dataclass(frozen=True, eq=False)
class Posing:
    program: UncertainProgram
    solutions: Solutions
    unit: float  # the program's unknowns over the y of `solutions`
    cost_scale: float
    constant: float  # the minimised objective is this + cost_scale · the program's cost
    scales: list[float]  # each matrix inequality of the program, over the user's own
    entry_error: float  # a limit on the error of any number in the program
    constant_error: float
    relative_error: float


def posing_of(
    statement: Statement, matrices: list[MatrixInequality], columns: list[Condition]
) -> Posing:
    solved = solutions([c.terms for c in columns if c.kind is Kind.ZERO], statement.unknowns)
    cones = [c for c in columns if c.kind is not Kind.ZERO]
    given = [*(mixed(m.domain.weights, m.terms) for m in matrices), *(c.terms for c in cones)]
    stacks = [substituted(X, solved.basis) for X in given]
    scales = list(map(_scale_of, stacks))
    constants = (
        scale * _largest(X, is_constant=True) for scale, X in zip(scales, stacks, strict=True)
    )
    unit = _lift(max(constants, default=0.0))
    stacks = [
        _with_constants_times(unit, scale * X) for scale, X in zip(scales, stacks, strict=True)
    ]

    minimised = -statement.objective if statement.maximize else statement.objective
    objective = substituted(minimised, solved.basis)
    lift = _lift(_largest(objective, is_constant=False))
    cost = lift * _with_constants_times(0.0, objective)
    unknowns = solved.basis.shape[1] - 1
    program, missed = _program(unknowns, cost, matrices, cones, stacks)
    if not solved.exist:
        program = replace(program, positive=(*program.positive, constant(-1.0)))

    errors = [_error(m.terms, solved, m.domain) for m in matrices]
    errors += [_error(c.terms, solved) for c in cones]
    of_objective = _error(minimised, solved)
    largest = max((scale * error for scale, error in zip(scales, errors, strict=True)), default=0.0)
    return Posing(
        program,
        solved,
        unit,
        cost_scale=1 / (lift * unit),
        constant=objective.at(np.zeros(unknowns)).item(),
        scales=[scale * unit for scale in scales[: len(matrices)]],
        entry_error=max(unit * largest + missed, lift * of_objective),
        constant_error=of_objective,
        relative_error=float(solved.error.max())
        + 4 * EPS * any(m.domain.rounding.any() for m in matrices),
    )


def _program(
    unknowns: int,
    cost: Affine,
    matrices: list[MatrixInequality],
    cones: list[Condition],
    stacks: list[Affine],
) -> tuple[UncertainProgram, float]:
    """`stacks` has the terms of the matrices, then of the cones. Also what `lft`'s factors miss."""
    positive, lmis, others, missed = [], [], [], 0.0
    for matrix, X in zip(matrices, stacks, strict=False):
        if X.shape[0] == 1:
            positive += [X] if len(X.value) else []
            continue
        N0, M = -X.picked(np.array([0])), -X.picked(np.arange(1, X.shape[0]))
        factors, miss = common_factors(M)
        lmis.append(UncertainLmi(N0, Stated(M, factors), matrix.domain.points))
        missed = max(missed, miss)
    for cone, X in zip(cones, stacks[len(matrices) :], strict=True):
        if cone.kind is Kind.SECOND_ORDER:
            batch = Batch(Kind.SECOND_ORDER, X.shape[1], 1)
            others.append(Constraint(batch, X.index[ROW], X.index[UNKNOWN], X.value))
        elif len(X.value):
            positive.append(_as_scalars(X))
    if not (positive or lmis or others):
        positive.append(constant(1.0))  # an SDP needs a cone
    return UncertainProgram(unknowns, cost, tuple(positive), tuple(lmis), {}, tuple(others)), missed


def _as_scalars(column: Affine) -> Affine:
    """A stack of its entries, without those that are always zero."""
    used, block = np.unique(column.index[ROW], return_inverse=True)
    index = column.index.copy()
    index[BLOCK], index[ROW], index[COLUMN] = block, 0, 0
    return Affine((len(used), 1, 1), index, column.value)


def _largest(X: Affine, is_constant: bool) -> float:
    return float(abs(X.value[(X.index[UNKNOWN] == 0) == is_constant]).max(initial=0))


def _scale_of(X: Affine) -> float:
    size = _largest(X, is_constant=False)
    return _toward_one(size) if size and not _SMALLEST <= size <= _LARGEST else 1.0


def _lift(size: float) -> float:
    return _toward_one(size) if 0 < size < _SMALLEST_VECTOR else 1.0


def _toward_one(size: float) -> float:
    return float(power_of_two_near(size, -1))


def _with_constants_times(factor: float, X: Affine) -> Affine:
    return Affine(X.shape, X.index, np.where(X.index[UNKNOWN] == 0, factor, 1.0) * X.value)


def _error(X: Affine, solved: Solutions, domain: Domain | None = None) -> float:
    """A limit on the error of any coefficient, once X is folded and its unknowns substituted."""
    basis_sizes: Floats = abs(solved.basis).max(axis=1).toarray().ravel()
    is_summed = bool(solved.error.any())
    precision = (X.shape[0] + 64 + is_summed * len(solved.error)) * EPS
    weights, rounding = np.ones(X.shape[0]), np.zeros(X.shape[0])
    if domain:
        weights, rounding[1:] = abs(domain.weights).sum(axis=0), domain.rounding
    sizes = absolute(X).at(basis_sizes[1:])
    moved = _with_constants_times(0.0, absolute(X)).at(solved.error[1:])
    total = np.tensordot(precision * weights + rounding, sizes, 1) + np.tensordot(weights, moved, 1)
    return float(total.max(initial=0))
