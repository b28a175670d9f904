"""Keeping our Records beside asv's results, whenever asv saves those or removes them."""

import gzip
import json
import shutil
import time
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
from asv import util
from asv.console import log
from asv.results import Results

from zonobench.asv.exchange import Fields
from zonobench.base.files import write_bytes
from zonobench.harness.records.files import BESIDE_ASV, EARLIER_NUMBERS
from zonobench.harness.records.identity import name_of, redefined
from zonobench.harness.records.record import QUICK, VERIFIED, AsvRecord
from zonobench.reporting.loading.asv_files import dates_of, result_files
from zonobench.reporting.loading.lineage import keep_lineage

_STARTED = time.time()
_save, _remove, _load, _write_json = Results.save, Results.rm, Results.load_data, util.write_json
_asked: dict[str, Any] = {}


def note_the_repository(repository: Path) -> None:
    _asked["repository"] = repository


def note_whether_quick(is_quick: bool) -> None:
    _asked["quick"] = is_quick


def note_whether_to_append(append_samples: bool) -> None:
    """Note whether the user said --append-samples. From its second round on, asv says so too."""
    _asked.setdefault("append", append_samples)


def adds_to(measured_at: float) -> bool:
    """Whether new samples join those that were taken at this time, and do not replace them."""
    return measured_at >= _STARTED or _asked.get("append", False)


def hold(results: Any, records: list[Fields]) -> None:
    """Add one round's Records to asv's results, until those are saved."""
    for record in records if _asked.get("quick") else ():
        record["environment"][QUICK] = True
    vars(results).setdefault("rounds_of_records", []).append({_case(r): r for r in records})


def _case(record: Fields) -> tuple[str, str]:
    return record["case"], record["benchmark"] * record["guard"]


def save_with_records(results: Any, folder: str) -> None:
    """Save asv's results, and our Records beside them.

    Whatever was run gets a file of Records, even an empty one. Without it, the failures of a commit
    that cannot be built would be read as those of its solvers.
    """
    if not results.get_all_result_keys():  # a commit that was skipped
        return
    own, rounds = Path(folder, results._filename), vars(results).pop("rounds_of_records", [])
    file, was_run = own.with_suffix(BESIDE_ASV), bool(results.errcode)
    stored = _read(file)
    are_quick = bool(stored) and all(QUICK in record["environment"] for record in stored)
    if _asked.get("quick") and (own.exists() or stored) and not are_quick:
        log.warning("These quick results are not stored, since this commit has been measured.")
        return
    if was_run and own.exists() and not file.exists():
        shutil.copy(own, own.with_suffix(EARLIER_NUMBERS))
    if was_run:
        gives_way = are_quick and rounds and not _asked["quick"]
        _write(file, _with_rounds([] if gives_way else stored, rounds))
    elif file.exists():  # `asv rm` has taken some benchmarks out
        classes = {name.rpartition(".")[0] for name in results.get_all_result_keys()}
        _write(file, [record for record in stored if record["benchmark"] in classes])
    _save(results, folder)
    if "repository" in _asked:
        keep_lineage(Path(folder), _asked["repository"], dates_of(result_files(Path(folder))))


def _with_rounds(stored: list[Fields], rounds: list[dict[Any, Fields]]) -> list[Fields]:
    for records in rounds:
        by_case = {_case(record): record for record in _set_apart(stored, list(records.values()))}
        by_case |= {case: _pooled(by_case.get(case), new) for case, new in records.items()}
        stored = list(by_case.values())
    return stored


def _set_apart(stored: list[Fields], measured: list[Fields]) -> list[Fields]:
    """Keep the Records of a family, plant or structure from before an edit out of its new series.

    Those that have been measured again go, and the others get a name of their own.
    """
    old, new = (msgspec.convert(each, list[AsvRecord]) for each in (stored, measured))
    classes, replaced = {record.benchmark for record in new}, set(map(name_of, new))
    edited = redefined((record for record in old if record.benchmark in classes), new)
    until, kept = f"(until {datetime.now():%Y-%m-%d %H:%M:%S})", []
    for fields, record in zip(stored, old, strict=True):
        names = {field: f"{name} {until}" for field, name in edited if fields[field] == name}
        if not names:
            kept.append(fields)
        elif name_of(record) not in replaced:
            plant = {"plant": f"{record.plant} {until}"} if "family" in names else {}
            kept.append(fields | names | plant | {"case": f"{record.case} {until}"})
    return kept


def load_unless_cut_short(results: Any, folder: str) -> None:
    """Load the results that a run adds to. If a full disk has spoilt them, their Records stay."""
    try:
        _load(results, folder)
    except util.UserError as error:
        if not Path(folder, results._filename).with_suffix(BESIDE_ASV).exists():
            raise
        log.warning(f"{error}. Its Records are kept, and asv's own numbers start afresh.")


def write_json_whole(path: str, *given: Any, **named: Any) -> None:
    """Write one of asv's files so that a full disk leaves the old one as it was."""
    with TemporaryDirectory() as folder:
        draft = Path(folder, "draft.json")
        _write_json(str(draft), *given, **named)
        write_bytes(path, draft.read_bytes())


def _read(file: Path) -> list[Fields]:
    lines = gzip.decompress(file.read_bytes()).splitlines() if file.exists() else []
    return list(map(json.loads, lines))


def _write(file: Path, records: list[Fields]) -> None:
    write_bytes(file, gzip.compress("".join(json.dumps(r) + "\n" for r in records).encode(), 6))


def _pooled(old: Fields | None, new: Fields) -> Fields:
    """Join two rounds' Records of a case. A failure in either one spoils it."""
    if old is None:
        return new
    measured_at = datetime.fromisoformat(old["measured_at"]).timestamp()
    if not adds_to(measured_at):
        return new
    if old["status"] not in VERIFIED and measured_at >= _STARTED:
        return old
    if not (old["samples"] and new["samples"] and old["status"] == new["status"]):
        return new
    # Taken in turns, so that the first samples of two rivals are still from the same rounds.
    pooled = {
        key: [value for pair in zip_longest(old[key], new[key]) for value in pair if value]
        for key in ("samples", "paces")
    }
    total, weights = median(pooled["samples"]), [len(r["samples"]) for r in (old, new)]
    share = fmean([r["seconds"]["build"] / median(r["samples"]) for r in (old, new)], weights)
    seconds = new["seconds"] | {"build": share * total, "solve": (1 - share) * total}
    own = new.get("solver_seconds")
    own = own and own * seconds["solve"] / new["seconds"]["solve"]
    return new | pooled | {"seconds": seconds, "solver_seconds": own}


def remove_with_records(results: Any, folder: str) -> None:
    _remove(results, folder)
    for suffix in (BESIDE_ASV, EARLIER_NUMBERS):
        Path(folder, results._filename).with_suffix(suffix).unlink(missing_ok=True)
