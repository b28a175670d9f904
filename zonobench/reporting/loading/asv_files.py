"""asv's results, as the Records that lie beside each of its files.

For `HASH-ENV.json` they are in `HASH-ENV.jsonl.gz`, a name that asv passes over.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from zonobench.base.errors import InputError, located
from zonobench.base.files import parse_json, read_bytes
from zonobench.harness.records.files import BESIDE_ASV, EARLIER_NUMBERS, read_records_as
from zonobench.harness.records.record import AsvRecord
from zonobench.reporting.loading.asv_numbers import rebuilt_records
from zonobench.reporting.loading.lineage import Lineage, lineage_of
from zonobench.reporting.regression_rule import identity_of

_COMMIT, _DATE = re.compile(rb'"commit_hash":\s*"(\w+)"'), re.compile(rb'"date":\s*(\d+)')


@dataclass(frozen=True)
class AsvFile:
    """One of asv's files, of which only the commit has been looked up."""

    path: Path
    commit: str
    date: int  # that its author gave the commit


@dataclass(frozen=True)
class AsvRun:
    """One commit in one environment of one machine."""

    commit: str
    setting: str  # the processor, and asv's machine and environment, in words
    records: list[AsvRecord]


def find_asv_folder(folder: Path) -> Path | None:
    places = (folder, folder / "results", folder / ".asv" / "results")
    return next((place for place in places if (place / "benchmarks.json").is_file()), None)


def find_asv_file(path: Path) -> AsvFile | None:
    """Recognise one of asv's files, which may be named by the Records beside it."""
    own = path.parent / path.name.replace(BESIDE_ASV, ".json")
    if own.suffix != ".json" or not own.is_file():
        return None
    found = _looked_up(own)
    return found if found.date or own.with_suffix(BESIDE_ASV).exists() else None


def result_files(folder: Path, commit: str = "") -> list[AsvFile]:
    """List asv's own files in the folder: all of them, or those of one commit."""
    paths = sorted(folder.glob(f"*/{commit[:8]}*.json"))
    return [_looked_up(path) for path in paths if path.name != "machine.json"]


def _looked_up(path: Path) -> AsvFile:
    """Find a file's commit without parsing it. A full disk may have left it only its name."""
    content = b""
    with suppress(InputError):
        content = read_bytes(path)
    commit, date = _COMMIT.search(content), _DATE.search(content)
    named = path.name.partition("-")[0]
    return AsvFile(path, commit[1].decode() if commit else named, int(date[1]) if date else 0)


def dates_of(files: list[AsvFile]) -> dict[str, int]:
    return {file.commit: file.date for file in files}


def in_order(folder: Path) -> tuple[list[AsvFile], Lineage]:
    files = result_files(folder)
    return files, lineage_of(folder, dates_of(files))


def newest_runs(folder: Path, with_guards: bool = False) -> Iterator[AsvRun]:
    """Read each machine's newest commit that has any Records, in each of its environments."""
    files, lineage = in_order(folder)
    for machine in dict.fromkeys(file.path.parent for file in files):
        own = [file for file in files if file.path.parent == machine]
        for commit in reversed(lineage.ranked):
            runs = [read_run(file) for file in own if file.commit == commit]
            if any(with_guards or not record.guard for run in runs for record in run.records):
                yield from runs
                break


def read_runs(folder: Path, commit: str = "") -> Iterator[AsvRun]:
    """Read every run in the folder, or those of one commit."""
    return map(read_run, result_files(folder, commit))


def read_run(file: AsvFile) -> AsvRun:
    kept = file.path.with_suffix(BESIDE_ASV)
    records = list(read_records_as(AsvRecord, kept)) if kept.exists() else None
    with located(file.path):
        try:
            return _run(file, records)
        except (AttributeError, LookupError, SyntaxError, TypeError, ValueError) as error:
            raise InputError(f"is not an asv result file ({error})") from None


def _run(file: AsvFile, records: list[AsvRecord] | None) -> AsvRun:
    try:
        content = parse_json(read_bytes(file.path))
    except InputError:
        if records is None:
            raise
        machine = parse_json(read_bytes(file.path.with_name("machine.json")))
        content = {"params": machine, "env_name": file.path.stem.partition("-")[2]}
    if records is None:
        records = rebuilt_records(content)
    elif (earlier := file.path.with_suffix(EARLIER_NUMBERS)).exists():
        both = [*rebuilt_records(parse_json(read_bytes(earlier))), *records]
        records = list({identity_of(record): record for record in both}.values())
    machine, environment = content["params"], str(content["env_name"])
    name = str(machine["machine"])
    in_asv = {"env_name": environment, "date": file.date, "machine": name}
    about = {"commit": file.commit, "asv": in_asv}
    processor = f"{machine.get('cpu') or 'unknown CPU'}, {machine.get('num_cpu', '?')} cores"
    setting = f"{processor} ({name}, {environment.partition('-ZONOBENCH_TRACKED')[0]})"
    return AsvRun(file.commit, setting, [_placed(record, about) for record in records])


def _placed(record: AsvRecord, about: dict[str, Any]) -> AsvRecord:
    """Add the run and the day to a record's environment."""
    further = {"date": record.measured_at[:10], "process_peak_bytes": record.process_bytes}
    return replace(record, environment=record.environment | about | further)
