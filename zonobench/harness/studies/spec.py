"""Study files: every key and value is checked before any work starts."""

import glob
import tomllib
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from zonobench.adapters.solution import ACCURACIES
from zonobench.adapters.table import find_solver
from zonobench.base.errors import (
    InputError,
    choose,
    located,
    nearest,
    nonnegative_number,
    positive_number,
    whole_number,
)
from zonobench.base.files import PathLike, decode, plain_name, read_bytes
from zonobench.base.names import HOME_OF_EXAMPLES, STUDIES
from zonobench.base.units import parse_bytes
from zonobench.inputs.families import FAMILIES
from zonobench.inputs.models.model import Model
from zonobench.inputs.own_functions import OwnFunction, named_or_own
from zonobench.inputs.plants.fields import MAX_PARAMETERS, MAX_STATES, numbers
from zonobench.inputs.plants.goals import GOALS
from zonobench.inputs.plants.plant import Plant
from zonobench.lmi.formulations import FORMULATIONS

_MAX_STUDY_BYTES = 4 * 10**6
_TIME_LIMIT = 60.0
_OF_FAMILIES = ("families", "parameters", "states", "inputs")
_OF_A_PROBLEM = [*_OF_FAMILIES, "plants", "formulations", "goals"]


@dataclass(frozen=True)
class SolverEntry:
    """A solver with its options, under the name that records give it."""

    label: str
    solver: str
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """The keys of a study file, with their defaults. docs/studies.md describes each."""

    name: str = "study"
    families: tuple[str | OwnFunction, ...] = ("sparse",)
    plants: tuple[Path | Plant | Model, ...] = ()
    parameters: tuple[int, ...] = (2, 4, 8)
    states: tuple[int, ...] = (4,)
    inputs: tuple[int, ...] = (1,)
    problems: tuple[dict[str, Any], ...] = ()  # each replaces some keys, for a grid of its own
    seeds: tuple[int, ...] = (0,)
    tiebreak_seeds: int = 0
    formulations: tuple[str | OwnFunction, ...] = ("scalar", "matrix", "vertex")
    goals: tuple[str, ...] = ("margin",)
    solvers: tuple[SolverEntry, ...] = (SolverEntry("clarabel", "clarabel"),)
    accuracy: tuple[str, ...] = ("mid",)
    decay: float | None = None
    u_max: list[float] | None = None
    x0: list[float] | None = None
    time_limit: float | dict[str, float] = _TIME_LIMIT  # a table is by formulation
    memory_limit: int = 2 * 10**9
    threads: int = 1
    leader_threads: int | None = None
    repeats: int = 100
    repeat_seconds: float = 0.5
    exact: bool = True

    @property
    def grids(self) -> list["Study"]:
        """The study once for each of its `problems`, or else the study itself."""
        return [replace(self, problems=(), **keys) for keys in self.problems] or [self]

    @property
    def own_functions(self) -> list[OwnFunction]:
        """The user's own formulations and families."""
        named = (each for grid in self.grids for each in (*grid.formulations, *grid.families))
        return [each for each in named if isinstance(each, OwnFunction)]

    @property
    def files(self) -> list[object]:
        """List what the study reads: its plants, which may be files, and its functions' files."""
        plants = (plant for grid in self.grids for plant in grid.plants)
        return [*plants, *(own.file for own in self.own_functions)]

    def time_limit_of(self, formulation: str | OwnFunction) -> float:
        if isinstance(self.time_limit, dict):
            return self.time_limit.get(str(formulation), _TIME_LIMIT)
        return self.time_limit


@dataclass(frozen=True)
class Typed:
    """A study's keys with their values as they were given, before those are checked."""

    values: dict[str, Any]
    folder: Path  # that its files are relative to
    name: str = "study"
    source: PathLike | None = None  # the file or the built-in name, for errors

    def checked(self) -> Study:
        with located(self.source) if self.source else nullcontext():
            return _validated(self.values, self.folder, self.name)


def read_study(source: PathLike | Mapping[str, Any], only_solver: str | None = None) -> Study:
    """Read a study from a TOML file, a built-in name, or a dict of the file's keys.

    `only_solver` takes the place of its solvers, but keeps any options that it gives that one.
    """
    typed = as_typed(source)
    if only_solver:
        typed = replace(typed, values=_with_only(only_solver, typed.values))
    return typed.checked()


