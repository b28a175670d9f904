"""Keeping the last run of `track` until a new one has come to its verdict."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from zonobench.base.errors import InputError

# What `track` and asv write there. All else in the folder is the user's.
_OURS = (
    *("answers", "asv.conf.json", "asv.log", "commits.txt", "env", "html", "news.txt"),
    *("releases", "results", "suite", "track.json"),
)


@contextmanager
def replacing_the_last_run(root: Path) -> Iterator[None]:
    """Clear the folder for a run. If that fails, it goes to `failed` and the last one is back."""
    aside, failed = root / ".last-run", root / "failed"
    _remove(failed)
    # With one aside, a run was killed, and what it left is not the last good one.
    is_the_last = (root / "track.json").exists() and not aside.exists()
    _move(root, aside if is_the_last else failed)
    _remove(failed)
    try:
        yield
    except BaseException as error:
        if not aside.exists():
            raise
        _move(root, failed)
        _move(aside, root)
        aside.rmdir()
        if isinstance(error, InputError):
            raise InputError(str(error).replace(str(root), str(failed))) from None
        raise
    _remove(aside)


def _move(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for name in (name for name in _OURS if (source / name).exists()):
        (source / name).rename(target / name)


def _remove(folder: Path) -> None:
    """Remove a run, and its folder unless the user has put something there."""
    for path in (folder / name for name in _OURS):
        if path.is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()
