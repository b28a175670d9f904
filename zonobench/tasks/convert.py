"""From a workspace with its author's own names to a plant file."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zonobench.errors import InputError, located, nearest
from zonobench.files import PathLike
from zonobench.plants import workspace
from zonobench.plants.keys import key_of, required_key
from zonobench.plants.plant import Plant
from zonobench.plants.readings import plant_from_pairs
from zonobench.plants.storage import listing, oriented, read_variables, write_plant

_IGNORE = "ignore"


def convert(file: PathLike, out: PathLike, *, map: Mapping[str, Any] | str = "") -> Plant:
    """Write the plant in a .mat, .npz or .json file to the JSON file `out`, and return it.

    `map` gives a plant file's keys their values: each a variable's name, or numbers. As text it
    is "A0=a0,B=b2,bounds=[0 1; 2 3]". Variables that are already named as keys are kept, and
    those under `ignore` are left out.
    """
    path = Path(file)
    if path.resolve() == Path(out).resolve():
        raise InputError(f"{out}: converting would overwrite the original; choose another name")
    entries = _parsed(map) if isinstance(map, str) else list(map.items())
    with located(file):
        variables = read_variables(path)
        try:
            plant = _mapped_plant(variables, entries, path)
        except InputError as error:
            raise InputError(f"{error}\n{listing(variables)}") from None
    write_plant(plant, out)
    return plant


def _mapped_plant(variables: dict[str, Any], entries: list[tuple[str, Any]], path: Path) -> Plant:
    pairs: list[tuple[str, Any]] = []
    taken: set[str] = set()
    for key, source in entries:
        if key.lower() == _IGNORE:
            taken |= {*(source.split("+") if isinstance(source, str) else source)}
        elif isinstance(source, str) and required_key(key) not in ("name", "source"):
            names = [name.strip() for name in source.split("+")]
            values = [_variable(variables, name) for name in names]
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
        rest = workspace.at_top_level(rest)
    has_chosen = any(key[0] in "ABg" for key in chosen)
    kept = {
        name: value
        for name, value in workspace.understood(rest).items()
        # Beside a map, b1 is its author's own name and B1 is ours.
        if key_of(name) not in chosen and not (has_chosen and re.fullmatch(r"[ab]_?\d*|A", name))
    }
    pairs += oriented(kept.items(), path)
    plant = plant_from_pairs(pairs, path.stem)
    others = {name: value for name, value in rest.items() if name not in kept}
    given = {required_key(key) for key, _ in pairs}
    workspace.pass_over(others, plant, given, matrices=not has_chosen)
    return plant


def _variable(variables: dict[str, Any], name: str) -> Any:
    if name not in variables:
        close = nearest(name, variables)
        raise InputError(
            f"has no variable {name!r}" + (f"; did you mean {close!r}?" if close else "")
        )
    return variables[name]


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
    """Numbers as JSON or MATLAB writes them."""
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
