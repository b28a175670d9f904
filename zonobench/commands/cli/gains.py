"""Saving a certified gain, or a model's values, for MATLAB or NumPy, with every digit."""

import io
import re
import sys
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from zonobench.base.errors import InputError
from zonobench.base.files import read_bytes, write_bytes
from zonobench.base.outputs import BLANK_SEAL, is_sealed, require_replaceable, sealed
from zonobench.harness.records.record import Record

_RESERVED = ("file", "allow_pickle")  # by numpy.savez
_DESCRIPTION_BYTES = 116  # of free text, with which a .mat file starts


def check_target(path: str, force: bool, plant_file: str) -> None:
    if Path(path).suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"{path}: a gain is saved as .mat or .npz")
    require_replaceable(path, lambda file: is_sealed(read_bytes(file)), force, [plant_file])


def save(record: Record, path: str) -> None:
    if not record.certified:
        return print(f"There is no certified gain, so {path} was not written.", file=sys.stderr)
    arrays = _arrays(record)
    write_bytes(path, sealed((_as_mat if path.lower().endswith(".mat") else _as_npz)(arrays)))
    print(f"Saved {' and '.join(arrays)} to {path}", file=sys.stderr)


def _as_mat(arrays: dict[str, Any]) -> bytes:
    from scipy.io import savemat  # slow to import

    savemat(stream := io.BytesIO(), arrays)
    description = f"MATLAB 5.0 MAT-file, {BLANK_SEAL}".ljust(_DESCRIPTION_BYTES)
    return description.encode() + stream.getvalue()[_DESCRIPTION_BYTES:]


def _as_npz(arrays: dict[str, Any]) -> bytes:
    np.savez(stream := io.BytesIO(), **arrays)
    with zipfile.ZipFile(stream, "a") as archive:
        archive.comment = BLANK_SEAL.encode()
    return stream.getvalue()


def _arrays(record: Record) -> dict[str, Any]:
    if record.values is None:
        Q = np.array(record.Q)
        return {"K": np.reshape(record.gain or [], (record.inputs or 0, len(Q))), "Q": Q}
    arrays = {}
    for at, (name, value) in enumerate(record.values.items(), 1):
        is_usable = re.fullmatch(r"[A-Za-z]\w{0,30}", name, re.ASCII) and name not in _RESERVED
        arrays[name if is_usable else f"variable_{at}"] = np.array(value)
    return arrays
