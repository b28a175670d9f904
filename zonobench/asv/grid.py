"""From a class's study to asv's parameters, and from those back to the study's cases."""

import glob
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike
from zonobench.harness.studies.grid import cases_by_plant
from zonobench.harness.studies.spec import SolverEntry, Study, as_typed
from zonobench.inputs.own_functions import OwnFunction
from zonobench.solving.case import Case

# The keys of a study that can be parameters, in their order, and what asv calls each.
_PARAMETERS = {
    "families": "family",
    "plants": "plant",
    "parameters": "parameters",
    "states": "states",
    "inputs": "inputs",
    "formulations": "formulation",
    "solvers": "solver",
    "accuracy": "accuracy",
    "goals": "goal",
}
_KEYS = {name: key for key, name in _PARAMETERS.items()}

Label = int | str


class Grid:
    """A class's study. Each key that has a list is a parameter, and so are the solvers."""

    def __init__(self, source: PathLike | Mapping[str, Any], folder: Path) -> None:
        typed = as_typed(source, folder)
        self.study = typed.checked()
        if self.study.problems or (self.study.plants and self.study.families):
            raise InputError("a class takes either plants or a family, and no problems")
        self.axes: dict[str, dict[Label, Any]] = {
            name: _labelled(key, getattr(self.study, key), typed.folder)
            for key, name in _PARAMETERS.items()
            if _is_a_parameter(key, typed.values, self.study)
        }

    def labels_of(self, cell: Mapping[str, str]) -> list[tuple[Label, ...]]:
        """List the combinations of all parameters that agree with some of them, given as reprs."""
        choices = (
            [label for label in axis if name not in cell or cell[name] == repr(label)]
            for name, axis in self.axes.items()
        )
        return list(product(*choices))

    def cases(self, study: Study, labels: tuple[Label, ...]) -> list[Case]:
        """Make the cases of one combination of the parameters: one for each seed."""
        chosen = zip(self.axes.items(), labels, strict=True)
        keys: dict[str, Any] = {_KEYS[name]: (axis[label],) for (name, axis), label in chosen}
        return [case for cases in cases_by_plant(replace(study, **keys)) for case in cases]


def _is_a_parameter(key: str, given: Mapping[str, Any], study: Study) -> bool:
    if key == "solvers":
        return True
    if key not in given:  # these defaults are lists
        return key == "formulations" or (key == "parameters" and bool(study.families))
    if isinstance(given[key], list | tuple | range):
        return bool(given[key])
    return key == "plants" and isinstance(given[key], str) and glob.has_magic(given[key])


def _labelled(key: str, entries: tuple[Any, ...], folder: Path) -> dict[Label, Any]:
    labelled = {_label(entry, folder): entry for entry in entries}
    if len(labelled) < len(entries):
        raise InputError(f"{key}: two entries have the same name")
    return labelled


def _label(entry: Any, folder: Path) -> Label:
    """Name an entry of a study in asv's results."""
    match entry:
        case int() | str():
            return entry
        case SolverEntry():
            return entry.label
        case Path() if entry.is_relative_to(folder):
            return str(entry.relative_to(folder))
        case Path() | OwnFunction():
            return str(entry)
    return str(entry.name)
