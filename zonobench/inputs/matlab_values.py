"""What the readers of both MATLAB formats make of a value."""

import math
from typing import Any

import numpy as np

OBJECT = Ellipsis  # stands for anything that holds no plain numbers or text


def checked_sparse(matrix: Any) -> Any:
    """SciPy trusts a sparse matrix's indices, so a damaged one would crash whoever used it."""
    if matrix.format == "coo":  # whose indices are checked when it is made
        return matrix
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():  # SciPy skips this test if the last one is 0
        raise ValueError("a sparse matrix has its columns out of order")
    return matrix


def pages(array: Any) -> Any:
    """In MATLAB the last axis counts the matrices, also when the shape could be read either way."""
    if not math.prod(array.shape):
        return None
    return list(np.moveaxis(array, 2, 0)) if array.ndim == 3 else array
