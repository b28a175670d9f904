"""Running jobs in a forked child under hard limits, whatever they do."""

import ctypes
import math
import os
import re
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Literal, NoReturn

import psutil

from zonobench.base.errors import Unavailable
from zonobench.base.units import format_bytes
from zonobench.harness.memory_pages import descendants, family_bytes, own_bytes
from zonobench.harness.memory_peak import Meter

_POLL_SECONDS = 0.01
_WARM_UP_SECONDS = 120.0
_MOST_OUTPUT = 10**7
_PR_SET_PDEATHSIG = 1
_ALLOCATION_FAILED = re.compile(r"memory allocation|bad_alloc|out of memory", re.IGNORECASE)


@dataclass(frozen=True)
class Job:
    """`steps` is a generator function. Its first yield ends the warm-up and starts the limits.
    Each later one is a result, or a `RestartClock`."""

    steps: Callable[[], Iterator[Any]]
    time_limit: float
    memory_limit: int
    keep_output: bool = False
    warm: bool = False  # it may run in the process of earlier warm jobs, and leave it to later ones
    spent: float = 0.0  # of the time limit, before the job began
    metered: bool = False  # it may use PeakMemory. Such a job cannot be warm
    alone: bool = True  # no other job may run meanwhile, since this one's time counts
    processor_limit: float = math.inf  # seconds, which a busy machine does not shorten


class RestartClock:
    """Yielded by a job whose next part has the time limit anew."""


@dataclass(frozen=True)
class Failure:
    status: Literal["timeout", "out_of_memory", "error", "unavailable"]
    message: str


@dataclass(frozen=True)
class Outcome:
    results: list[Any]
    failure: Failure | None = None
    output: str = ""  # what the job printed, if it was to be kept
    last_seconds: float = 0.0  # from its last result to its end


@dataclass(frozen=True)
class _Warm:
    idle_bytes: int


@dataclass(frozen=True)
class _Result:
    value: Any


class Abandoned(Exception):
    """Whoever asked for the job has gone."""


def over_memory(limit: int) -> Failure:
    return Failure("out_of_memory", f"exceeded the memory limit of {format_bytes(limit)}")


def scratch() -> "tempfile.TemporaryDirectory[str]":
    """For the job's temporary files, which it cannot remove itself once it is killed."""
    return tempfile.TemporaryDirectory(prefix="zonobench-", ignore_cleanup_errors=True)


