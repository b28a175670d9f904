"""A user's uncertain constraints with every other Parameter left live.

Each is F_0 + Σ d_i F_i in a cone. Its coefficients are read twice, at random values of the live
Parameters. An F_i that is the same both times is kept as numbers. F_0 and any other F_i stay
CVXPY expressions, whose entries count as further unknowns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from zonobench.base.arrays import Floats, Ints
from zonobench.base.cvxpy_internals import Cumsum, Held, allowed_entries, is_affine_atom, value_of
from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy.canonical import as_condition, canonical
from zonobench.inputs.cvxpy.constraints import Linear, as_linear, depends_on, inequalities_in, named
from zonobench.inputs.cvxpy.copy import Copier, linear_part, running_sums
from zonobench.inputs.cvxpy.parameters import Uncertainty
from zonobench.inputs.cvxpy.values import Reading, require_as_typed
from zonobench.inputs.models.inequalities import require_few_inequalities
from zonobench.inputs.models.statement import Condition
from zonobench.lmi.affine import BLOCK, COLUMN, ROW, UNKNOWN, Affine
from zonobench.lmi.affine_maps import compacted

_STRUCTURE = ("symmetric", "diag", "sparsity")
_SYMMETRIC = 1e-9  # of its largest entry: the asymmetry of a value that is meant to have none


@dataclass(frozen=True, eq=False)
class LiveCondition:
    """A constraint that depends on d, and keeps the user's other Parameters open.

    Its unknowns are the entries of `pieces`, each column after column.
    """

    condition: Condition
    pieces: list[Any]
    samples: list[Condition]  # at values of the live Parameters, if one of them multiplies d

    def unknowns(self) -> Floats:
        """Return the unknowns' values, from those of the user's variables and Parameters."""
        values = (np.ravel(value_of(piece), order="F") for piece in self.pieces)
        return np.concatenate([[], *values])


def live_conditions(constraints: dict[str, Any], uncertainty: Uncertainty) -> list[LiveCondition]:
    """Read constraints that all depend on d, and keep the other Parameters in them open."""
    every = list(constraints.values())
    for constraint in every:
        require_few_inequalities(inequalities_in(constraint, uncertainty.parameters))
    variables = list({v.id: v for c in every for v in c.variables()}.values())
    uncertain = {parameter.id for parameter in uncertainty.parameters}
    live = {p.id: p for c in every for p in c.parameters() if p.id not in uncertain}
    stand_ins = [*((v, _plain(v)) for v in variables), *uncertainty.stand_ins()]
    samplers = [_sampler(stand_ins, uncertainty, seed) for seed in range(1 + bool(live))]
    linear = [_linear(name, constraint, samplers[0]) for name, constraint in constraints.items()]
    samples = [_columns(linear, variables, sampler, uncertainty.d) for sampler in samplers]
    found, readings = [], []
    for at, (each, constraint) in enumerate(zip(linear, every, strict=True)):
        is_live = any(p.id in live for p in constraint.parameters())
        own = [as_condition(each, columns[at]) for columns in samples[: 1 + is_live]]
        with named(each.name, constraint):
            read = _as_live_condition(each, own, variables, uncertainty, constraint.is_dpp())
        found.append(read)
        unknowns = read.unknowns if is_live else None
        readings.append(Reading(each, constraint, read.condition.terms, unknowns))
    require_as_typed(readings, uncertainty, drawing(variables, list(live.values())))
    return found


def drawing(variables: list[Any], live: list[Any]) -> Callable[[], tuple[Floats, Held]]:
    """Make the function that draws values of the variables and of the live Parameters."""
    draws = np.random.default_rng(2)

    def draw() -> tuple[Floats, Held]:
        values = [_shaped(v, draws.standard_normal(v.shape), v.is_symmetric()) for v in variables]
        x = np.concatenate([[], *(np.ravel(value, order="F") for value in values)])
        held = [(p, _random_value(p, draws, _may_be_symmetric(p))) for p in live]
        return x, [*zip(variables, values, strict=True), *held]

    return draw


def declared_values(live: list[Any]) -> Held:
    """Draw values of live Parameters that have only the symmetry that is declared."""
    draws = np.random.default_rng(3)
    return [(p, _random_value(p, draws, p.is_symmetric())) for p in live]


def _may_be_symmetric(parameter: Any) -> bool:
    """Whether a live Parameter is square, and has no value that shows it to be anything else."""
    if parameter.ndim != 2 or parameter.shape[0] != parameter.shape[1]:
        return False
    value = None if isinstance(parameter, cp.CallbackParam) else value_of(parameter)
    return value is None or bool(abs(value - value.T).max() <= _SYMMETRIC * abs(value).max())


def _random_value(node: Any, draws: np.random.Generator, is_symmetric: bool) -> Floats:
    """Draw a value for a live Parameter or a function of some, with any sign that it must have."""
    value = draws.uniform(1, 2, node.shape) * (-1 if node.is_nonpos() else 1)
    return _shaped(node, value, is_symmetric)


def _shaped(node: Any, value: Floats, is_symmetric: bool) -> Floats:
    """Make a value fit its node, with any symmetry and zeros that it must have."""
    if node.ndim >= 2 and is_symmetric:
        value = value + value.mT
    return np.asarray(value if node.args else value * allowed_entries(node))


def _plain(variable: Any) -> Any:
    """Copy a variable without the attributes that CVXPY would turn into constraints."""
    kept = {name: variable.attributes[name] for name in _STRUCTURE}
    kept["symmetric"] |= variable.attributes["PSD"] or variable.attributes["NSD"]
    return cp.Variable(variable.shape, **kept)


def _is_a_live_function(node: Any, uncertain: list[Any]) -> bool:
    """Whether a node is a function of Parameters that CVXPY knows only by value, as abs(p)."""
    if is_affine_atom(node) or isinstance(node, cp.Constraint) or not node.args or node.variables():
        return False
    return bool(node.parameters()) and not depends_on(node, uncertain)


def _sampler(stand_ins: list[tuple[Any, Any]], uncertainty: Uncertainty, seed: int) -> Copier:
    """Make a Copier that gives the other Parameters random values.

    What holds at random values of a polynomial's arguments holds at all of them.
    """
    draws = np.random.default_rng(seed)

    def rule(node: Any) -> Any:
        if isinstance(node, Cumsum):
            return running_sums(node, copy(node.args[0]))
        if isinstance(node, cp.Parameter) or _is_a_live_function(node, uncertainty.parameters):
            is_symmetric = node.ndim > 1 and node.is_symmetric()  # CVXPY 1.9.0 fails on a vector
            return cp.Constant(_random_value(node, draws, is_symmetric))
        return None

    copy = Copier(rule, stand_ins)
    return copy


def _linear(name: str, constraint: Any, sampler: Copier) -> Linear:
    with named(name, constraint):
        linear = as_linear(name, constraint, sampler, is_uncertain=True)
        assert linear is not None
        if not all(weight.is_nonneg() or weight.is_nonpos() for weight in linear.weights):
            raise InputError(
                "multiplies an eigenvalue or an absolute value by a Parameter; declare that one "
                "nonneg"
            )
    return linear


def _columns(linear: list[Linear], variables: list[Any], sampler: Copier, d: Any) -> list[Affine]:
    """Read a constraint's coefficients in the entries of the variables.

    A symmetric variable has each pair of entries only once.
    """
    first = cp.Variable()  # for constraints that have none
    found = canonical(
        [first, *map(sampler, variables), *(sampler(c.expression) for c in linear)], [], d
    )
    entry_of, start = np.full(1 + found.unknowns, -1), 1
    for column in found.columns[1 : 1 + len(variables)]:
        entry_of[column.index[UNKNOWN]] = start + column.index[ROW]
        start += column.shape[1]
    entry_of[0] = 0
    columns = found.columns[1 + len(variables) :]
    for each, X in zip(linear, columns, strict=True):
        if (entry_of[X.index[UNKNOWN]] < 0).any():
            raise InputError(f"{each.name} has an atom for which CVXPY adds unknowns of its own")
    return [
        Affine(X.shape, np.vstack([X.index[:UNKNOWN], entry_of[X.index[UNKNOWN]]]), X.value)
        for X in columns
    ]


def _as_live_condition(
    linear: Linear,
    samples: list[Condition],
    variables: list[Any],
    uncertainty: Uncertainty,
    is_dpp: bool,
) -> LiveCondition:
    if len(samples) == 1:
        return LiveCondition(samples[0], variables, [])
    terms = samples[0].terms
    moving = np.union1d(0, compacted(terms - samples[1].terms).index[BLOCK])
    tree = _with_plain_d(linear.expression, uncertainty, is_dpp)
    stays = ~np.isin(terms.index[BLOCK], moving)
    with_pieces, pieces = (
        Affine(terms.shape, terms.index[:, stays], terms.value[stays]),
        list(variables),
    )
    for block in moving.tolist():
        places = np.unique(terms.index[:UNKNOWN, terms.index[BLOCK] == block], axis=1)
        with_pieces += _entries(terms.shape, places, first=1 + sum(piece.size for piece in pieces))
        pieces.append(_coefficient(tree, uncertainty.d, block))
    condition = replace(samples[0], terms=compacted(with_pieces))
    return LiveCondition(condition, pieces, samples if moving.any() else [])


def _entries(shape: tuple[int, int, int], places: Ints, first: int) -> Affine:
    """Return the unknowns at these places, for a column or for a matrix's symmetric part."""
    unknowns = first + places[ROW] + shape[1] * places[COLUMN]
    X = Affine(shape, np.vstack([places, unknowns]), np.ones(len(unknowns)))
    return 0.5 * (X + X.T) if shape[1] == shape[2] else X


def _with_plain_d(expression: Any, uncertainty: Uncertainty, is_dpp: bool) -> Any:
    """Rewrite an expression in terms of the one plain Parameter d.

    A function of Parameters may be DPP where it stood, but not with another sign.
    """

    def rule(node: Any) -> Any:
        if is_dpp and _is_a_live_function(node, uncertainty.parameters):
            return cp.CallbackParam(lambda: value_of(node), node.shape)
        return None

    return Copier(rule, uncertainty.stand_ins())(expression)


def _coefficient(tree: Any, d: Any, block: int) -> Any:
    """Return the coefficient F_0 or F_i of an expression that is affine in d."""
    if d is None:  # the set has one point
        return tree
    at = (np.arange(1, 1 + d.size) == block).astype(float)
    return linear_part(tree, d, at, with_the_rest=not block)
