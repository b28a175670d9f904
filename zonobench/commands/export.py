"""Exporting problems as SDPA files: one, or a whole study's with an index of checked optima."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

from numpy.typing import ArrayLike
from scipy import sparse

from zonobench.base.errors import NO_FORK, InputError, has_fork, warn_the_caller
from zonobench.base.files import PathLike, parse_json, read_bytes, replacing, write_text
from zonobench.base.names import STUDIES
from zonobench.base.notebook import shows_progress
from zonobench.base.outputs import require_replaceable, starting_with
from zonobench.base.units import parse_bytes
from zonobench.commands.export_map import map_file, map_text
from zonobench.harness.measuring.own_cases import read_case
from zonobench.harness.records.record import VERIFIED, encode_indented
from zonobench.harness.studies.grid import plan
from zonobench.inputs.files import PlantLike, as_plant_or_model
from zonobench.inputs.models.model import Model
from zonobench.lmi.formulations import formulate
from zonobench.lmi.sdp_rewrites import as_lmis
from zonobench.lmi.sdpa_writing import write_sdpa
from zonobench.solving.case import DEFAULT_MEMORY_LIMIT, Case, Options, chosen

INDEX = "index.json"
_NOT_FINITE = "cuts finds its vertices while it solves, so it has no file; export vertex instead"


@shows_progress("Exporting")
def export(
    source: PlantLike | Model,
    out: PathLike,
    *,
    formulation: str | Callable[..., object] = "matrix",
    goal: str = "margin",
    decay: float | None = None,
    u_max: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    memory_limit: int | str = DEFAULT_MEMORY_LIMIT,
    force: bool = False,
) -> Path:
    """Write a problem as an SDPA file, which any SDP solver reads.

    Beside it goes NAME.map.json, which leads from a solution back to the variables and objective.

    Args:
        source: A plant, a model, a file or a built-in name. For a study (a .toml file or a
            built-in name) every problem is written, with an index of checked optima.
        out: The .dat-s file, or for a study a folder.
        formulation: As in `solve`, but for `cuts`, which has no file. A study names its own.
        goal: As in `solve`. A study names its own.
        decay: As in `solve`. A study names its own.
        u_max: As in `solve`. A study names its own.
        x0: As in `solve`. A study names its own.
        memory_limit: A problem that plainly needs more is refused. The default leaves a study
            its own limit.
        force: Whether to replace files that this command did not write.

    Returns:
        The path of the file, or of a study's index.

    Example:
        >>> file = zonobench.export("two-mass", "problem.dat-s", formulation="vertex")
        >>> round(zonobench.solve(file).objective, 4)  # a file minimises, so this is -margin
        -0.0112
    """
    asked = Options(formulation=formulation, goal=goal, decay=decay, memory_limit=memory_limit)
    if is_study(source):
        if (formulation, goal) != (Options.formulation, Options.goal) or any(
            given is not None for given in (decay, u_max, x0)
        ):
            raise InputError(f"{source}: a study names its own formulations, goals and decay")
        study, by_plant = plan(source)
        by_plant = _with_limit(by_plant, parse_bytes("memory_limit", memory_limit))
        return _export_study(by_plant, Path(out), force, [source, *study.files])
    require_room_for_a_problem(Path(out), force, [source, formulation])
    case = read_case(chosen(as_plant_or_model(source), asked, u_max, x0), asked)
    if obstacle := _obstacle(case):
        raise InputError(obstacle)
    _write(case, Path(out))
    return Path(out)


def require_room_for_a_problem(file: Path, force: bool, inputs: Sequence[object]) -> None:
    if file.suffix.lower() in (".json", ".mat", ".npz", ".gz"):
        raise InputError(f"{file}: the output is a plain SDPA file; name it .dat-s")
    require_replaceable(file, starting_with("* zonobench "), force, inputs)
    require_replaceable(map_file(file), starting_with('{\n "zonobench_map": '), force, inputs)


def is_study(source: object) -> TypeGuard[str | Path]:
    if not isinstance(source, str | Path):
        return False
    return str(source) in STUDIES or Path(source).suffix.lower() == ".toml"


def has_a_map(written: Path) -> bool:
    """Whether an exported file gets a map beside it, which a device or a pipe cannot."""
    return written.is_file() and str(written.parent) not in ("/dev", "/dev/fd", "/proc/self/fd")


def _obstacle(case: Case) -> str | None:
    return _NOT_FINITE if case.method.expand is None else case.refusal()


def _write(case: Case, file: Path) -> None:
    posed = case.problem.pose(case.method, only_lmis=False)
    expand = case.method.expand
    assert expand is not None
    whole = formulate(posed.program, expand).sdp
    rewritten = as_lmis(whole)
    sdp = replace(rewritten.sdp, c=rewritten.sdp.c * posed.cost_scale)
    own = sparse.eye_array(1 + posed.program.unknowns, 1 + len(whole.c), format="csr")
    way_back = map_text(case.problem, posed, rewritten.carried(own))
    title = (
        f"zonobench {case.problem.goal} {case.formulation} decay {case.decay:g} {case.subject.name}"
    )
    with replacing(file) as stream:
        write_sdpa(sdp, stream, title)
    if has_a_map(file):
        write_text(map_file(file), way_back)


def _with_limit(by_plant: list[list[Case]], memory_limit: int) -> list[list[Case]]:
    """Give the cases a memory limit, unless it is the default, which leaves a study its own."""
    if memory_limit == parse_bytes("memory_limit", DEFAULT_MEMORY_LIMIT):
        return by_plant
    return [[replace(case, memory_limit=memory_limit) for case in cases] for cases in by_plant]


def _export_study(
    by_plant: list[list[Case]], folder: Path, force: bool, inputs: Sequence[object]
) -> Path:
    problems = [
        [case for case in cases if case.formulation == formulation]
        for cases in by_plant
        if cases[0].used_formulation
        for formulation in dict.fromkeys(case.formulation for case in cases)
    ]
    require_replaceable(folder / INDEX, _is_an_index, force, inputs)
    for cases in problems:
        require_room_for_a_problem(folder / _file_name(cases[0]), force, inputs)
    if not has_fork():
        warn_the_caller(f"the index has no optima: {NO_FORK}")
    index = [_export_problem(cases, folder) for cases in problems]
    write_text(folder / INDEX, encode_indented(index))
    return folder / INDEX


def _is_an_index(file: Path) -> bool:
    entries = parse_json(read_bytes(file))
    return isinstance(entries, list) and all(
        isinstance(entry, dict) and {"plant_hash", "optimum"} <= entry.keys() for entry in entries
    )


def _file_name(case: Case) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", case.subject.name).strip("-")[:60] or "plant"
    return f"{stem}-{case.subject.hash[:8]}-{case.problem.goal}-{case.formulation}.dat-s"


def _export_problem(cases: list[Case], folder: Path) -> dict[str, Any]:
    case = cases[0]
    plant = case.subject
    entry: dict[str, Any] = {
        "file": None,
        "map": None,
        "plant": plant.name,
        "plant_hash": plant.hash,
        **dict(zip(("parameters", "states", "inputs"), case.size, strict=True)),
        "formulation": case.formulation,
        "goal": case.problem.goal,
        "decay": case.decay,
    }
    if obstacle := _obstacle(case):
        return entry | {"status": "skipped", "optimum": None, "message": obstacle}
    entry["file"] = _file_name(case)
    entry["map"] = map_file(Path(entry["file"])).name
    _write(case, folder / entry["file"])
    if not has_fork():
        return entry | {"status": "unavailable", "optimum": None, "message": NO_FORK}
    return entry | _checked_optimum(cases)


def _checked_optimum(cases: list[Case]) -> dict[str, Any]:
    from zonobench.harness.measuring.measurement import measure  # nothing else here needs fork

    for checker in {case.solver: case for case in cases}.values():
        record = measure(replace(checker, accuracy="mid"))
        if record.status in VERIFIED:
            break
    objective = record.objective if record.status == "solved" else None
    return {
        "status": record.status,
        "optimum": None if objective is None else cases[0].problem.cost(objective),
        "objective": objective,
        "checked_with": record.solver,
        "errors": record.errors,
        "message": record.message,
    }
