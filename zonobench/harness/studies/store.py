"""The results folder: one writer, durable appends, and no mixing of unlike runs."""

import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
from filelock import FileLock, Timeout

from zonobench.adapters.installed import installed_version
from zonobench.base.errors import InputError, located
from zonobench.base.files import make_folder, parse_json, read_bytes, replacing, write_text
from zonobench.base.outputs import require_replaceable
from zonobench.harness.records.examination import Examination
from zonobench.harness.records.files import (
    RECORDS,
    is_torn,
    is_wide,
    lines_in,
    read_records,
    record_in,
    records_file,
)
from zonobench.harness.records.record import Record, encode, encode_indented

MANIFEST = "study.json"
OWN = "own"  # the key in it for digests of what a user's functions gave


def read_manifest(folder: Path) -> dict[str, Any] | None:
    if not (folder / MANIFEST).exists():
        return None
    with located(folder / MANIFEST):
        manifest = parse_json(read_bytes(folder / MANIFEST))
        if not isinstance(manifest, dict):
            raise InputError("is not a study's description")
    return manifest


def require_room_for_a_study(out: Path, force: bool, inputs: Iterable[object]) -> None:
    def is_ours(file: Path) -> bool:
        return {"schema", "name", "plants"} <= (read_manifest(file.parent) or {}).keys()

    require_replaceable(out / MANIFEST, is_ours, force, inputs)


class Store:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._versions: dict[str, str] = {}
        self.records: dict[str, Record] = {}
        if file.exists():
            self._mend_last_line()
            for record in read_records(file):
                self._note_versions(record)
                self.records[record.case] = record
        # The user may since have installed a solver, or its licence.
        self._retried = {key for key, r in self.records.items() if r.status == "unavailable"}

    def _mend_last_line(self) -> None:
        with self._file.open("r+b") as stream:
            if is_wide(stream):
                raise InputError(f"{self._file}: was saved as UTF-16; save it as UTF-8 to resume")
            last = b"".join(deque(lines_in(stream), maxlen=1))
            if not last or last.endswith(b"\n"):
                return
            if is_torn(last):
                stream.truncate(stream.tell() - len(last))
            else:
                stream.write(b"\n")

    def require_versions(self, packages: Mapping[str, str | None]) -> None:
        for name, version in packages.items():
            if version and self._versions.get(name, version) != version:
                raise InputError(
                    f"{self._file.parent} holds records made with {name} {self._versions[name]}, "
                    f"but {version} is installed; use another --out folder, then `compare` the two"
                )

    def _note_versions(self, record: Record) -> None:
        packages = record.environment.get("packages", {})
        self.require_versions(packages)
        self._versions |= {name: version for name, version in packages.items() if version}

    def is_final(self, key: str) -> bool:
        return key in self.records and key not in self._retried

    def put(self, record: Record) -> None:
        """Store a Record, and return once it is on the disk.

        A failed write leaves the file as it was.
        """
        self._note_versions(record)
        if record.case in self.records and record.status != "unavailable":
            self._forget_unavailable(record.solver)
        self._retried.discard(record.case)
        if record.case not in self.records:
            self._append(record)

    def _forget_unavailable(self, solver: str) -> None:
        """Remove a solver's `unavailable` Records that are still to be retried.

        It takes them all at once, since it copies the file.
        """
        stale = {key for key in self._retried if self.records[key].solver == solver}
        self._retried -= stale
        self._rewrite(dict.fromkeys(stale))

    def settle(self) -> None:
        """Store the verdicts that follow from all the Records together, as `load` gives them."""
        examined = Examination(self.records.values()).records
        if refuted := {r.case: r for r in examined if r is not self.records[r.case]}:
            self._rewrite(refuted)

    def _rewrite(self, changes: Mapping[str, Record | None]) -> None:
        """Replace the Records of some cases, or remove those with None. Other lines stay."""
        with self._file.open("rb") as old, replacing(self._file, "wb") as new:
            for line in filter(bytes.strip, lines_in(old)):
                if (case := record_in(line).case) not in changes:
                    new.write(line)
                elif changes[case]:
                    new.write(encode(changes[case]) + b"\n")
        for case, record in changes.items():
            if record:
                self.records[case] = record
            else:
                del self.records[case]

    def _append(self, record: Record) -> None:
        line = memoryview(encode(record) + b"\n")
        with self._file.open("ab", buffering=0) as stream:
            before = stream.tell()
            try:
                while line:
                    line = line[stream.write(line) :]
                os.fsync(stream.fileno())
            except BaseException:
                with suppress(OSError):
                    stream.truncate(before)
                raise
        self.records[record.case] = record


@contextmanager
def open_store(out: Path, manifest: dict[str, Any]) -> Iterator[Store]:
    make_folder(out)
    try:
        with FileLock(out / ".lock", timeout=0):
            yield (store := _claimed(out, manifest))
            store.settle()
    except Timeout:
        raise InputError(f"{out} is being written by another zonobench run") from None
    except OSError as error:
        raise InputError(
            f"{out}: cannot be written: {error.strerror or error}. The finished cases are safe, "
            "and the same command resumes"
        ) from None


def _claimed(out: Path, manifest: dict[str, Any]) -> Store:
    """Begin a study in a folder, or make sure that the folder's study is the same one."""
    if (file := records_file(out)).name != RECORDS:
        raise InputError(f"{file} is compressed; gunzip it to resume, or use another --out folder")
    text = encode_indented(manifest)
    if not file.exists() or not file.stat().st_size:
        write_text(out / MANIFEST, text)
        file.touch()
        folder = os.open(out, os.O_RDONLY)
        with suppress(OSError):  # some network file systems cannot
            os.fsync(folder)  # makes the new files' names durable too
        os.close(folder)
        return Store(file)
    new, old = msgspec.json.decode(text), read_manifest(out)
    if old is None or "schema" not in old:
        raise InputError(f"{out} holds records of an unknown study; use another --out folder")
    store = Store(file)
    store.require_versions({"zonobench": installed_version("zonobench")})
    if changed := _changes(old, new):
        raise InputError(
            f"{out} holds a different study ({', '.join(changed)} changed); "
            "use another --out folder"
        )
    if new.get(OWN, {}).keys() - _digests_in(old).keys():
        write_text(out / MANIFEST, encode_indented(old | {OWN: _digests_in(old) | new[OWN]}))
    return store


def _changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Name the keys that differ, and the first thing that a user's function now gives otherwise.

    A map that was too large to read in one of the runs has no digest there, and is no change.
    """
    keys = (key for key in new if key not in ("name", "schema", OWN))
    changed = [key for key in keys if new[key] != old.get(key)]
    before = _digests_in(old)
    moved = [
        what for what, digest in new.get(OWN, {}).items() if before.get(what, digest) != digest
    ]
    return changed + moved[:1]


def _digests_in(manifest: dict[str, Any]) -> dict[str, Any]:
    found = manifest.get(OWN)
    return found if isinstance(found, dict) else {}