def as_typed(source: PathLike | Mapping[str, Any], folder: Path = Path()) -> Typed:
    """Read a study's keys. A file's name, and the files in a dict, are relative to the folder."""
    keys = [key.name for key in fields(Study)]
    if isinstance(source, Mapping):
        return Typed(_keyed(source, keys), folder)
    file = folder / source
    if not file.is_file() and str(source).lower() in STUDIES:
        file = STUDIES[str(source).lower()]
    elif not file.exists() and not file.suffix and file.name == str(source):
        choose("study", source, STUDIES)
    with located(source):
        try:
            content = tomllib.loads(decode(read_bytes(file, _MAX_STUDY_BYTES)) + "\n")
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            cause = str(error).replace("Cannot overwrite a value", "duplicate key")
            raise InputError(f"is not valid TOML: {cause}") from None
        return Typed(_keyed(content, keys), file.parent, file.stem, source)


def _with_only(solver: str, values: dict[str, Any]) -> dict[str, Any]:
    given = values.get("solvers", [])
    listed = given if isinstance(given, list) else [given]
    names = (entry.get("name") if isinstance(entry, Mapping) else entry for entry in listed)
    own = [e for e, name in zip(listed, names, strict=True) if str(name).strip().lower() == solver]
    return values | {"solvers": own or [solver]}


def _keyed(content: Mapping[str, Any], keys: list[str]) -> dict[str, Any]:
    values = {}
    for typed, value in content.items():
        key = choose("key", typed.replace("-", "_"), keys)
        if key in values:
            raise InputError(f"duplicate key {typed!r}")
        values[key] = value
    return values


def _validated(content: Mapping[str, Any], folder: Path, name: str) -> Study:
    values = _values(content, [key.name for key in fields(Study)], folder)
    study = Study(**{"name": plain_name(name), **values})
    if study.plants and study.problems:
        raise InputError("a study with problems lists its plants in those, and not beside them")
    if not all(grid.families or grid.plants for grid in study.grids):
        raise InputError("there are neither families nor plants")
    _require_one_function_a_name(study)
    if isinstance(study.time_limit, dict):
        _require_formulations(study.time_limit, study)
    if study.leader_threads is not None and study.leader_threads <= study.threads:
        raise InputError(f"leader_threads must be more than threads, which is {study.threads}")
    return study


def _require_one_function_a_name(study: Study) -> None:
    """Refuse two different functions with one name, since Records know a function only by that."""
    by_name: dict[str, Any] = {}
    for own in study.own_functions:
        if by_name.setdefault(own.name, own.function) is not own.function:
            raise InputError(f"two different functions are called {own.name}; rename one")


def _require_formulations(limits: dict[str, float], study: Study) -> None:
    known = [*FORMULATIONS, *map(str, study.own_functions)]
    for name in (name for name in limits if name not in known):
        raise InputError(f"time_limit: {name!r} is no formulation; choose from {', '.join(known)}")


