"""Reading a user's file under the limits of the command that needs it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from zonobench.base.errors import InputError
from zonobench.harness.processes.host import Setup, hosts
from zonobench.harness.processes.jobs import Failure, Job
from zonobench.inputs.subjects import Subject, read_subject

_SMALL_BYTES = 200_000  # even at its slowest, such a file is read before a process could start


class ReadingStopped(InputError):
    def __init__(self, source: Any, failure: Failure) -> None:
        self.failure = Failure(failure.status, f"{failure.message} while reading the file")
        super().__init__(f"{source}: {self.failure.message}")


def is_large(source: Any) -> bool:
    """Whether a source is a large file, or may be one once it is unzipped."""
    with suppress(OSError, TypeError, ValueError):
        file = Path(source)
        size = file.stat().st_size * (1000 if file.suffix.lower() == ".gz" else 1)
        is_inherited = file.is_relative_to("/dev") or file.is_relative_to("/proc")
        return file.is_file() and not is_inherited and size > _SMALL_BYTES
    return False


def read_within(source: Any, time_limit: float, memory_limit: int) -> Subject:
    if not is_large(source):
        return read_subject(source)
    job = Job(partial(_steps, source, Path.cwd()), time_limit, memory_limit)
    outcome = hosts().run(job, Setup("reading", 1, _load))
    if outcome.failure:
        raise ReadingStopped(source, outcome.failure)
    ((found, remarks),) = outcome.results
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    if isinstance(found, str):
        raise InputError(found)
    subject: Subject = found
    return subject


def _load() -> None:
    """Do nothing, as the preload of a host that only has to import this module."""


def _steps(source: Any, folder: Path) -> Iterator[tuple[Subject | str, list[str]] | None]:
    os.chdir(folder)
    yield None
    found: Subject | str
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = read_subject(source)
        except InputError as error:
            found = str(error)
    yield found, [str(warning.message) for warning in caught]
