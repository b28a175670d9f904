"""Keeping our Records beside asv's results, whenever asv saves those or removes them."""

import gzip
import json
import shutil
import time
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from statistics import fmean, median
from typing import Any

from asv.results import Results

from zonobench.asv.exchange import Fields
from zonobench.harness.records.files import BESIDE_ASV, EARLIER_NUMBERS
from zonobench.harness.records.record import VERIFIED

_STARTED = time.time()
_save, _remove = Results.save, Results.rm
_asked: dict[str, bool] = {}


def note_whether_to_append(append_samples: bool) -> None:
    """Note whether the user said --append-samples. From its second round on, asv says so too."""
    _asked.setdefault("append", append_samples)


def adds_to(measured_at: float) -> bool:
    """Whether new samples join those that were taken at this time, and do not replace them."""
    return measured_at >= _STARTED or _asked.get("append", False)


def hold(results: Any, records: list[Fields]) -> None:
    """Add one round's Records to asv's results, until those are saved."""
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
    if was_run and own.exists() and not file.exists():
        shutil.copy(own, own.with_suffix(EARLIER_NUMBERS))
    if was_run or file.exists():
        stored = {_case(record): record for record in (_read(file) if own.exists() else [])}
        for records in rounds:
            stored |= {case: _pooled(stored.get(case), new) for case, new in records.items()}
        classes = {name.rpartition(".")[0] for name in results.get_all_result_keys()}
        _write(file, [record for record in stored.values() if record["benchmark"] in classes])
    _save(results, folder)


def _read(file: Path) -> list[Fields]:
    lines = gzip.decompress(file.read_bytes()).splitlines() if file.exists() else []
    return list(map(json.loads, lines))


def _write(file: Path, records: list[Fields]) -> None:
    draft = file.with_suffix(".part")
    draft.write_bytes(gzip.compress("".join(json.dumps(r) + "\n" for r in records).encode(), 6))
    draft.replace(file)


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
