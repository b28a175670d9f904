"""Each generator as a product U R of its rank, for the `lft` formulation."""

import numpy as np

from zonobench.arrays import Floats, Ints

_ROUNDING = 32 * np.finfo(float).eps


def factors_by_rank(generators: Floats) -> list[tuple[Ints, Floats, Floats]]:
    """For each rank r above 0: the k generators with it, U (k, rows, r) and R (k, r, columns).

    Elimination with complete pivoting keeps a sparse generator sparse, as an SVD would not, and
    gives each column of U a largest entry of 1. An entry is dropped only when it is no more than
    the rounding of its own terms, so the rank does not depend on the units.
    """
    rest, terms = generators.copy(), np.abs(generators)
    which = np.arange(len(rest))
    U, R = np.empty((*rest.shape[:2], 0)), np.empty((len(rest), 0, rest.shape[2]))
    found = []
    while True:
        going = rest.any(axis=(1, 2))
        if U.shape[2] and not going.all():
            found.append((which[~going], U[~going], R[~going]))
        if not going.any():
            return found
        rest, terms, which, U, R = rest[going], terms[going], which[going], U[going], R[going]
        each = np.arange(len(rest))
        row, column = np.divmod(np.abs(rest).reshape(len(rest), -1).argmax(axis=1), rest.shape[2])
        u = (rest[each, :, column] / rest[each, row, column][:, None])[:, :, None]
        r = rest[each, row][:, None, :]
        U, R = np.concatenate([U, u], axis=2), np.concatenate([R, r], axis=1)
        terms += np.abs(u * r)
        rest = rest - u * r
        rest[np.abs(rest) <= _ROUNDING * terms] = 0
