"""Copies of a user's CVXPY expressions with some nodes replaced. Theirs are not changed."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.cumsum import cumsum
from cvxpy.atoms.affine.kron import kron
from cvxpy.atoms.elementwise.huber import huber
from scipy import sparse

from zonobench.base.errors import InputError

Rule = Callable[[Any], Any]  # a node's replacement, or None to go on into its arguments


class Copier:
    """It keeps what no rule touches. `replaced` are pairs of a node and its replacement."""

    def __init__(self, rule: Rule, replaced: Iterable[tuple[Any, Any]] = ()) -> None:
        self._rule = rule
        # The originals are kept alive, so that no id is used twice.
        self._copies = {id(old): (old, new) for old, new in replaced}

    def __call__(self, node: Any) -> Any:
        if id(node) not in self._copies:
            replacement = self._rule(node)
            self._copies[id(node)] = (
                node,
                self._rebuilt(node) if replacement is None else replacement,
            )
        return self._copies[id(node)][1]

    def _rebuilt(self, node: Any) -> Any:
        """From the copies of its arguments."""
        arguments = list(map(self, node.args))
        if _has_a_parameter_as_setting(node):
            return type(node)(*arguments, *map(self._setting, node.get_data()))
        if all(new is old for new, old in zip(arguments, node.args, strict=True)):
            return node
        return with_arguments(node, arguments)

    def _setting(self, item: Any) -> Any:
        if not isinstance(item, cp.Expression):
            return item
        if (copied := self(item)) is item:
            return item
        if copied.parameters():
            raise InputError("has d as an exponent or a threshold, so it is not affine in d")
        return float(copied.value)


def _has_a_parameter_as_setting(node: Any) -> bool:
    """Such as the exponent of `power`, which is not among its arguments."""
    has_settings = isinstance(node, huber) or hasattr(node, "max_denom")
    settings = node.get_data() if has_settings else []
    return any(isinstance(item, cp.Expression) and item.parameters() for item in settings)


def nodes_of(root: Any) -> Iterator[Any]:
    seen, waiting = {id(root)}, [root]
    while waiting:
        yield (node := waiting.pop())
        fresh = [argument for argument in node.args if id(argument) not in seen]
        seen.update(map(id, fresh))
        waiting += fresh


def with_arguments(node: Any, arguments: list[Any]) -> Any:
    if isinstance(node, kron):
        return _kron(*arguments)
    if isinstance(node, cumsum) and arguments[0].parameters():
        return running_sums(node, arguments[0])
    return node.copy(arguments)


def running_sums(node: Any, X: Any) -> Any:
    """`cumsum` as a product. CVXPY would make it an equality, and none may depend on d."""
    places = np.arange(X.size).reshape(X.shape, order="F")
    lanes = places.ravel()[:, None] if node.axis is None else np.moveaxis(places, node.axis, 0)
    lanes = lanes.reshape(len(lanes), -1)
    results = np.arange(X.size)[:, None] if node.axis is None else lanes
    later, earlier = np.tril_indices(len(lanes))
    entries = (results[later].ravel(), lanes[earlier].ravel())
    sums = sparse.csc_array((np.ones(len(entries[0])), entries))
    return cp.reshape(sums @ cp.vec(X, order="F"), node.shape, order="F")


def _kron(left: Any, right: Any) -> Any:
    """The same product from atoms that CVXPY knows to be affine in a parameter."""

    def spread(X: Any, repeat: Any) -> Any:
        rows, columns = (repeat(np.eye(X.shape[axis]), axis) for axis in (0, 1))
        return rows @ X @ columns.T

    return cp.multiply(
        spread(left, lambda identity, axis: np.repeat(identity, right.shape[axis], axis=0)),
        spread(right, lambda identity, axis: np.tile(identity, (left.shape[axis], 1))),
    )
