"""Plant files: JSON, NumPy .npz and MATLAB .mat in, JSON out."""

from __future__ import annotations

import io
import math
import os
import shlex
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from zonobench.base.errors import InputError, located
from zonobench.base.files import (
    PathLike,
    check_size,
    decode,
    kind_of_file,
    parse_json,
    read_bytes,
    unzipped,
    without_gz,
    write_text,
)
from zonobench.base.names import PLANTS
from zonobench.base.outputs import is_sealed, require_replaceable, starting_with
from zonobench.inputs.models.files import is_model, model_in, model_text
from zonobench.inputs.models.model import Model
from zonobench.inputs.plants.fields import check_entries, describe, shape_of
from zonobench.inputs.plants.interpretation import plant_from_pairs
from zonobench.inputs.plants.keys import key_of
from zonobench.inputs.plants.matlab.objects import on_objects
from zonobench.inputs.plants.matlab.reading import read_mat
from zonobench.inputs.plants.objects import PlantValue, make_plant
from zonobench.inputs.plants.plant import Plant
from zonobench.inputs.plants.text import is_from_an_earlier_release, plant_text, with_one_reading
from zonobench.inputs.plants.workspace import sorting
from zonobench.inputs.plants.workspace.leftovers import pass_over
from zonobench.inputs.spreadsheets import refuse_spreadsheet

_MOST_LISTED = 30
_WORKSPACES = (".mat", ".npz")

# A plant, its file, a built-in name, or the keys of `make_plant`.
PlantLike = Plant | PathLike | Mapping[str, PlantValue]


def read_plant(path: PathLike) -> Plant | Model:
    """Read a plant or a model from a file.

    Args:
        path: A .json, .npz or .mat file, or a built-in name such as `two-mass`.

    Returns:
        The plant, or the model if the file was written from one. Its `reading` says how the file
        was understood.

    Example:
        >>> plant = zonobench.read_plant("two-mass")
        >>> plant.states, plant.inputs, plant.parameters
        (4, 1, 3)
    """
    file = Path(path)
    if not file.is_file():
        file = PLANTS.get(str(path).lower(), file)
    with located(path):
        content = read_content(file)
        if is_model(content):
            return model_in(content, _name_of(file))
        variables = variables_in(content)
        try:
            return _plant_in(sorting.at_top_level(variables), file)
        except InputError as error:
            command = f"zonobench convert {shlex.quote(str(path))}"
            raise InputError(
                f"{error}\n{listing(variables)}\nTo say what each one is: "
                f"{command} --map A0=NAME,A1=NAME,B=NAME,… -o plant.json"
            ) from None


def _name_of(file: Path) -> str:
    return without_gz(file).stem


def _plant_in(variables: dict[str, Any], file: Path) -> Plant:
    """Make the plant from a file's variables.

    JSON is written for us, so every key must be known. A workspace holds other things too.
    """
    is_workspace = kind_of_file(file) in _WORKSPACES
    used = (sorting.understood if is_workspace else sorting.without_coefficients)(variables)
    plant = plant_from_pairs(oriented(used.items(), file), _name_of(file))
    others = {name: value for name, value in variables.items() if name not in used}
    return pass_over(others, plant, {str(key_of(name)): used[name] for name in used})


def oriented(pairs: Iterable[tuple[str, Any]], file: Path) -> Iterator[tuple[str, Any]]:
    """Turn rho_generators into rows. In a MATLAB file each is a column or a cell."""
    for name, value in pairs:
        if key_of(name) == "rho_generators" and kind_of_file(file) == ".mat" and value is not None:
            value = list(map(np.ravel, value)) if isinstance(value, list) else np.transpose(value)
        yield name, value


def listing(variables: dict[str, Any]) -> str:
    shapes = {
        name: shape for name, value in variables.items() if (shape := shape_of(value)) is not None
    }
    words = [
        f"{name} ({shape[0]} of {describe(shape[1:])})"
        if len(shape) == 3
        else f"{name} ({describe(shape)})"
        for name, shape in list(shapes.items())[:_MOST_LISTED]
    ]
    more = f" and {len(shapes) - len(words):,} more" if len(shapes) > len(words) else ""
    matrices = f"It holds {', '.join(words) or 'no matrices'}{more}."
    return "\n".join([matrices, *on_objects(variables)])


def read_content(file: Path) -> dict[str, Any]:
    refuse_spreadsheet(file)
    data = unzipped(read_bytes(file))
    if kind_of_file(file) == ".mat":
        content = read_mat(data)
    elif kind_of_file(file) == ".npz":
        content = dict(_read_npz(data))
    elif not isinstance(content := parse_json(data), dict):
        raise InputError("must hold one JSON object with keys such as A0, generators and B")
    elif is_from_an_earlier_release(decode(data)):
        content = with_one_reading(content)
    return content


def variables_in(content: dict[str, Any]) -> dict[str, Any]:
    try:
        variables = dict(pair for item in content.items() for pair in sorting.flattened(*item))
        sorting.refuse_conic_problem(variables)
        for name, value in variables.items():
            check_entries(name, math.prod(shape_of(value) or ()) if key_of(name) else 0)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    return variables


def as_plant(source: Any) -> Plant:
    """Read what a user has given as a plant, and refuse a model."""
    found = as_plant_or_model(source)
    if isinstance(found, Model):
        raise InputError(f"{found.name}: is a model, which has no A and B; this needs a plant")
    return found


def as_plant_or_model(source: Any) -> Plant | Model:
    """Read what a user has given: a Plant, a model, a file's path or a dict of a plant's keys."""
    if isinstance(source, Model):
        source.require_current()
    if isinstance(source, Plant | Model):
        return source
    if isinstance(source, Mapping):
        return make_plant(**source)
    if isinstance(source, str | os.PathLike):
        return read_plant(source)
    maker = "from_cvxpy" if type(source).__module__.startswith("cvxpy") else "make_plant"
    raise InputError(
        f"expected a Plant or a file name, not {type(source).__name__}; see zonobench.{maker}"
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


def write_plant(plant: Plant | Model, path: PathLike, *, force: bool = False) -> None:
    """Write a plant or a model as a JSON file, which every command reads.

    Args:
        plant: A plant, which is written in the form that it was given in, or a model.
        path: The file. An old one is replaced only once the new one is whole.
        force: Whether to replace a file that zonobench did not write.

    Example:
        >>> zonobench.write_plant(zonobench.generate(5), "plant.json")
        >>> zonobench.read_plant("plant.json").parameters
        5
    """
    require_room_for_a_plant(path, force)
    if isinstance(plant, Model):
        plant.require_current()
        return write_text(path, model_text(plant))
    write_text(path, plant_text(plant))


def require_room_for_a_plant(path: PathLike, force: bool, inputs: Iterable[object] = ()) -> None:
    def is_ours(file: Path) -> bool:
        if starting_with('{\n "zonobench_model": ')(file):
            return True
        text = decode(read_bytes(file))
        return is_sealed(text.encode()) or is_from_an_earlier_release(text)

    if Path(path).suffix.lower() in _WORKSPACES:
        raise InputError(f"{path}: plants are written as JSON; name the file .json")
    require_replaceable(path, is_ours, force, inputs)
