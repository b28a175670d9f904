"""A copy of a user's CVXPY expressions with d as the only parameter. Theirs are not changed."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.kron import kron

from zonobench.base.errors import InputError


class Copier:
    def __init__(self, uncertain: list[Any]) -> None:
        # Plain ones, since an attribute such as `nonneg` would change what CVXPY accepts.
        self.parameters = [cp.Parameter(p.shape, value=np.zeros(p.shape)) for p in uncertain]
        self._copies = dict(zip(map(id, uncertain), self.parameters, strict=True))
        self._originals: list[Any] = []  # kept alive, so that no id is used twice

    def __call__(self, node: Any) -> Any:
        if id(node) not in self._copies:
            self._originals.append(node)
            self._copies[id(node)] = self._copied(node)
        return self._copies[id(node)]

    def _copied(self, node: Any) -> Any:
        if isinstance(node, cp.Parameter):
            if node.value is None:
                raise InputError(
                    f"has the parameter {node.name()}, which has no value. Set its value, or "
                    "list it among the uncertain parameters"
                )
            return cp.Constant(node.value)
        arguments = list(map(self, node.args))
        if all(new is old for new, old in zip(arguments, node.args, strict=True)):
            return node
        return _kron(*arguments) if isinstance(node, kron) else node.copy(arguments)


def _kron(left: Any, right: Any) -> Any:
    """The same product from atoms that CVXPY knows to be affine in a parameter."""

    def spread(X: Any, repeat: Any) -> Any:
        rows, columns = (repeat(np.eye(X.shape[axis]), axis) for axis in (0, 1))
        return rows @ X @ columns.T

    return cp.multiply(
        spread(left, lambda identity, axis: np.repeat(identity, right.shape[axis], axis=0)),
        spread(right, lambda identity, axis: np.tile(identity, (left.shape[axis], 1))),
    )
