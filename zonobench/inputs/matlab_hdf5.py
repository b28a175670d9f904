"""MATLAB v7.3 files, which are HDF5. pymatreader decodes them, and h5py gives back their shapes.

pymatreader drops every axis of length 1, which would turn n×1×N vertices of B into N inputs.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5py
import numpy as np
from pymatreader import read_mat
from scipy import sparse

from zonobench.base.errors import InputError
from zonobench.base.files import check_size
from zonobench.inputs.matlab_values import OBJECT, checked_sparse, pages

_PLAIN = {"double", "single", "logical", "char", "cell", "struct", "canonical empty"}


def read_hdf5(data: bytes) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "plant.mat")
        path.write_bytes(data)
        with h5py.File(path, "r") as file:
            _check_contents(file)
            names = [name for name in file if not name.startswith("#")]
            if not all(_class_of(file[name]) for name in names):
                raise InputError("is HDF5 but not MATLAB's; save it again with `save -v7`")
            plain = [name for name in names if _is_plain(file[name])]
            values = read_mat(path, variable_names=plain) if plain else {}
            return dict.fromkeys(names, OBJECT) | {n: _shaped(file[n], values[n]) for n in plain}


def _check_contents(file: Any) -> None:
    """Nothing may be larger than the limit, or come from another file."""
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    total = 0
    for name, link in links:
        node = file[name] if isinstance(link, h5py.HardLink) else None
        if node is None or (isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)):
            raise InputError(f"{name} refers to data elsewhere, which is never read")
        total += getattr(node, "nbytes", 0)
    check_size(total)


def _class_of(node: Any) -> str:
    found = node.attrs.get("MATLAB_class", b"")
    return found.decode() if isinstance(found, bytes) else str(found)


def _is_plain(node: Any) -> bool:
    return _class_of(node) in _PLAIN or _class_of(node).lstrip("u").startswith("int")


def _shaped(node: Any, value: Any) -> Any:
    if _class_of(node) and not _is_plain(node):
        return OBJECT
    if node.attrs.get("MATLAB_empty"):
        return None
    if sparse.issparse(value):
        return checked_sparse(value)
    if isinstance(value, str):
        return value
    if isinstance(node, h5py.Group):
        struct = {name: _shaped(node[name], value[name]) for name in node}
        if any(_class_of(node[name]) for name in node):
            return struct
        # A struct array keeps each field as a list that has no class of its own.
        return [dict(zip(struct, row, strict=True)) for row in zip(*struct.values(), strict=True)]
    if h5py.check_ref_dtype(node.dtype):
        cells = [node.file[reference] for reference in node[()].ravel()]
        if len(cells) == 1 and not (isinstance(value, list) and len(value) == 1):
            value = [value]
        return [_shaped(cell, item) for cell, item in zip(cells, value, strict=True)]
    return pages(np.reshape(value, node.shape[::-1]))
