"""Reading users' files as they really come, and writing ours without losing anything."""

import codecs
import gzip
import io
import json
import os
import re
import shutil
import unicodedata
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zonobench.base.errors import InputError
from zonobench.base.units import format_bytes

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 10**6
GZIP_MARK = b"\x1f\x8b"

# UTF-32's little-endian mark starts with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_TINY_EXPONENT = re.compile(r"-(?<=[eE]-)0*(?:[3-9]\d\d|[1-9]\d{3})")
_CBF = re.compile(r"(?:[ \t]*(?:#.*)?\n)*[ \t]*VER[ \t]*\n\s*\d")
TO_SDPA = "which zonobench does not read. Write it in SDPA's sparse format (.dat-s)"


def check_size(size: int, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise InputError(f"holds more data than the limit of {format_bytes(limit)}")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        check_size(path.stat().st_size, limit)
        with path.open("rb") as stream:
            data = stream.read(-1 if path.is_file() else limit + 1)  # a pipe has no size in advance
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    check_size(len(data), limit)
    if not data.strip():
        raise InputError("the file is empty")
    return data


def unzipped(data: bytes) -> bytes:
    """Undo gzip, within the limit on a file's size. Other data is returned as it is."""
    if not data.startswith(GZIP_MARK):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged gzip file ({error})") from None
    check_size(len(data))
    return data


def without_gz(file: Path) -> Path:
    return file.with_suffix("") if file.suffix.lower() == ".gz" else file


def kind_of_file(file: Path) -> str:
    """Return the suffix that says what a file holds, such as ".mat" for PLANT.MAT.gz."""
    return without_gz(file).suffix.lower()


def decode(data: bytes) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark, into text with LF line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or 0 in data:
            raise InputError("is not a text file, or is damaged") from None
        warnings.warn("a file is not UTF-8; its accents were read as Windows-1252", stacklevel=2)
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\u00a0", " ")


def plain_name(text: str) -> str:
    """Give a name one spelling, whether its accents were typed composed or not."""
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode()).strip()


def refuse_cbf(text: str) -> None:
    if _CBF.match(text):
        raise InputError(f"is a CBF (Conic Benchmark Format) file, {TO_SDPA}")


def may_underflow(text: str) -> bool:
    return _TINY_EXPONENT.search(text) is not None


def representable(word: str) -> float:
    """Read a number, and refuse one such as 1e-400, which would become 0."""
    number = float(word)
    if not number and re.match(r"[-+0.]*[1-9]", word):
        raise InputError(f"{word[:40]} is too small for a floating-point number")
    return number


def parse_json(data: bytes) -> Any:
    text = decode(data)
    refuse_cbf(text)
    parse_float = representable if may_underflow(text) else None
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates, parse_float=parse_float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}"
        ) from None
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}") from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"duplicate key {key!r}")
        fields[key] = value
    return fields


def make_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder: {error.strerror}") from None
    return Path(path)


@contextmanager
def replacing(path: PathLike, mode: str = "w") -> Iterator[Any]:
    """Write a file that takes the place of the old one, and its permissions, once it is whole."""
    target = Path(os.path.realpath(path))
    make_folder(target.parent)
    # A device or a pipe must be written to, never replaced.
    in_place = Path(path).exists() and not Path(path).is_file()
    draft = Path(path) if in_place else target.with_name(f".{target.name}.{os.getpid()}.part")
    as_text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    try:
        with draft.open(mode, **as_text) as stream:
            if target.is_file():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            if not in_place:
                os.fsync(stream.fileno())
        if not in_place:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path, "wb") as stream:
        stream.write(content)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode())
