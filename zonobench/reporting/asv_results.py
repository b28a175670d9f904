"""asv's result files, read as Records."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from zonobench.base.names import PLANTS
from zonobench.harness.losses import share_lost
from zonobench.harness.record import STATUS_CODES, Record
from zonobench.inputs.plant_files import as_plant
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.reporting.asv_files import AsvRun, read_runs

_STATUSES: dict[int, Any] = {code: name for name, code in STATUS_CODES.items()}
_METERS = {1: "exact", 2: "rough"}
_FOR_COMMITS = (".Regression.", ".Instructions.")  # their numbers are not times or sizes
_NO_METRICS = ("quartiles", "samples", "time_limit")
_MESSAGES = {
    "skipped": "past the end of its series, or not selected",
    "unavailable": "not installed, or no licence for this size",
}


def read_asv(folder: Path) -> list[Record]:
    """Every commit, machine and environment in the folder."""
    return [record for run in read_runs(folder) for record in _with_losses(list(_records(run)))]


def _records(run: AsvRun) -> Iterator[Record]:
    cells: dict[tuple[tuple[str, Any], ...], dict[str, Any]] = defaultdict(dict)
    packages: dict[str, str] = {}
    limits: dict[tuple[Any, ...], float | None] = {}  # by formulation and accuracy
    for found in run.results:
        is_for_commits = any(part in found.benchmark for part in _FOR_COMMITS)
        if found.metric == "track_version" and isinstance(found.value, int):
            packages[found.words[0].strip("'")] = _version(found.value)
        elif found.metric == "track_time_limit":
            limits[tuple(found.cell.values())] = found.value
        elif {"formulation", "solver"} <= found.cell.keys() and not is_for_commits:
            cell = cells[tuple(found.cell.items())]
            cell[found.metric] = found.value
            if found.metric == "time_build_and_solve":
                cell["quartiles"], cell["samples"] = found.quartiles, found.samples
    machine = run.machine
    environment = {
        "cpu": machine.get("cpu") or machine["machine"],
        "cores": machine.get("num_cpu"),
        "system": machine.get("arch"),
        "python": run.python,
        "commit": run.commit,
        "packages": packages,
        "asv": {"env_name": run.environment, "date": run.date, "machine": machine["machine"]},
    }
    for number, (pairs, cell) in enumerate(cells.items(), 1):
        key = dict(pairs)
        if "parameters" in key and "goal" not in key:
            cell["time_limit"] = limits.get((key["formulation"], key.get("accuracy", "mid")))
        record = _record(key, cell, environment)
        # Earlier releases timed each cell by itself, so no two share a sitting.
        yield record if record.sitting else replace(record, sitting=-number)


def _version(code: int) -> str:
    """The suite stores 1.3.2 as 1003002."""
    return f"{code // 10**6}.{code // 10**3 % 10**3}.{code % 10**3}"


@cache
def _sizes(name: str) -> tuple[int | None, int | None, int | None]:
    if name not in PLANTS:
        return None, None, None
    plant = as_plant(PLANTS[name])
    return plant.parameters, plant.states, plant.inputs


def _record(key: dict[str, Any], cell: dict[str, Any], environment: dict[str, Any]) -> Record:
    def number(metric: str) -> Any:
        value = cell.get(metric)
        return None if value is None or math.isnan(value) else value

    time = number("time_build_and_solve")
    if "time_build_and_solve" in cell and cell["time_build_and_solve"] is None:
        status = _STATUSES.get(number("track_status"), "error")
        status = "error" if status == "solved" else status
    else:
        measured = any(number(metric) is not None for metric in cell if metric not in _NO_METRICS)
        status = _STATUSES.get(number("track_status"), "solved" if measured else "skipped")
    goal, m, named = key.get("goal", "margin"), key.get("parameters"), key.get("plant")
    sizes = _sizes(named) if named else (m, 4, 1)
    objective, accuracy = number("track_objective"), key.get("accuracy", "mid")
    case = f"{goal}-{named or m}-{key['formulation']}-{key['solver']}"
    samples = cell.get("samples")
    return Record(
        case=case if accuracy == "mid" else f"{case}-{accuracy}",
        plant=named or f"sparse-m{m}-n4-p1-s0",
        family=None if named else "sparse",
        parameters=sizes[0],
        states=sizes[1],
        inputs=sizes[2],
        seed=None if named else 0,
        formulation=key["formulation"],
        solver=key["solver"],
        goal=goal,
        accuracy=accuracy,
        time_limit=number("time_limit"),
        status=status,
        certified=status == "solved" and (objective or 0) > 0,
        objective=objective,
        seconds={"build": None, "solve": time, "check": None},
        solver_seconds=number("track_solver_time"),
        samples=(samples or cell.get("quartiles", [])) if time else [],
        sitting=number("track_sitting") if samples else None,
        process_bytes=number("peakmem_process"),
        memory_bytes=number("track_net_memory"),
        memory_meter=_METERS.get(number("track_memory_meter")),
        iterations=number("track_iterations"),
        errors=None if number("track_error") is None else {"largest": number("track_error")},
        message=_MESSAGES.get(status, ""),
        environment=environment | {"process_peak_bytes": number("peakmem_process")},
    )


def _with_losses(records: list[Record]) -> list[Record]:
    exact = {name for name, formulation in FORMULATIONS.items() if formulation.exact}
    best = {
        (r.goal, r.plant): r.objective
        for r in records
        if r.certified and r.formulation in exact and r.accuracy == "mid"
    }
    for index, record in enumerate(records):
        target = best.get((record.goal, record.plant))
        if record.accuracy != "mid":
            continue  # its errors are as large as the losses
        if target and record.objective and record.goal and record.formulation in FORMULATIONS:
            loss = share_lost(record.goal, record.formulation, record.objective, target)
            records[index] = replace(record, exact_objective=target, gives_up=loss)
    return records
