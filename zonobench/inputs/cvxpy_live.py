"""A user's uncertain constraints with every other Parameter left live.

Each is F_0 + Σ d_i F_i in a cone. Its coefficients are read twice, at random values of the live
Parameters. An F_i that is the same both times is kept as numbers. F_0 and any other F_i stay
CVXPY expressions, whose entries count as further unknowns.
"""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import BinaryOperator
from cvxpy.atoms.affine.conv import conv, convolve
from cvxpy.atoms.affine.cumsum import cumsum

from zonobench.base.arrays import Ints
from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy_canonical import as_condition, canonical
from zonobench.inputs.cvxpy_constraints import Linear, as_linear, depends_on, named
from zonobench.inputs.cvxpy_copy import Copier, running_sums, with_arguments
from zonobench.inputs.cvxpy_parameters import Uncertainty
from zonobench.inputs.cvxpy_ranges import allowed_entries
from zonobench.inputs.cvxpy_values import value_of
from zonobench.inputs.model_statement import Condition
from zonobench.lmi.affine import BLOCK, COLUMN, ROW, UNKNOWN, Affine
from zonobench.lmi.affine_maps import compacted

_STRUCTURE = ("symmetric", "diag", "sparsity")


@dataclass(frozen=True, eq=False)
class LiveCondition:
    """Its unknowns are the entries of `pieces`, each column after column."""

    condition: Condition
    pieces: list[Any]
    samples: list[Condition]  # at values of the live Parameters, if one of them multiplies d


def live_conditions(constraints: dict[str, Any], uncertainty: Uncertainty) -> list[LiveCondition]:
    """One for each of these constraints, which all depend on d."""
    every = list(constraints.values())
    variables = list({v.id: v for c in every for v in c.variables()}.values())
    uncertain = {parameter.id for parameter in uncertainty.parameters}
    is_live = [any(p.id not in uncertain for p in c.parameters()) for c in every]
    stand_ins = [*((v, _plain(v)) for v in variables), *uncertainty.stand_ins()]
    samplers = [_sampler(stand_ins, uncertainty, seed) for seed in range(1 + any(is_live))]
    linear = [_linear(name, constraint, samplers[0]) for name, constraint in constraints.items()]
    samples = [_columns(linear, variables, sampler, uncertainty.d) for sampler in samplers]
    found = []
    for at, each in enumerate(linear):
        # Only the user knows whether the values of a live matrix will be symmetric.
        own = [
            as_condition(each, columns[at], is_symmetric=is_live[at])
            for columns in samples[: 1 + is_live[at]]
        ]
        with named(each.name, every[at]):
            found.append(_lifted(each, own, variables, uncertainty, every[at].is_dpp()))
    return found


def _plain(variable: Any) -> Any:
    """With nothing that CVXPY would turn into a constraint."""
    kept = {name: variable.attributes[name] for name in _STRUCTURE}
    kept["symmetric"] |= variable.attributes["PSD"] or variable.attributes["NSD"]
    return cp.Variable(variable.shape, **kept)


def _is_a_live_function(node: Any, uncertain: list[Any]) -> bool:
    """Such as abs(p): known to CVXPY only by its value."""
    if isinstance(node, AffAtom | cp.Constraint) or not node.args or node.variables():
        return False
    return bool(node.parameters()) and not depends_on(node, uncertain)


def _sampler(stand_ins: list[tuple[Any, Any]], uncertainty: Uncertainty, seed: int) -> Copier:
    """What holds at random values of a polynomial's arguments holds at all of them."""
    draws = np.random.default_rng(seed)

    def rule(node: Any) -> Any:
        if isinstance(node, cumsum):
            return running_sums(node, copy(node.args[0]))
        is_leaf = isinstance(node, cp.Parameter)
        if not is_leaf and not _is_a_live_function(node, uncertainty.parameters):
            return None
        value = draws.uniform(1, 2, node.shape) * (-1 if node.is_nonpos() else 1)
        if node.ndim == 2 and node.is_symmetric():
            value = value + value.T
        return cp.Constant(value * allowed_entries(node) if is_leaf else value)

    copy = Copier(rule, stand_ins)
    return copy


