"""Running a job in a forked child under hard limits, whatever the job does."""

import ctypes
import os
import re
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Literal, NoReturn

import psutil

from zonobench.errors import Unavailable
from zonobench.isolation.memory import family_bytes, private_bytes
from zonobench.units import format_bytes

_POLL_SECONDS = 0.01
_WARM_UP_SECONDS = 120.0
_MOST_OUTPUT = 10**7
_PR_SET_PDEATHSIG = 1
_ALLOCATION_FAILED = re.compile(r"memory allocation|bad_alloc|out of memory", re.IGNORECASE)


@dataclass(frozen=True)
class Job:
    """`steps` is a generator function. Its first yield ends the warm-up and starts the limits;
    each later one reports a result and restarts the clock."""

    steps: Callable[[], Iterator[Any]]
    time_limit: float
    memory_limit: int
    keep_output: bool = False


@dataclass(frozen=True)
class Extra:
    """Yielded by a job whose further results are welcome for this long in all, but not owed."""

    seconds: float


@dataclass(frozen=True)
class Failure:
    status: Literal["timeout", "out_of_memory", "error", "unavailable"]
    message: str


@dataclass(frozen=True)
class Outcome:
    results: list[Any]
    failure: Failure | None = None
    output: str = ""  # what the job printed, if it was to be kept


class Abandoned(Exception):
    """Whoever asked for the job has gone."""


def over_memory(limit: int) -> Failure:
    return Failure("out_of_memory", f"exceeded the memory limit of {format_bytes(limit)}")


def scratch() -> "tempfile.TemporaryDirectory[str]":
    """For the job's temporary files, which it cannot remove itself once it is killed."""
    return tempfile.TemporaryDirectory(prefix="zonobench-", ignore_cleanup_errors=True)


def supervise(job: Job, lifeline: Connection | None = None) -> Outcome:
    """Fork, run the job and leave no process behind. Stops early if `lifeline` closes."""
    receiver, sender = Pipe(duplex=False)
    with receiver, tempfile.TemporaryFile() as output, scratch() as folder:
        supervisor = os.getpid()
        pid = os.fork()
        if pid == 0:
            if lifeline:
                lifeline.close()
            tempfile.tempdir = os.environ["TMPDIR"] = folder
            _run_child(job, sender, output.fileno(), supervisor)
        sender.close()
        results: list[Any] = []
        try:
            ending = _watch(job, pid, receiver, lifeline, results)
        finally:
            for kill in (os.killpg, os.kill):  # the child may not have its own group yet
                with suppress(ProcessLookupError, PermissionError):
                    kill(pid, signal.SIGKILL)
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        kept = _MOST_OUTPUT if job.keep_output else 1000 if ending == "died" else 0
        output.seek(max(0, output.seek(0, os.SEEK_END) - kept))
        printed = output.read().decode(errors="replace")
    failure = _diagnose(code, printed[-1000:]) if ending == "died" else ending
    owed = [result for result in results if not isinstance(result, Extra)]
    return Outcome(owed, failure if len(owed) == len(results) else None, printed)


def _run_child(job: Job, sender: Connection, output: int, supervisor: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
        with suppress(AttributeError):  # Linux: die with the supervisor, even after kill -9
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != supervisor:
            os._exit(0)
        # Some solvers print from C, past sys.stdout.
        os.dup2(output, 1)
        os.dup2(output, 2)
        failure = None
        try:
            steps = job.steps()
            next(steps)
            sender.send(private_bytes(psutil.Process()))
            for result in steps:
                sender.send([result])
        except Unavailable as error:
            failure = Failure("unavailable", str(error))
        except MemoryError as error:
            failure = Failure("out_of_memory", f"an allocation failed: {error}")
        except BaseException as error:  # a Rust panic is not an Exception
            failure = Failure("error", f"{type(error).__name__}: {error}"[:1000])
        if job.keep_output:
            sys.stdout.flush()
            ctypes.CDLL(None).fflush(None)
        sender.send(failure)
    finally:
        os._exit(0)


def _watch(
    job: Job, pid: int, receiver: Connection, lifeline: Connection | None, results: list[Any]
) -> Failure | Literal["died"] | None:
    child, idle, extra = psutil.Process(pid), None, False
    limit = max(job.time_limit, _WARM_UP_SECONDS)
    deadline = time.monotonic() + limit
    while True:
        ready = wait([receiver, lifeline] if lifeline else [receiver], _POLL_SECONDS)
        if lifeline in ready:
            raise Abandoned
        if time.monotonic() > deadline:
            return Failure("timeout", f"exceeded the time limit of {limit:g} s")
        if ready:
            try:
                message = receiver.recv()
            except (EOFError, OSError):
                return "died"
            if message is None or isinstance(message, Failure):
                return message
            if idle is None:
                idle = message
            else:
                results += message
            if not extra:
                extra = bool(results) and isinstance(results[-1], Extra)
                limit = results[-1].seconds if extra else job.time_limit
                deadline = time.monotonic() + limit
            continue
        with suppress(psutil.Error):
            if idle is not None and family_bytes(child) - idle > job.memory_limit:
                return over_memory(job.memory_limit)
            # A process that the solver started may be holding the pipe open.
            if child.status() == psutil.STATUS_ZOMBIE and not receiver.poll():
                return "died"


def _diagnose(code: int, output: str) -> Failure:
    said = f": {output.strip().splitlines()[-1]}" if output.strip() else ""
    if _ALLOCATION_FAILED.search(output):
        return Failure("out_of_memory", f"an allocation failed{said}")
    if code == -signal.SIGKILL:
        return Failure("out_of_memory", "killed by the system, most likely for want of memory")
    cause = f"died of {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"
    return Failure("error", f"the solver's process {cause}{said}")