def _values(content: Mapping[str, Any], keys: list[str], folder: Path) -> dict[str, Any]:
    is_built_in = any(folder == file.parent for file in STUDIES.values())
    code = HOME_OF_EXAMPLES if is_built_in else folder
    entries: dict[str, Callable[[Any], Any]] = {
        "families": lambda word: named_or_own("family", word, FAMILIES, code),
        "plants": partial(_plant_path, folder),
        "parameters": lambda m: whole_number("each entry", m, 1, MAX_PARAMETERS),
        "states": lambda n: whole_number("each entry", n, 1, MAX_STATES),
        "inputs": lambda p: whole_number("each entry", p, 1, MAX_STATES),
        "problems": partial(_problem, folder),
        "seeds": lambda seed: whole_number("each entry", seed, 0, 2**63 - 1),
        "formulations": lambda word: named_or_own("formulation", word, FORMULATIONS, code),
        "goals": lambda word: choose("goal", word, GOALS),
        "solvers": _contestant,
        "accuracy": lambda word: choose("accuracy", word, ACCURACIES),
    }
    singles: dict[str, Callable[[str, Any], Any]] = {
        "name": _text,
        "decay": nonnegative_number,
        "u_max": lambda key, value: numbers(key, value).ravel().tolist(),
        "x0": lambda key, value: numbers(key, value).ravel().tolist(),
        "time_limit": _time_limit,
        "memory_limit": parse_bytes,
        "threads": lambda key, value: whole_number(key, value, 1, 1024),
        "leader_threads": lambda key, value: whole_number(key, value, 2, 1024),
        "tiebreak_seeds": lambda key, value: whole_number(key, value, 0, 1000),
        "repeats": lambda key, value: whole_number(key, value, 1, 100),
        "repeat_seconds": nonnegative_number,
        "exact": _flag,
    }
    values: dict[str, Any] = {}
    for key, value in _keyed(content, keys).items():
        if key in singles:
            values[key] = singles[key](key, value)
            continue
        with located(key):
            listed = value if isinstance(value, list | tuple | range) else [value]
            if not listed and key not in ("families", "plants", "problems"):
                raise InputError("the list is empty")
            if key == "plants":
                listed = [file for entry in listed for file in matching(entry, folder)]
            values[key] = _distinct([entries[key](entry) for entry in listed])
    if values.get("plants") and not values.keys() & _OF_FAMILIES:
        values["families"] = ()
    return values


def _problem(folder: Path, entry: Any) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        example = '{ formulations = "lft", states = 40 }'
        raise InputError(f"each entry must be a table, such as {example}, not {entry!r}")
    return _values(entry, _OF_A_PROBLEM, folder)


def _distinct(entries: list[Any]) -> tuple[Any, ...]:
    seen = set()
    for entry in entries:
        if isinstance(entry, Plant | Model):
            name = f"{entry.name} ({entry.hash})"
        else:
            name = entry.label if isinstance(entry, SolverEntry) else str(entry)
        if name in seen:
            raise InputError(f"{name} is listed twice")
        seen.add(name)
    return tuple(entries)


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be text, not {value!r}")
    return plain_name(value)


def _time_limit(key: str, value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {name: positive_number(f"{key} of {name}", each) for name, each in value.items()}
    return positive_number(key, value)


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def matching(entry: Any, folder: Path) -> list[Any]:
    """List the files that a pattern such as `grids/*.json` stands for, or else the entry itself."""
    if not isinstance(entry, str | Path) or not set(str(entry)) & set("*?["):
        return [entry]
    pattern = Path(str(entry).replace("\\", "/")).expanduser()
    if (folder / pattern).exists():
        return [entry]
    names = glob.glob(str(pattern), root_dir=folder, recursive=True)  # noqa: PTH207 (no hidden file)
    if not (files := sorted(name for name in names if (folder / name).is_file())):
        raise InputError(f"no file matches {folder / pattern}")
    return files


def _plant_path(folder: Path, entry: Any) -> Path | Plant | Model:
    """Find a plant's file from the study file's folder.

    A name that no file has may be a built-in plant.
    """
    if isinstance(entry, Plant | Model):  # in a study that is a dict
        return entry
    if not isinstance(entry, str | Path):
        raise InputError(f"each entry must be a file name, not {entry!r}")
    typed = Path(str(entry).replace("\\", "/")).expanduser()
    path = folder / typed
    if not path.exists() and path.parent.is_dir():
        # macOS and Linux spell accents in file names differently.
        names = {plain_name(file.name): file for file in path.parent.iterdir()}
        if plain_name(path.name) in names:
            return names[plain_name(path.name)]
        if path.suffix and (close := nearest(path.name, names, 0.8)):
            raise InputError(f"{path}: no such file; did you mean {close!r}?")
    return path if path.exists() or path.suffix else typed


def _contestant(entry: Any) -> SolverEntry:
    if not isinstance(entry, Mapping):
        entry = {"name": entry}
    values = _keyed(entry, ["name", "label", "options"])
    if "name" not in values:
        raise InputError("a solver's table needs a name")
    name, options = find_solver(values["name"])[0], values.get("options", {})
    if not isinstance(options, Mapping):
        raise InputError(f"options of {name} must be a table")
    described = ", ".join(f"{key}={value}" for key, value in options.items())
    label = values.get("label", f"{name}({described})" if options else name)
    return SolverEntry(_text("label", label), name, dict(options))