def _linear(name: str, constraint: Any, sampler: Copier) -> Linear:
    with named(name, constraint):
        linear = as_linear(name, constraint, sampler, is_uncertain=True)
        assert linear is not None
        if linear.is_eigenvalue and not constraint.is_dcp():
            raise InputError("multiplies an eigenvalue by a Parameter; declare that one nonneg")
    return linear


def _columns(linear: list[Linear], variables: list[Any], sampler: Copier, d: Any) -> list[Affine]:
    """In the entries of the variables, of which a symmetric one has each pair only once."""
    first = cp.Variable()  # for constraints that have none
    found = canonical([first, *map(sampler, variables), *(sampler(c.typed) for c in linear)], [], d)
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


def _lifted(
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
    tree = _in_d(linear.typed, uncertainty, is_dpp)
    stays = ~np.isin(terms.index[BLOCK], moving)
    lifted, pieces = Affine(terms.shape, terms.index[:, stays], terms.value[stays]), list(variables)
    for block in moving.tolist():
        places = np.unique(terms.index[:UNKNOWN, terms.index[BLOCK] == block], axis=1)
        lifted += _entries(terms.shape, places, first=1 + sum(piece.size for piece in pieces))
        pieces.append(_coefficient(tree, uncertainty.d, block))
    condition = replace(samples[0], terms=compacted(lifted))
    return LiveCondition(condition, pieces, samples if moving.any() else [])


def _entries(shape: tuple[int, int, int], places: Ints, first: int) -> Affine:
    """At these places, the unknowns that stand for a column or for a matrix's symmetric part."""
    unknowns = first + places[ROW] + shape[1] * places[COLUMN]
    X = Affine(shape, np.vstack([places, unknowns]), np.ones(len(unknowns)))
    return 0.5 * (X + X.T) if shape[1] == shape[2] else X


def _in_d(expression: Any, uncertainty: Uncertainty, is_dpp: bool) -> Any:
    """A function of Parameters may be DPP where it stood, but not with another sign."""

    def rule(node: Any) -> Any:
        if is_dpp and _is_a_live_function(node, uncertainty.parameters):
            return cp.CallbackParam(lambda: value_of(node), node.shape)
        return None

    return Copier(rule, uncertainty.stand_ins())(expression)


def _coefficient(tree: Any, d: Any, block: int) -> Any:
    """F_0 or an F_i of an expression that is affine in d."""
    at = (np.arange(1, 1 + d.size) == block).astype(float)

    def rule(node: Any) -> Any:
        if not node.args or not depends_on(node, [d]):
            return node
        # An F_i has no term that is free of d, but it keeps every such factor.
        keeps_all = not block or isinstance(node, BinaryOperator | conv | convolve)
        arguments = [
            copy(arg) if keeps_all or depends_on(arg, [d]) else cp.Constant(np.zeros(arg.shape))
            for arg in node.args
        ]
        return _simplified(node, arguments)

    copy = Copier(rule, [(d, cp.Constant(at))])
    return copy(tree)


def _simplified(node: Any, arguments: list[Any]) -> Any:
    """CVXPY goes through a whole tree at each use of it, so numbers are worked out at once."""
    is_zero = [isinstance(arg, cp.Constant) and not value_of(arg).any() for arg in arguments]
    if isinstance(node, BinaryOperator) and any(is_zero):
        return cp.Constant(np.zeros(node.shape))
    if isinstance(node, AddExpression) and not all(is_zero):
        kept = [arg for arg, zero in zip(arguments, is_zero, strict=True) if not zero]
        arguments = kept if any(arg.shape == node.shape for arg in kept) else arguments
        new = AddExpression(arguments) if len(arguments) > 1 else arguments[0]
    else:
        new = with_arguments(node, arguments)
    return (
        cp.Constant(value_of(new))
        if all(isinstance(arg, cp.Constant) for arg in arguments)
        else new
    )