class Child:
    """A forked process for one job, or for warm jobs until one fails. Closing it leaves nothing.

    It stops early if `lifeline` closes.
    """

    _connection: Connection

    def __init__(self, lifeline: Connection | None = None) -> None:
        self._lifeline = lifeline
        self._pid: int | None = None
        self._meter: Meter | None = None
        self._resources = ExitStack()

    def run(self, job: Job) -> Outcome:
        if not job.warm:
            self.close()
        try:
            pid = self._hand_over(job)
            watch = _Watch(job, pid, self._connection, self._lifeline, self._meter)
            ending = watch.until_it_ends()
            last_seconds = time.monotonic() - watch.last_heard
            stays = job.warm and ending is None and not _has_swollen(pid, job.memory_limit)
            code = 0 if stays else self._kill()
            printed = self._printed(_MOST_OUTPUT if job.keep_output else 1000)
        except BaseException:
            self.close()
            raise
        if not stays:
            self.close()
        failure = _diagnose(code, printed[-1000:]) if ending == "died" else ending
        return Outcome(watch.results, failure, printed, last_seconds)

    def close(self) -> None:
        self._kill()
        self._resources.close()

    def _hand_over(self, job: Job) -> int:
        if self._pid is not None:
            with suppress(OSError):  # it may have been killed while it waited
                self._connection.send(job)
                return self._pid
            self.close()
        keep = self._resources.enter_context
        self._connection, theirs = Pipe()
        keep(self._connection)
        self._output = keep(tempfile.TemporaryFile("a+b", buffering=0))  # noqa: SIM115
        folder, supervisor = keep(scratch()), os.getpid()
        self._meter = keep(closing(Meter())) if job.metered else None
        self._pid = os.fork()
        if self._pid == 0:
            for connection in filter(None, (self._lifeline, self._connection)):
                connection.close()
            tempfile.tempdir = os.environ["TMPDIR"] = folder
            _serve(job, theirs, self._output.fileno(), supervisor, self._meter)
        theirs.close()
        if self._meter:
            self._meter.start_in_supervisor()
        return self._pid

    def _kill(self) -> int:
        """Returns the exit code."""
        pid, self._pid = self._pid, None
        if pid is None:
            return 0
        for kill in (os.killpg, os.kill):  # the child may not have its own group yet
            with suppress(ProcessLookupError, PermissionError):
                kill(pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def _printed(self, most: int) -> str:
        """The end of what was printed since the last call."""
        self._output.seek(max(0, self._output.seek(0, os.SEEK_END) - most))
        printed = self._output.read().decode(errors="replace")
        self._output.truncate(0)
        return printed


def _has_swollen(pid: int, memory_limit: int) -> bool:
    """A solver that leaks a little in each job would never meet any one job's limit."""
    return family_bytes(pid) > own_bytes(os.getpid()) + memory_limit


def _serve(
    job: Job, connection: Connection, output: int, supervisor: int, meter: Meter | None
) -> NoReturn:
    try:
        os.setpgid(0, 0)
        with suppress(AttributeError):  # Linux: die with the supervisor, even after kill -9
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != supervisor:
            os._exit(0)
        # Some solvers print from C, past sys.stdout.
        os.dup2(output, 1)
        os.dup2(output, 2)
        if meter:
            meter.start_in_child()
        while True:
            connection.send(_carry_out(job, connection))
            job = connection.recv()
    finally:
        os._exit(0)


def _carry_out(job: Job, connection: Connection) -> Failure | None:
    try:
        steps = job.steps()
        next(steps)
        connection.send(_Warm(family_bytes(os.getpid())))
        for result in steps:
            connection.send(result if isinstance(result, RestartClock) else _Result(result))
    except Unavailable as error:
        return Failure("unavailable", str(error))
    except MemoryError as error:
        return Failure("out_of_memory", f"an allocation failed: {error}")
    except BaseException as error:  # a Rust panic is not an Exception
        return Failure("error", f"{type(error).__name__}: {error}"[:1000])
    finally:
        if job.keep_output:
            sys.stdout.flush()
            ctypes.CDLL(None).fflush(None)
    return None


class _Watch:
    """Over one job, from the supervisor's side."""

    def __init__(
        self,
        job: Job,
        pid: int,
        receiver: Connection,
        lifeline: Connection | None,
        meter: Meter | None,
    ) -> None:
        self._job, self._pid, self._meter = job, pid, meter
        self._receiver, self._lifeline = receiver, lifeline
        self.results: list[Any] = []
        self.last_heard = time.monotonic()
        self._limit = max(job.time_limit, _WARM_UP_SECONDS)
        self._deadline = self.last_heard + self._limit
        self._grace = job.time_limit  # the most that our own pauses may add to the limit
        self._idle_bytes: int | None = None
        self._idle_seconds = 0.0

    def until_it_ends(self) -> Failure | Literal["died"] | None:
        while True:
            is_ready = self._wait()
            if time.monotonic() > self._deadline:
                return Failure("timeout", f"exceeded the time limit of {self._limit:g} s")
            if not is_ready:
                if ending := self._inspect():
                    return ending
                continue
            try:
                message = self._receiver.recv()
            except (EOFError, OSError):
                return "died"
            if message is None or isinstance(message, Failure):
                return message
            self._take(message)

    def _wait(self) -> bool:
        """For one poll at most. Returns whether the job has sent something."""
        connections = list(filter(None, (self._receiver, self._lifeline)))
        ready: list[Any]
        if self._meter is None:
            ready = wait(connections, _POLL_SECONDS)
        else:
            ready, held_up = self._meter.serve(self._pid, connections, _POLL_SECONDS)
            self._deadline += min(held_up, self._grace)
            self._grace -= min(held_up, self._grace)
        if self._lifeline in ready:
            raise Abandoned
        return bool(ready)

    def _take(self, message: _Warm | _Result | RestartClock) -> None:
        job, now = self._job, time.monotonic()
        match message:
            case _Warm(idle_bytes):
                self._idle_bytes, self._limit = idle_bytes, job.time_limit
                self._deadline = now + job.time_limit - job.spent
                if job.processor_limit < math.inf:
                    self._idle_seconds = _processor_seconds(self._pid)
            case _Result(value):
                self.results.append(value)
                self.last_heard = now
            case RestartClock():
                self._deadline = now + job.time_limit

    def _inspect(self) -> Failure | Literal["died"] | None:
        job, pid = self._job, self._pid
        if self._idle_bytes is not None:
            if family_bytes(pid) - self._idle_bytes > job.memory_limit:
                return over_memory(job.memory_limit)
            most = self._idle_seconds + job.processor_limit
            if most < math.inf and _processor_seconds(pid) > most:
                return Failure(
                    "timeout", f"used up its {job.processor_limit:.2g} s of processor time"
                )
        with suppress(psutil.Error):
            # A process that the solver started may be holding the pipe open.
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE and not self._receiver.poll():
                return "died"
        return None


def _processor_seconds(pid: int) -> float:
    """Of a process and its programs, whether they have ended or not."""
    seconds = 0.0
    for member in (pid, *descendants(pid)):
        with suppress(psutil.Error):
            seconds += sum(psutil.Process(member).cpu_times()[:4])
    return seconds


def _diagnose(code: int, output: str) -> Failure:
    said = f": {output.strip().splitlines()[-1]}" if output.strip() else ""
    if _ALLOCATION_FAILED.search(output):
        return Failure("out_of_memory", f"an allocation failed{said}")
    if code == -signal.SIGKILL:
        return Failure("out_of_memory", "killed by the system, most likely for want of memory")
    cause = f"died of {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"
    return Failure("error", f"the solver's process {cause}{said}")
