"""Reading a file of records: plain or gzipped, whole or left by a crash."""

import codecs
import gzip
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BufferedRandom, BufferedReader
from pathlib import Path

import msgspec

from zonobench.base.errors import InputError, located
from zonobench.base.files import GZIP_MARK, MAX_FILE_BYTES, check_size
from zonobench.base.files import decode as decode_text
from zonobench.harness.records.record import Kind, Record, decode, decode_as

RECORDS = "records.jsonl"
COMPRESSED_RECORDS = f"{RECORDS}.gz"
BESIDE_ASV = ".jsonl.gz"  # in place of the .json of one of asv's files
# A copy of one that had no Records beside it, as up to release 0.3.0, made before it is changed.
EARLIER_NUMBERS = ".earlier"

Stream = BufferedReader | BufferedRandom | gzip.GzipFile


def records_file(folder: Path) -> Path:
    """Name a folder's file of records, which is plain or gzipped.

    The plain file goes first, since only it can have grown. Neither need exist.
    """
    plain, compressed = folder / RECORDS, folder / COMPRESSED_RECORDS
    return compressed if compressed.is_file() and not plain.exists() else plain


def read_records(file: Path) -> Iterator[Record]:
    """Every record of a file. Only a torn last line, which a crash leaves, is passed over."""
    return read_records_as(Record, file)


def read_records_as(kind: type[Kind], file: Path) -> Iterator[Kind]:
    with located(file), _opened(file) as stream:
        for number, line in enumerate(lines_in(_chunks(stream)), 1):
            if not line.strip():
                continue
            if is_torn(line):
                warnings.warn(f"{file}: passed over a torn last line", stacklevel=2)
                return
            with located(f"line {number}"):
                yield decode_as(kind, line.removeprefix(codecs.BOM_UTF8))


def record_in(line: bytes) -> Record:
    return decode(line.removeprefix(codecs.BOM_UTF8))


@contextmanager
def _opened(file: Path) -> Iterator[Stream]:
    try:
        with file.open("rb") as stream:
            is_compressed = stream.peek(2).startswith(GZIP_MARK)
            yield gzip.GzipFile(fileobj=stream) if is_compressed else stream
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"is a damaged gzip file ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def _chunks(stream: Stream) -> Iterator[bytes]:
    """Read a stream as UTF-8 in pieces of a limited size.

    A small gzipped file can hold an endless line.
    """
    if is_wide(stream):
        whole = stream.read(MAX_FILE_BYTES + 1)
        check_size(len(whole))
        yield from decode_text(whole).encode().splitlines(keepends=True)
    while chunk := stream.readline(MAX_FILE_BYTES + 1):
        with located("one line"):
            check_size(len(chunk))
        yield chunk


def is_wide(stream: Stream) -> bool:
    """Whether an editor saved the file again as UTF-16."""
    head = stream.peek(4)[:4]
    return 0 in head and any(head)


def lines_in(chunks: Iterable[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield from chunk.splitlines(keepends=True) if b"\r" in chunk[:-2] else [chunk]


def is_torn(line: bytes) -> bool:
    if line.endswith((b"\n", b"\r")):
        return False
    try:
        msgspec.json.decode(line.removeprefix(codecs.BOM_UTF8))
    except (msgspec.DecodeError, UnicodeError):
        return True
    return False
