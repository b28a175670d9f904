"""The one reader of asv's result files."""

from ast import literal_eval
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from zonobench.base.errors import InputError, located
from zonobench.base.files import parse_json, read_bytes

_value_of = cache(literal_eval)  # a grid has the same few parameters many thousand times


@dataclass(frozen=True)
class Measured:
    """One benchmark's result for one cell."""

    benchmark: str  # such as "suite.Scalability.track_status"
    version: str | None
    started_at: int  # in milliseconds since 1970
    words: tuple[str, ...]  # the cell's parameters, as asv writes them
    cell: dict[str, Any]  # the same by name, where benchmarks.json has their names
    value: Any  # None: it failed. NaN: it was skipped
    quartiles: list[float]
    samples: list[float] | None

    @property
    def metric(self) -> str:
        return self.benchmark.rpartition(".")[2]


@dataclass(frozen=True)
class AsvRun:
    """One commit in one environment of one machine."""

    commit: str
    date: int
    machine: dict[str, Any]
    environment: str
    variables: dict[str, str]
    python: str
    results: list[Measured]


def find_asv_folder(folder: Path) -> Path | None:
    places = (folder, folder / "results", folder / ".asv" / "results")
    return next((place for place in places if (place / "benchmarks.json").is_file()), None)


def read_runs(folder: Path, commit: str = "") -> Iterator[AsvRun]:
    """All in the folder, or those of one commit."""
    with located(folder / "benchmarks.json"):
        benchmarks = parse_json(read_bytes(folder / "benchmarks.json"))
    for file in sorted(folder.glob(f"*/{commit[:8]}*.json")):
        if file.name == "machine.json":
            continue
        with located(file):
            try:
                run = _run(parse_json(read_bytes(file)), benchmarks)
            except (AttributeError, LookupError, SyntaxError, TypeError, ValueError) as error:
                raise InputError(f"is not an asv result file ({error})") from None
        yield run


def _run(content: dict[str, Any], benchmarks: dict[str, Any]) -> AsvRun:
    results: list[Measured] = []
    for name, row in content["results"].items():
        columns = dict(zip(content["result_columns"], row, strict=False))
        results += _results(name, benchmarks.get(name, {}).get("param_names", []), columns)
    return AsvRun(
        commit=str(content["commit_hash"]),
        date=int(content["date"]),
        machine=content["params"] | {"machine": str(content["params"]["machine"])},
        environment=str(content["env_name"]),
        variables=dict(content.get("env_vars", {})),
        python=content["python"],
        results=results,
    )


def _results(benchmark: str, names: list[str], columns: dict[str, Any]) -> Iterator[Measured]:
    version, started_at = columns.get("version"), columns.get("started_at") or 0
    for at, words in enumerate(product(*columns["params"])):
        value, low, high, samples = (
            columns[key][at] if columns.get(key) else None
            for key in ("result", "stats_q_25", "stats_q_75", "samples")
        )
        if not isinstance(value, int | float | None):
            raise TypeError(f"{benchmark} has a result that is no number")
        cell = dict(zip(names, map(_value_of, words), strict=True)) if names else {}
        quartiles = [end for end in (low, high) if end is not None]
        yield Measured(benchmark, version, started_at, words, cell, value, quartiles, samples)
