"""CSDP 6.2's C library, which runs its program's method without a process or a problem file.

The structures are those of its blockmat.h. Its lists and vectors count from 1.
"""

import ctypes
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.arrays import Floats, Ints
from zonobench.lmi.sdp import ROOT2, Kind, Sdp, pack, unpack
from zonobench.lmi.sdpa_writing import block_sizes, entry_places

_BLOCK = np.dtype([("data", "P"), ("is_matrix", "i"), ("size", "i")], align=True)
_PIECE = np.dtype(
    [(name, "P") for name in ("next", "next_in_block", "values", "rows", "columns")]
    + [(name, "i") for name in ("count", "block", "size", "unknown", "is_sparse")],
    align=True,
)
_DOUBLE = ctypes.sizeof(ctypes.c_double)


class _Matrix(ctypes.Structure):
    _fields_ = (("count", ctypes.c_int), ("blocks", ctypes.c_void_p))


_libc = ctypes.CDLL(None)
_load = cache(ctypes.CDLL)


def solve_with_library(
    path: str,
    sdp: Sdp,
    files: Mapping[str, str],
    interpret: Callable[[int, str], Solution],
    verbose: bool,
) -> Solution:
    """For an SDP from `as_lmis`. `files` and `interpret` are as for the program."""
    library, sizes = _load(path), block_sizes(sdp)
    np.empty(len(sdp.c) ** 2)  # CSDP exits, with no error for us, if it cannot allocate this much
    # CSDP is given addresses, so these arrays must outlive its calls.
    constants, costs = _constants(sdp, sizes), np.append(0.0, sdp.c)
    coefficients = _coefficients(sdp, sizes)
    C = _Matrix(len(sizes), constants[0].ctypes.data)
    problem = (int(abs(sizes).sum()), len(sdp.c), C, costs.ctypes, coefficients[0].ctypes)
    X, y, Z = _Matrix(), ctypes.POINTER(ctypes.c_double)(), _Matrix()
    point = tuple(map(ctypes.byref, (X, y, Z)))
    objectives = (ctypes.byref(ctypes.c_double()) for _ in range(2))
    with (
        TemporaryDirectory(prefix="zonobench-") as name,
        os.fdopen(os.memfd_create("log"), errors="replace") as printed,
    ):
        for file, text in files.items():
            Path(name, file).write_text(text)
        with _working_in(name, printed.fileno()):
            start = perf_counter()
            library.initsoln(*problem, *point)
            status = library.easy_sdp(*problem, ctypes.c_double(0), *point, *objectives)
            seconds = perf_counter() - start
        printed.seek(0)
        log = printed.read()
    x, z = np.array(y[1 : 1 + len(sdp.c)]), _packed(sdp, sizes, X)
    library.free_mat(X)
    library.free_mat(Z)
    _libc.free(y)
    if verbose:
        print(log, flush=True)
    return replace(interpret(status, log), x=x, z=z, seconds=seconds)


@contextmanager
def _working_in(folder: str, log: int) -> Iterator[None]:
    """CSDP reads its settings from the working folder, and reports only on the C stdout."""
    _libc.fflush(None)
    here, output = os.open(".", os.O_PATH), os.dup(1)
    with ExitStack() as undo:
        undo.callback(os.close, here)
        undo.callback(os.close, output)
        undo.callback(os.fchdir, here)
        undo.callback(os.dup2, output, 1)
        undo.callback(_libc.fflush, None)
        os.dup2(log, 1)
        os.chdir(folder)
        yield


def _lengths(sizes: Ints) -> Ints:
    """Of each block's data: a matrix in full, or a diagonal after one unused entry."""
    return np.where(sizes > 0, sizes**2, 1 - sizes)


def _constants(sdp: Sdp, sizes: Ints) -> tuple[Any, ...]:
    """The blocks of C = -b, then what they point into."""
    inequalities = sdp.rows(Kind.NONNEGATIVE)
    parts = [np.append(0.0, sdp.b[:inequalities])] if inequalities else []
    for batch, span in sdp.spans():
        if batch.kind is Kind.SEMIDEFINITE:
            parts.append(unpack(sdp.b[span], batch.order).ravel())
    values, lengths = -np.concatenate(parts), _lengths(sizes)
    blocks = np.zeros(1 + len(sizes), _BLOCK)
    blocks["data"][1:] = values.ctypes.data + _DOUBLE * (np.cumsum(lengths) - lengths)
    blocks["is_matrix"][1:], blocks["size"][1:] = sizes > 0, abs(sizes)
    return blocks, values


def _coefficients(sdp: Sdp, sizes: Ints) -> tuple[Any, ...]:
    """For each unknown the head of a list, with a piece of -A for each block that it occurs in,
    then what they point into."""
    A = sdp.A.sorted_indices()
    A.eliminate_zeros()
    block, rows, columns = (side[A.indices] for side in entry_places(sdp).astype(np.intc))
    values = -A.data / np.where(rows == columns, 1.0, ROOT2)
    starts = np.append(True, block[1:] != block[:-1])
    starts[A.indptr[:-1]] = True
    first = np.flatnonzero(starts)
    heads = np.searchsorted(first, A.indptr)
    pieces = np.zeros(len(first), _PIECE)
    addresses = pieces.ctypes.data + _PIECE.itemsize * np.arange(1 + len(first))
    pieces["next"] = addresses[1:]
    pieces["next"][heads[1:] - 1] = 0
    for name, array in (("values", values), ("rows", rows), ("columns", columns)):
        pieces[name] = array.ctypes.data + array.itemsize * (first - 1)
    pieces["count"] = np.diff(first, append=len(values))
    pieces["block"], pieces["size"] = block[first], abs(sizes)[block[first] - 1]
    pieces["unknown"] = np.repeat(1 + np.arange(len(sdp.c)), np.diff(heads))
    return np.append(0, addresses[heads[:-1]]).astype(np.uintp), pieces, values, rows, columns


def _packed(sdp: Sdp, sizes: Ints, X: _Matrix) -> Floats:
    blocks = np.frombuffer(ctypes.string_at(X.blocks, _BLOCK.itemsize * (1 + X.count)), _BLOCK)[1:]
    lengths = _DOUBLE * _lengths(sizes)
    values = np.frombuffer(
        b"".join(map(ctypes.string_at, blocks["data"].tolist(), lengths.tolist()))
    )
    inequalities = sdp.rows(Kind.NONNEGATIVE)
    parts, start = [values[1 : 1 + inequalities]], inequalities + bool(inequalities)
    for batch in sdp.batches:
        if batch.kind is Kind.SEMIDEFINITE:
            end = start + batch.count * batch.order**2
            parts.append(pack(values[start:end].reshape(-1, batch.order, batch.order)))
            start = end
    return np.concatenate(parts)
