"""Saving a certified gain for MATLAB or NumPy, with every digit."""

import sys
from pathlib import Path

import numpy as np

from zonobench.errors import InputError
from zonobench.files import make_folder
from zonobench.measure.record import Record


def check_target(path: str, plant_file: str) -> None:
    if Path(path).suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"{path}: a gain is saved as .mat or .npz")
    if Path(path).resolve() == Path(plant_file).resolve():
        raise InputError(f"{path}: saving the gain there would overwrite the plant")


def save(record: Record, path: str) -> None:
    from scipy.io import savemat  # slow to import

    if not record.certified or record.Q is None:
        return print(f"There is no certified gain, so {path} was not written.", file=sys.stderr)
    K, Q = np.reshape(record.gain or [], (record.inputs or 0, len(record.Q))), np.array(record.Q)
    make_folder(Path(path).parent)
    try:
        with Path(path).open("wb") as stream:
            if path.lower().endswith(".mat"):
                savemat(stream, {"K": K, "Q": Q})
            else:
                np.savez(stream, K=K, Q=Q)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    print(f"Saved K and Q to {path}", file=sys.stderr)
