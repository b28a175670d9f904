"""From a workspace with its author's own names to a plant file."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from zonobench.base.errors import InputError, located
from zonobench.base.files import PathLike, kind_of_file, without_gz
from zonobench.inputs.files import (
    listing,
    oriented,
    read_content,
    require_room_for_a_plant,
    variables_in,
    write_plant,
)
from zonobench.inputs.models.files import is_model
from zonobench.inputs.plants.interpretation import plant_from_pairs
from zonobench.inputs.plants.keys import NUMBERED, key_of, required_key
from zonobench.inputs.plants.plant import Plant
from zonobench.inputs.plants.workspace import sorting
from zonobench.inputs.plants.workspace.indexing import looked_up
from zonobench.inputs.plants.workspace.leftovers import pass_over

_IGNORE = "ignore"


def convert(
    file: PathLike,
    out: PathLike,
    *,
    map: Mapping[str, str | ArrayLike] | str = "",
    force: bool = False,
) -> Plant:
    """Turn a workspace with its author's own names into a plant file.

    Args:
        file: A .mat, .npz or .json file.
        out: The JSON file to write.
        map: For each key of a plant file, a variable, a part of one, or numbers. As text it is
            `A0=A(:,:,1),B=b2,lower=[0 2],upper=[1 3]`. Variables that are already named as keys are
            kept, and those under `ignore` are left out.
        force: Whether to replace a file that zonobench did not write.

    Returns:
        The plant that was written.

    Example:
        >>> np.savez("mine.npz", nominal=[[0, 1], [-1, 0]], spring=[[0, 0], [-1, 0]], force=[0, 1])
        >>> names = "A0=nominal,A1=spring,B=force,bounds=[0 0.5]"
        >>> zonobench.convert("mine.npz", "plant.json", map=names).reading
        'continuous time; parameters within bounds; ranges [0, 0.5]; B certain; n = 2, p = 1, m = 1'
    """
    path = Path(file)
    require_room_for_a_plant(out, force, [file])
    entries: list[tuple[str, Any]] = _parsed(map) if isinstance(map, str) else list(map.items())
    with located(file):
        content = read_content(path)
        if is_model(content):
            raise InputError("is a model, which the other commands read as it is")
        variables = variables_in(content)
        try:
            plant = _mapped_plant(variables, entries, path)
        except InputError as error:
            raise InputError(f"{error}\n{listing(variables)}") from None
    write_plant(plant, out, force=force)
    return plant


def _mapped_plant(variables: dict[str, Any], entries: list[tuple[str, Any]], path: Path) -> Plant:
    pairs: list[tuple[str, Any]] = []
    taken: set[str] = set()
    for key, source in entries:
        if key.lower() == _IGNORE:
            taken |= {*(source.split("+") if isinstance(source, str) else source)}
        elif isinstance(source, str) and required_key(key) not in ("name", "source"):
            is_mat = kind_of_file(path) == ".mat"
            found = [looked_up(variables, text.strip(), is_mat) for text in source.split("+")]
            names, values = map(list, zip(*found, strict=True))
            pairs += oriented([(key, values if len(values) > 1 else values[0])], path)
            taken |= {*names}
        else:
            pairs.append((key, source))
    chosen = {required_key(key) for key, _ in pairs}
    # With A chosen, so is the struct that it lies in.
    homes = {name.rpartition(".")[0] + "." for name in taken if "." in name}
    rest = {n: v for n, v in variables.items() if not {n, n.partition(".")[0]} & taken}
    if any(key[0] == "A" for key in chosen):
        rest = {
            next((n[len(h) :] for h in homes if n.startswith(h)), n): v for n, v in rest.items()
        }
    else:
        rest = sorting.at_top_level(rest)
    has_chosen = any(key[0] in "ABg" for key in chosen)
    kept = {
        name: value
        for name, value in sorting.understood(rest).items()
        if not _gives_way(name, chosen)
    }
    pairs += oriented(kept.items(), path)
    plant = plant_from_pairs(pairs, without_gz(path).stem)
    others = {name: value for name, value in rest.items() if name not in kept}
    used = {required_key(key): value for key, value in pairs}
    return pass_over(others, plant, used, matrices=not has_chosen)


def _gives_way(name: str, chosen: set[str]) -> bool:
    """Whether a variable that is named as a key is left out for what the map has chosen."""
    key = str(key_of(name))
    if key in chosen or (key in ("lower", "upper") and "bounds" in chosen):
        return True
    if key in ("A", "A0") and name in ("A", name.lower()):
        return bool({"A", "A0", "A_vertices", "A_lower", "A_upper"} & chosen)
    if key == "B" and name.islower():
        return bool({"B_vertices", "B_lower", "B_upper"} & chosen)
    # Beside a map of A, b1 is its author's own name and B1 is ours.
    letters = "ABg" if key[0] == "B" else "Ag"
    is_numbered = name.islower() and NUMBERED.fullmatch(name)
    return bool(is_numbered) and any(other[0] in letters for other in chosen)


def _parsed(text: str) -> list[tuple[str, Any]]:
    entries = []
    for entry in filter(str.strip, re.split(r",(?=\s*[A-Za-z]\w*\s*=)", text)):
        key, equals, source = (part.strip() for part in entry.partition("="))
        if not equals or not source:
            raise InputError(f"--map takes KEY=VARIABLE or KEY=NUMBERS, not {entry!r}")
        is_number = key.lower() != "name" and re.match(r"[-+.\d\[]", source)
        entries.append((key, _literal(key, source) if is_number else source))
    return entries


def _literal(key: str, text: str) -> Any:
    """Read numbers as JSON or MATLAB writes them."""
    try:
        if re.match(r"\[\s*\[", text):
            return json.loads(text)
        if "," in text and not text.startswith("["):
            raise ValueError  # 0,1 could be a tenth
        rows = [row.replace(",", " ").split() for row in text.strip("[]").split(";") if row.strip()]
        return [[float(word) for word in row] for row in rows] or None
    except (ValueError, RecursionError):
        raise InputError(
            f"--map: {key}={text} is neither a variable nor numbers such as 0.1 or [0 1; 2 3]"
        ) from None
