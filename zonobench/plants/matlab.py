"""MATLAB .mat files up to version 7."""

import io
import math
import struct
import subprocess
import sys
import warnings
import zlib
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from zonobench.errors import InputError, nearest
from zonobench.files import check_size
from zonobench.plants.fields import check_entries
from zonobench.plants.forms import KEYS, NUMBERED

_HEADER_BYTES = 128
_COMPRESSED = 15
# SciPy's reader segfaults on some damaged files, so another process goes first.
_READ = "import io, sys, scipy.io; scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))"
_TRIAL = [sys.executable, "-P", "-c", _READ]


def read_mat(data: bytes) -> list[tuple[str, Any]]:
    """The file's variables, or the fields of its one struct, laid out as in a JSON file."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(
            "is a MATLAB v7.3, HDF5 or Octave text file; save it again with `save -v7 plant.mat`"
        )
    try:
        check_size(_unpacked_size(data))
        for name, shape, _ in whosmat(io.BytesIO(data)):
            check_entries(name, math.prod(shape))
        if subprocess.run(_TRIAL, input=data, capture_output=True).returncode < 0:
            raise InputError("is not a readable .mat file (it is damaged)")
        loaded = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"is not a readable .mat file ({error})") from None
    pairs = [(name, value) for name, value in loaded.items() if not name.startswith("__")]
    if len(pairs) == 1 and pairs[0][1].dtype.names and pairs[0][1].size == 1:
        record: Any = pairs[0][1]
        pairs = [(name, record[name].item()) for name in record.dtype.names]
    return [(name, _converted(name, value)) for name, value in _without_strangers(pairs)]


def _unpacked_size(data: bytes) -> int:
    """What the variables claim to hold, read from their tags without unpacking them."""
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
    return total


def _without_strangers(pairs: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Drop a saved workspace's other variables, but keep near misses so that they are refused."""
    kept = [pair for pair in pairs if NUMBERED.fullmatch(pair[0]) or nearest(pair[0], KEYS, 0.7)]
    strangers = sorted({name for name, _ in pairs} - {name for name, _ in kept})
    if strangers:
        warnings.warn(f"ignored .mat variables: {', '.join(strangers)}", stacklevel=2)
    return kept


def _converted(name: str, value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.size == 0:
        return None
    if value.dtype.kind == "U":
        return str(value.flat[0])
    key = name.lower()
    if value.dtype == object:
        cells = list(value.ravel(order="F"))
        return [np.ravel(cell) for cell in cells] if key == "rho_generators" else cells
    # In MATLAB the last axis counts the generators, also when the shape could be read either way.
    if key == "generators" and value.ndim == 3:
        return list(np.moveaxis(value, 2, 0))
    return value.T if key == "rho_generators" else value
