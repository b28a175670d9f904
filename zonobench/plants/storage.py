"""Plant files: JSON, NumPy .npz and MATLAB .mat in, JSON out."""

import io
import json
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from zonobench.errors import InputError, located
from zonobench.files import PathLike, check_size, parse_json, read_bytes, write_text
from zonobench.plants.fields import check_entries
from zonobench.plants.forms import make_plant, plant_from_pairs
from zonobench.plants.plant import MATRICES, Plant

BUILT_IN = {"two-mass": Path(__file__).with_name("two-mass.json")}


def read_plant(path: PathLike) -> Plant:
    """Read a .json, .npz or .mat file, or the built-in plant `two-mass`."""
    file = Path(path)
    if not file.is_file():
        file = BUILT_IN.get(str(path), file)
    with located(path):
        data = read_bytes(file)
        if file.suffix.lower() == ".mat":
            from zonobench.plants.matlab import read_mat  # scipy.io is slow to import

            pairs = read_mat(data)
        elif file.suffix.lower() == ".npz":
            pairs = _read_npz(data)
        else:
            content = parse_json(data)
            if not isinstance(content, dict):
                raise InputError("must hold one JSON object with A0, generators and B")
            pairs = list(content.items())
        return plant_from_pairs(pairs, file.stem)


def as_plant(source: Any) -> Plant:
    """What the API accepts as a plant: a Plant, a file's path or a dict of its keys."""
    if isinstance(source, Plant):
        return source
    if isinstance(source, dict):
        return make_plant(**source)
    if isinstance(source, str | os.PathLike):
        return read_plant(source)
    raise InputError(
        f"expected a Plant or a file name, not {type(source).__name__}; see zonobench.make_plant"
    )


def _read_npz(data: bytes) -> list[tuple[str, Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            return [_read_member(archive, member) for member in archive.infolist()]
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        raise InputError(f"is not a readable .npz file ({error})") from None


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[str, Any]:
    name, npy = member.filename.removesuffix(".npy"), np.lib.format
    with archive.open(member) as stream:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise InputError(
                f"{name} is a pickled object (a ragged list or a sparse matrix?), which is never "
                "loaded; save it as a dense numeric array"
            )
        check_entries(name, math.prod(shape))
        check_size(math.prod(shape) * dtype.itemsize)
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    is_text = array.dtype.kind in "US" and array.size == 1
    return name, array.astype(str).item() if is_text else array


def write_plant(plant: Plant, path: PathLike) -> None:
    """Write a JSON plant file, one matrix row a line."""
    if Path(path).suffix.lower() in (".mat", ".npz"):
        raise InputError(f"{path}: plants are written as JSON; name the file .json")
    lines = [f' "name": {json.dumps(plant.name, ensure_ascii=False)}']
    for field in MATRICES:
        if (array := getattr(plant, field)) is not None:
            lines.append(f' "{field}": {_layout(array.tolist(), " ")}')
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _layout(rows: list[Any], indent: str) -> str:
    if not isinstance(rows[0], list):
        return json.dumps(rows)
    inner = ",\n".join(f"{indent} {_layout(row, indent + ' ')}" for row in rows)
    return f"[\n{inner}\n{indent}]"
