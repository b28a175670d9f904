"""The process that parses a .mat file. It may crash or hang: see reading.py, which starts it."""

import io
import os
import pickle
import struct
import sys
import warnings
import zlib
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque
from scipy.io.matlab._mio5 import varmats_from_mat  # SciPy 1.14 has no public name for it

from zonobench.base.errors import InputError
from zonobench.base.files import check_size
from zonobench.inputs.plants.matlab.values import Unread, checked_sparse, or_unread, pages

_HEADER_BYTES = 128
_COMPRESSED = 15
_HDF5 = b"\x89HDF"


def main() -> None:
    """Parse the file on standard input, and write its variables or a refusal to standard output."""
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not spoil the answer
    found: dict[str, Any] | str
    try:
        found = _load(sys.stdin.buffer.read())
    except InputError as error:
        found = str(error)
    except Exception as error:  # the readers raise many kinds for a damaged file
        found = f"is not a readable .mat file ({error})"
    with answer:
        pickle.dump(found, answer)


def _load(data: bytes) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which are listed as ignored anyway
        if data.startswith((b"MATLAB 7.3", _HDF5)):
            from zonobench.inputs.plants.matlab.hdf5 import read_hdf5

            return read_hdf5(data)
        check_size(_unpacked_size(data))
        if not data.startswith(b"MATLAB"):  # version 4, which has only plain matrices
            return _variables_in(io.BytesIO(data))
        variables: dict[str, Any] = {}
        for name, file in varmats_from_mat(io.BytesIO(data)):
            found = or_unread(partial(_variables_in, file))
            variables |= {name: found} if isinstance(found, Unread) else found
        return {name: value for name, value in variables.items() if name}  # MATLAB's own has none


def _variables_in(file: io.BytesIO) -> dict[str, Any]:
    loaded = loadmat(file)
    if isinstance(opaque := loaded.get("None"), MatlabOpaque):
        # SciPy files an object under "None", with its name as the first field.
        loaded[_text(opaque[0][0])] = loaded.pop("None")
    return {name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}


def _text(word: bytes | str) -> str:
    return word.decode(errors="replace") if isinstance(word, bytes) else str(word)


def _unpacked_size(data: bytes) -> int:
    """Add up the bytes that the variables' tags claim, without unpacking them."""
    if not data.startswith(b"MATLAB"):
        return len(data)  # version 4 has neither header nor compression
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    position, total = _HEADER_BYTES, 0
    while position + tag.size <= len(data):
        kind, size = tag.unpack_from(data, position)
        position += tag.size
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(data[position : position + 1024], tag.size)
            total += tag.unpack(head)[1]
        else:
            total += size
        position += size
    if position > len(data):  # later variables may be missing altogether
        raise InputError("is not a readable .mat file (it is cut short)")
    return total


def _plain(value: Any) -> Any:
    if sparse.issparse(value):
        return checked_sparse(value)
    if isinstance(value, MatlabOpaque):
        fields = dict(zip(value.dtype.names, value[0], strict=True))
        return Unread(_text(fields.get("_Class") or fields.get("s2", "")))
    if isinstance(value, MatlabObject):
        return Unread(value.classname)
    if isinstance(value, MatlabFunction):
        return Unread("function_handle")
    if not isinstance(value, np.ndarray):
        return Unread()
    if value.dtype.names:
        structs = [{name: _plain(s[name]) for name in value.dtype.names} for s in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs or None
    if value.dtype.kind == "U" and value.size:
        return str(value.flat[0])
    if value.dtype == object and value.size:
        return [_plain(cell) for cell in value.ravel("F")]
    return pages(value)
