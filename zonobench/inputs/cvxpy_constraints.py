"""What kind of constraint a user has typed, and what cannot be taken."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as cones
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.lambda_max import lambda_max
from cvxpy.atoms.quad_form import QuadForm, decomp_quad
from scipy import sparse

from zonobench.base.errors import InputError
from zonobench.inputs.cvxpy_copy import nodes_of, with_arguments
from zonobench.lmi.sdp import Kind

OBJECTIVE = "the objective"  # its name among those of the constraints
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
_EXPONENT_ROUNDING = 1e-14
_FORM_ROUNDING = 1e-14  # of the largest eigenvalue


@dataclass(frozen=True)
class Linear:
    name: str
    kind: Kind
    typed: Any  # which lies in the cone, in the user's own variables and Parameters
    is_eigenvalue: bool = False  # whether it was a bound on one


def constraints_by_name(problem: Any) -> dict[str, Any]:
    return {f"constraints[{at}]": each for at, each in enumerate(problem.constraints)}


@contextmanager
def named(name: str, item: Any = None) -> Iterator[None]:
    """Any error inside, of ours or of CVXPY's, becomes an InputError about this item."""
    try:
        yield
    except (MemoryError, Warning):
        raise
    except RecursionError:
        raise InputError(f"{name} is nested too deeply for CVXPY; use sums of arrays") from None
    except Exception as error:
        cause = str(error)
        if not isinstance(error, InputError):
            cause = (
                f"cannot be read by CVXPY: {type(error).__name__}: {' '.join(cause.split())[:200]}"
            )
        elif item is None:
            raise
        text = " ".join(str(item).split())
        shown = "" if item is None else f" ({text[:60]}{'…' * (len(text) > 60)})"
        raise InputError(f"{name}{shown} {cause}") from None


def require_problem(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(f"expected a cvxpy.Problem, not {type(problem).__name__}")


def depends_on(item: Any, parameters: list[Any]) -> bool:
    return not {p.id for p in parameters}.isdisjoint(p.id for p in item.parameters())


def require_real(item: Any) -> None:
    leaves = (*item.variables(), *item.parameters(), *item.constants())
    if any(leaf.is_complex() for leaf in leaves):
        raise InputError(
            "has complex numbers. Write X ⪰ 0 as the real [[Re X, -Im X], [Im X, Re X]] ⪰ 0"
        )


def with_a_level(objective: Any) -> tuple[Any, Any]:
    """A new variable, and the constraint that makes it no better than the objective."""
    level = cp.Variable(name="objective")
    is_maximum = isinstance(objective, cp.Maximize)
    return level, level <= objective.expr if is_maximum else objective.expr <= level


def require_a_worst_case(objective: Any) -> None:
    """Of an objective that depends on d. An eigenvalue is only ever meant at the worst d."""
    if not any(isinstance(node, lambda_max) for node in nodes_of(objective.expr)):
        raise InputError(
            "depends on d. Optimise a new variable, and bound it by this in a constraint"
        )


def as_linear(name: str, constraint: Any, copy: Any, is_uncertain: bool) -> Linear | None:
    """None if it is free of d and not linear. `copy` leaves d as the only parameter."""
    require_real(constraint)
    kind, sign = _LINEAR.get(type(constraint), (None, 0))
    if kind is Kind.ZERO and is_uncertain:
        raise InputError(
            "is an equality that depends on d, which no one answer can meet for every d. "
            "Substitute it into the inequalities"
        )
    found = None if kind is None else Linear(name, kind, sign * constraint.expr)
    if found and is_uncertain and kind is Kind.NONNEGATIVE:
        found = _with_its_eigenvalue_as_lmi(found, copy(constraint))
    if found and (copy(found.typed) == 0).is_dcp(dpp=True):
        if found.kind is Kind.SEMIDEFINITE and found.typed.ndim > 2:
            raise InputError("is a batch of LMIs. Give each as a constraint of its own")
        return found
    if is_uncertain:
        raise InputError(_NOT_AFFINE)
    return None


def _with_its_eigenvalue_as_lmi(linear: Linear, copied: Any) -> Linear:
    """a - λmax(X) ≥ 0 is aI - X ⪰ 0. CVXPY writes λmin(X) as -λmax(-X)."""
    eigenvalues = [node for node in nodes_of(linear.typed) if isinstance(node, lambda_max)]
    if len(eigenvalues) != 1 or linear.typed.size != 1 or not copied.is_dcp():
        return linear
    (eigenvalue,) = eigenvalues
    matrix = eigenvalue.args[0]

    def has_it(node: Any) -> bool:
        return any(each is eigenvalue for each in nodes_of(node))

    def as_matrix(node: Any) -> Any:
        if node is eigenvalue:
            return matrix
        if not has_it(node):
            return cp.sum(node) * np.eye(matrix.shape[-1])
        if isinstance(node, AddExpression | NegExpression):
            return with_arguments(node, list(map(as_matrix, node.args)))
        if isinstance(node, Promote | cp.reshape):
            return as_matrix(node.args[0])
        if isinstance(node, MulExpression | DivExpression):
            left, right = (as_matrix(arg) if has_it(arg) else cp.sum(arg) for arg in node.args)
            return left / right if isinstance(node, DivExpression) else cp.multiply(left, right)
        raise InputError(_NOT_AFFINE)

    return Linear(linear.name, Kind.SEMIDEFINITE, as_matrix(linear.typed), is_eigenvalue=True)


def require_an_exact_reduction(constraint: Any) -> None:
    """Of one that is left to CVXPY, which replaces some functions by others nearby."""
    if not constraint.is_dcp():
        raise InputError(
            "is not convex by CVXPY's rules. A product of unknowns needs a change of variables, "
            "such as Y = KQ, or a Schur complement"
        )
    for node in nodes_of(constraint):
        error = float(getattr(node, "approx_error", 0))
        if error > _EXPONENT_ROUNDING and node.variables():
            raise InputError(
                f"has an exponent that CVXPY replaces by a fraction {error:.1e} away. "
                "Type a fraction such as 3 / 2, or raise its `max_denom`"
            )
        if isinstance(node, QuadForm) and node.args[0].variables() and _is_truncated(node.args[1]):
            raise InputError(
                "has a quad_form of which CVXPY drops the small eigenvalues, so that another "
                "problem would be solved. Write it as sum_squares(L.T @ x), where P = L Lᵀ"
            )


def _is_truncated(form: Any) -> bool:
    """Whether CVXPY's factor has a lower rank than the matrix, in the units of its diagonal."""
    with warnings.catch_warnings(action="ignore"):
        _, positive, negative = decomp_quad(form.value)
    P = form.value.toarray() if sparse.issparse(form.value) else np.atleast_2d(form.value)
    roots = np.sqrt(np.where(np.diag(P), abs(np.diag(P)), 1.0))
    sizes = abs(np.linalg.eigvalsh(P / np.outer(roots, roots)))
    rank = np.count_nonzero(sizes > _FORM_ROUNDING * sizes.max())
    return bool(rank > max(positive.shape[1], negative.shape[1]))
