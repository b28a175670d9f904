"""The JSON text in which we write a plant, and how to tell it from a text that was typed."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from zonobench.base.arrays import Floats
from zonobench.base.outputs import BLANK_SEAL, sealed
from zonobench.inputs.plants.interpretation import looks_sampled
from zonobench.inputs.plants.plant import Plant


def plant_text(plant: Plant) -> str:
    """Write a plant with only such keys as have one reading."""
    arrays = _own_numbers(plant)
    if "E" in arrays and arrays["E"].shape == plant.A0.shape:
        arrays = {"Bw" if key == "E" else key: array for key, array in arrays.items()}
    if not plant.Ts and looks_sampled(plant):
        arrays["Ts"] = np.array(0.0)
    text = _laid_out(plant.name, arrays).replace(",\n", f',\n "source": "{BLANK_SEAL}",\n', 1)
    return sealed(text.encode()).decode()


def is_from_an_earlier_release(text: str) -> bool:
    """Whether a text is a plant just as we wrote it up to 0.4.0, in a layout that nobody types."""
    if not re.match(r'{\n "name": ".*",\n "\w+": \[\n', text):
        return False
    try:
        keys = json.loads(text)
        name = keys.pop("name")
        return text == _laid_out(name, {key: np.array(keys[key], float) for key in keys})
    except (ValueError, TypeError, RecursionError, OverflowError):
        return False


def with_one_reading(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Restate the keys of a file that we wrote up to 0.4.0, as they were meant then."""
    restated = {"Ts": 0} | {"Bw" if key == "E" else key: value for key, value in keys.items()}
    if "bounds" in restated:
        restated["lower"], restated["upper"] = np.transpose(restated.pop("bounds"))
    return restated


def _own_numbers(plant: Plant) -> dict[str, Floats]:
    """Return a plant's arrays, with the user's own numbers wherever reading has rounded them."""
    stored = plant.stored()
    if plant.origin is None or plant.origin.written is None:
        return stored
    written = {key: array for key, array in plant.origin.written.items() if array.size}
    untouched = [key for key in ("E", "C", "D", "u_max", "x0", "Ts") if key not in written]
    return written | {key: stored[key] for key in untouched if key in stored}


def _laid_out(name: str, arrays: Mapping[str, Floats]) -> str:
    lines = [f' "name": {json.dumps(name, ensure_ascii=False)}']
    lines += [f' "{key}": {_rows(array.tolist(), " ")}' for key, array in arrays.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _rows(rows: Any, indent: str) -> str:
    if not isinstance(rows, list) or not rows or not isinstance(rows[0], list):
        return json.dumps(rows)
    inner = ",\n".join(f"{indent} {_rows(row, indent + ' ')}" for row in rows)
    return f"[\n{inner}\n{indent}]"
