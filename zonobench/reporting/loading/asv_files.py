"""asv's results, as the Records that lie beside each of its files.

For `HASH-ENV.json` they are in `HASH-ENV.jsonl.gz`, a name that asv passes over.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from zonobench.base.errors import InputError, located
from zonobench.base.files import parse_json, read_bytes
from zonobench.harness.records.files import BESIDE_ASV, EARLIER_NUMBERS, read_records_as
from zonobench.harness.records.record import AsvRecord
from zonobench.reporting.loading.asv_numbers import rebuilt_records
from zonobench.reporting.regression_rule import identity_of


@dataclass(frozen=True)
class AsvRun:
    """One commit in one environment of one machine."""

    commit: str
    date: int  # of the commit
    setting: str  # the processor, and asv's machine and environment, in words
    records: list[AsvRecord]


def find_asv_folder(folder: Path) -> Path | None:
    places = (folder, folder / "results", folder / ".asv" / "results")
    return next((place for place in places if (place / "benchmarks.json").is_file()), None)


def result_files(folder: Path, commit: str = "") -> list[Path]:
    """List asv's own files in the folder: all of them, or those of one commit."""
    files = folder.glob(f"*/{commit[:8]}*.json")
    return sorted(file for file in files if file.name != "machine.json")


def read_runs(folder: Path, commit: str = "") -> Iterator[AsvRun]:
    """Read every run in the folder, or those of one commit."""
    for file in result_files(folder, commit):
        kept = file.with_suffix(BESIDE_ASV)
        records = list(read_records_as(AsvRecord, kept)) if kept.exists() else None
        with located(file):
            try:
                run = _run(file, records)
            except (AttributeError, LookupError, SyntaxError, TypeError, ValueError) as error:
                raise InputError(f"is not an asv result file ({error})") from None
        yield run


def _run(file: Path, records: list[AsvRecord] | None) -> AsvRun:
    content = parse_json(read_bytes(file))
    if records is None:
        records = rebuilt_records(content)
    elif (earlier := file.with_suffix(EARLIER_NUMBERS)).exists():
        both = [*rebuilt_records(parse_json(read_bytes(earlier))), *records]
        records = list({identity_of(record): record for record in both}.values())
    commit, date, machine = str(content["commit_hash"]), int(content["date"]), content["params"]
    name, environment = str(machine["machine"]), str(content["env_name"])
    about = {"commit": commit, "asv": {"env_name": environment, "date": date, "machine": name}}
    processor = f"{machine.get('cpu') or 'unknown CPU'}, {machine.get('num_cpu', '?')} cores"
    setting = f"{processor} ({name}, {environment.partition('-ZONOBENCH_TRACKED')[0]})"
    return AsvRun(commit, date, setting, [_placed(record, about) for record in records])


def _placed(record: AsvRecord, about: dict[str, Any]) -> AsvRecord:
    """Add the run and the day to a record's environment."""
    further = {"date": record.measured_at[:10], "process_peak_bytes": record.process_bytes}
    return replace(record, environment=record.environment | about | further)
