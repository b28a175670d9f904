"""CSDP's library reads its settings from the working folder, and reports only on C's stdout.

The caller's other threads must notice neither, so beside them it gets a thread with a working
folder of its own.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from zonobench.adapters.printed import StdioCatcher

_CLONE_FS = 0x200
_libc = ctypes.CDLL(None)

Result = TypeVar("Result")


def can_have_a_folder() -> bool:
    return threading.active_count() == 1 or _threads_can_have_their_own()


def in_its_folder(run: Callable[[], Result], parameters: str) -> tuple[Result, str]:
    """Also what it printed. `parameters` is the text of param.csdp."""
    folder = _working_folder(os.getpid())
    if threading.active_count() == 1:
        return folder.run(run, parameters)
    with ThreadPoolExecutor(1, initializer=_leave_the_shared_folder) as thread:
        return thread.submit(folder.run, run, parameters).result()


def _leave_the_shared_folder() -> bool:
    """For this thread. Only Linux can, and a container may forbid it."""
    return hasattr(_libc, "unshare") and not _libc.unshare(_CLONE_FS)


@cache
def _threads_can_have_their_own() -> bool:
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_leave_the_shared_folder).result()


class _WorkingFolder:
    """Making a folder and its files takes a third as long as a small solve, so they are kept."""

    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="zonobench-")
        self._parameters: str | None = None
        self._log = os.open(Path(self._folder.name, "log.txt"), os.O_RDWR | os.O_CREAT)
        self._catcher = StdioCatcher(self._log)
        self._lock = threading.Lock()

    def run(self, run: Callable[[], Result], parameters: str) -> tuple[Result, str]:
        with self._lock:
            if parameters != self._parameters:
                self._write(parameters)
            os.lseek(self._log, 0, os.SEEK_SET)
            here = os.open(".", getattr(os, "O_PATH", os.O_RDONLY))
            try:
                os.chdir(self._folder.name)
                with self._catcher.catching():
                    result = run()
            finally:
                os.fchdir(here)
                os.close(here)
            length = os.lseek(self._log, 0, os.SEEK_CUR)
            return result, os.pread(self._log, length, 0).decode(errors="replace")

    def _write(self, parameters: str) -> None:
        # Emptying the file first would make some file systems flush it to the disk.
        file = os.open(Path(self._folder.name, "param.csdp"), os.O_WRONLY | os.O_CREAT)
        with os.fdopen(file, "wb") as stream:
            stream.truncate(stream.write(parameters.encode()))
        self._parameters = parameters


@cache
def _working_folder(process: int) -> _WorkingFolder:
    return _WorkingFolder()
