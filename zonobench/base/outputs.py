"""The one rule for what a command may replace, and the marks by which it knows its own files."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike

Recogniser = Callable[[Path], bool]

BLANK_SEAL = "zonobench digest 000000000000"
_SEAL = re.compile(rb"zonobench digest [0-9a-f]{12}")


def require_replaceable(
    path: PathLike, is_ours: Recogniser, force: bool, inputs: Iterable[object] = ()
) -> None:
    """Refuse to replace a file, unless the same kind of command wrote it or the user forces it.

    Not even force replaces one of the command's `inputs`, which are its arguments as given.
    """
    file = Path(path)
    if os.path.isdir(file):  # noqa: PTH112 (which, unlike Path's, never raises)
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not os.path.isfile(file):  # noqa: PTH113
        return
    if any(_is_named_by(given, file) for given in inputs):
        raise InputError(f"{path}: writing there would overwrite the input; choose another name")
    with suppress(InputError, OSError):
        if force or not file.stat().st_size or is_ours(file):
            return
    raise InputError(
        f"{path}: this command did not write that file, or it has been edited since. Choose "
        "another place, or replace it with --force (force=True)"
    )


def _is_named_by(given: object, file: Path) -> bool:
    """Whether an argument names a file, by any path or as `file.py:name`."""
    typed = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    for name in filter(None, (typed, typed.rpartition(":")[0])):
        with suppress(OSError):
            if file.samefile(os.path.expanduser(name.strip())):  # noqa: PTH111
                return True
    return False


def starting_with(head: str) -> Recogniser:
    """Recognise our files by their first words."""

    def is_ours(file: Path) -> bool:
        with file.open(encoding="utf-8", errors="replace") as stream:
            return stream.read(len(head)) == head

    return is_ours


def sealed(content: bytes) -> bytes:
    """Fill in the seal within a file's content. It no longer fits once the file is edited."""
    blank = _SEAL.sub(BLANK_SEAL.encode(), content)
    return _SEAL.sub(f"zonobench digest {digest(blank)}".encode(), blank)


def is_sealed(content: bytes) -> bool:
    return bool(_SEAL.search(content)) and sealed(content) == content


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]
