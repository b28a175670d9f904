"""SDPA sparse files: minimise cᵀx with Σ x_k F_k - F_0 ⪰ 0."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
from scipy import sparse

from zonobench.arrays import Flags, Floats, Ints
from zonobench.errors import InputError, located
from zonobench.files import MAX_FILE_BYTES, PathLike, check_size, decode, read_bytes
from zonobench.lmi.rewrite import without_equalities, without_second_order_cones
from zonobench.lmi.sdp import ROOT2, Batch, Constraint, Kind, Sdp, assemble, triangle

MAX_UNKNOWNS = 1_000_000
MAX_BLOCKS = 2_000_000
MAX_ROWS = 50_000_000

_COMMENT = re.compile(r'^[ \t]*["*#%].*$', re.MULTILINE)
_PUNCTUATION = str.maketrans("{}(),;\t", "       ")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d.])")


def is_sdpa_file(source: object) -> bool:
    named = isinstance(source, str | os.PathLike)
    return named and str(source).lower().endswith((".dat-s", ".dat-s.gz"))


def write_sdpa(sdp: Sdp, stream: TextIO, comment: str) -> None:
    sdp = without_second_order_cones(without_equalities(sdp))
    sizes: list[int] = []
    places = []  # block, row and column of each packed row
    for batch in sdp.batches:
        if batch.kind is Kind.NONNEGATIVE:
            side = np.arange(batch.count)
            places.append(np.array([0 * side + len(sizes), side, side]))
            sizes.append(-batch.count)
        else:
            high, low = np.tril_indices(batch.order)
            block = len(sizes) + np.repeat(np.arange(batch.count), batch.width)
            places.append(np.array([block, np.tile(low, batch.count), np.tile(high, batch.count)]))
            sizes += [batch.order] * batch.count
    place = 1 + np.hstack(places)
    # Other readers take ASCII, and some keep a comment line in a short buffer.
    title = re.sub(r"[^ -~]", "?", comment)[:200]
    stream.write(f"* {title}\n{len(sdp.c)}\n{len(sizes)}\n{' '.join(map(str, sizes))}\n")
    stream.write(" ".join(map(repr, sdp.c.tolist())) + "\n")
    F = sparse.csc_array(-sparse.hstack([sparse.csc_array(sdp.b[:, None]), sdp.A]))
    F.eliminate_zeros()
    F.sort_indices()
    for k in range(F.shape[1]):
        span = slice(F.indptr[k], F.indptr[k + 1])
        block, row, column = place[:, F.indices[span]]
        values = F.data[span] / np.where(row == column, 1.0, ROOT2)
        entries = zip(block.tolist(), row.tolist(), column.tolist(), values.tolist(), strict=True)
        stream.writelines(f"{k} {b} {i} {j} {value!r}\n" for b, i, j, value in entries)


def read_sdpa(path: PathLike) -> Sdp:
    with located(path):
        text = decode(_unzipped(read_bytes(Path(path))))
        text = _COMMENT.sub("", text).translate(_PUNCTUATION)
        stream = io.StringIO(_FORTRAN_EXPONENT.sub("e", text))
        lines = enumerate(iter(stream.readline, ""), 1)
        unknowns = _count(lines, "the number of unknowns", MAX_UNKNOWNS)
        blocks = _count(lines, "the number of blocks", MAX_BLOCKS)
        sizes = _header_numbers(lines, blocks, "the block sizes")
        if (sizes != sizes.round()).any() or not sizes.all():
            raise InputError("the block sizes must be whole numbers other than 0")
        rows = np.where(sizes > 0, triangle(np.minimum(sizes, 1e100)), -sizes).sum()
        if rows > MAX_ROWS:
            raise InputError(f"the block sizes claim {rows:.3g} entries; the limit is {MAX_ROWS:,}")
        c = _header_numbers(lines, unknowns, "the objective")
        return _to_sdp(c, sizes.astype(np.int64), _entries(stream, lines))


def _unzipped(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged gzip file ({error})") from None
    check_size(len(data))
    return data


def _count(lines: Iterator[tuple[int, str]], what: str, limit: int) -> int:
    count = _header_numbers(lines, 1, what)[0]
    if not 1 <= count <= limit or count != round(count):
        raise InputError(f"{what} must be a whole number from 1 to the limit {limit:,}: {count:g}")
    return int(count)


def _header_numbers(lines: Iterator[tuple[int, str]], count: int, what: str) -> Floats:
    """`count` numbers from as many lines as it takes. A label may end each line."""
    found: list[float] = []
    for number, line in lines:
        position = 0
        while match := _NUMBER.match(line, position):
            found.append(float(match[1]))
            position = match.end()
        if line.strip() and not position:
            raise InputError(f"line {number}: expected {what}, found {line.strip()[:40]!r}")
        if len(found) > count:
            raise InputError(f"line {number}: expected {count} numbers for {what}, found more")
        if len(found) == count:
            if not np.isfinite(found).all():
                raise InputError(f"line {number}: {what} is not finite")
            return np.array(found)
    raise InputError(f"the file ends before {what} is complete")


def _entries(stream: io.StringIO, lines: Iterator[tuple[int, str]]) -> Floats:
    start = stream.tell()
    if not any(line.strip() for line in stream):
        raise InputError("the file has no matrix entries")
    stream.seek(start)
    try:
        return np.loadtxt(stream, usecols=range(5), ndmin=2, comments=None)
    except ValueError as error:
        stream.seek(start)
        for number, line in lines:
            words = line.split()[:5]
            if words and (len(words) < 5 or not all(map(_NUMBER.fullmatch, words))):
                raise InputError(
                    f"line {number}: expected 'matrix block row column value', "
                    f"found {line.strip()[:60]!r}"
                ) from None
        raise InputError(f"the matrix entries cannot be read ({error})") from None


def _to_sdp(c: Floats, sizes: Ints, entries: Floats) -> Sdp:
    def refuse(wrong: Flags | np.bool_, cause: str) -> None:
        if wrong.any():
            entry = " ".join(f"{number:g}" for number in entries[np.argmax(wrong)])
            raise InputError(f"entry '{entry}' {cause}")

    refuse(~np.isfinite(entries).all(axis=1), "is not finite")
    refuse((entries[:, :4] % 1 != 0).any(axis=1), "has an index that is not a whole number")
    k, block, i, j = (np.clip(entries[:, :4], -1, 2**40).astype(np.int64) - [0, 1, 1, 1]).T
    refuse((k < 0) | (k > len(c)), f"names a matrix outside 0 to {len(c)}")
    refuse((block < 0) | (block >= len(sizes)), f"names a block outside 1 to {len(sizes)}")
    high, low, size = np.maximum(i, j), np.minimum(i, j), sizes[block]
    refuse((low < 0) | (high >= np.abs(size)), "lies outside its block")
    refuse((size < 0) & (i != j), "lies off the diagonal of a diagonal block")

    # Diagonal and 1×1 blocks become one batch of inequalities, the rest one batch an order.
    orders = np.maximum(sizes, 1)
    widths = np.where(sizes > 0, triangle(sizes), -sizes)
    by_order = np.argsort(orders, kind="stable")
    starts = np.empty_like(widths)
    starts[by_order] = np.cumsum(widths[by_order]) - widths[by_order]
    row = starts[block] + np.where(size > 0, triangle(high) + low, high)
    value = entries[:, 4] * np.where(i == j, 1.0, ROOT2) * np.where(k == 0, -1.0, 1.0)

    # A file that gives both triangles states each off-diagonal entry twice.
    _, first, twin = np.unique(row * (len(c) + 1) + k, return_index=True, return_inverse=True)
    refuse(value != value[first][twin], "contradicts an earlier entry for the same position")
    row, k, value = row[first], k[first], value[first]

    constraints, start = [], 0
    for order in np.unique(orders).tolist():
        kind = Kind.NONNEGATIVE if order == 1 else Kind.SEMIDEFINITE
        batch = Batch(kind, order, int(widths[orders == order].sum()) // triangle(order))
        span = slice(*np.searchsorted(row, [start, start + batch.rows]))
        constraints.append(Constraint(batch, row[span] - start, k[span], value[span]))
        start += batch.rows
    return assemble(c, constraints)
