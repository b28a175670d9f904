"""The clock for solves: the time that one takes when nothing else wants its processor.

The wall clock also counts other processes' turns, which can double a time on a busy machine.
Processor time alone would miss a solver that sleeps, or that waits for a device or a server.
"""

import ctypes
import os
import resource
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter, process_time, thread_time

import psutil

_NOTICEABLE = 0.05  # share of the work, when other threads do it
_SECONDS_TO_WAKE = 0.001  # the most that a pause takes beyond what is counted of it
_libc = ctypes.CDLL(None)
_residents: list[Callable[[], float]] = []  # the clocks of programs that are still running
os.register_at_fork(after_in_child=_residents.clear)


class Pauses(ctypes.Structure):
    """Those that another process imposes on this one, in memory that the two share."""

    count: int
    seconds: float
    _fields_ = (("count", ctypes.c_int64), ("seconds", ctypes.c_double))

    def add(self, seconds: float) -> None:
        self.count += 1
        self.seconds += seconds


_pauses = Pauses()


def leave_out(pauses: Pauses) -> None:
    global _pauses
    _pauses = pauses


def _in_programs() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime + (_in_residents() if _residents else 0.0)


def count_processor_time_of(pid: int) -> None:
    """Of a program that stays between solves. The kernel adds it to ours only when it has ended."""
    clock = ctypes.c_int()
    with suppress(AttributeError):
        if not _libc.clock_getcpuclockid(pid, ctypes.byref(clock)):
            _residents.append(partial(time.clock_gettime, clock.value))
            return
    process = psutil.Process(pid)  # whose count may move in steps of 10 ms
    _residents.append(lambda: sum(process.cpu_times()[:2]))


def _in_residents() -> float:
    seconds = 0.0
    for clock in _residents:
        with suppress(OSError, psutil.Error):  # it has ended
            seconds += clock()
    return seconds


def cpu_seconds() -> float:
    """The processor time of this thread, and of the programs that this process has run."""
    return thread_time() + _in_programs()


def _queued() -> float:
    """How long this thread has waited for a processor. Only Linux tells."""
    try:
        return int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    except (OSError, IndexError):
        return 0.0


@dataclass(frozen=True)
class Reading:
    wall: float
    thread: float
    process: float
    programs: float
    sleeps: int
    queued: float
    pauses: int


def _wall() -> float:
    return perf_counter() - _pauses.seconds


def start_clock() -> Reading:
    queued = _queued()
    sleeps = resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw
    clocks = (_wall(), thread_time(), process_time(), _in_programs())
    return Reading(*clocks, sleeps, queued, _pauses.count)


def seconds_since(start: Reading, threads: int = 1) -> float:
    """With several `threads` it is the wall clock, since their work overlaps."""
    wall = _wall() - start.wall
    thread = thread_time() - start.thread
    process = process_time() - start.process
    if threads > 1:
        return wall
    if programs := _in_programs() - start.programs:
        return process + programs
    if process - thread > _NOTICEABLE * process:
        return process
    if resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw > start.sleeps:
        waking = _SECONDS_TO_WAKE * (_pauses.count - start.pauses)
        return max(thread, wall - waking - (_queued() - start.queued))
    return thread


@contextmanager
def on_one_processor(threads: int) -> Iterator[None]:
    """Keep a solve with one thread, and any program that it starts, where it is now.

    SDPA hands its work to new threads, and waking an idle processor for each costs it a fifth.
    """
    with ExitStack() as stack:
        # Where the system lacks these calls or forbids them, the solve is free to move.
        with suppress(AttributeError, OSError, ValueError):
            if threads == 1:
                allowed = os.sched_getaffinity(0)
                os.sched_setaffinity(0, {_libc.sched_getcpu()})
                stack.callback(os.sched_setaffinity, 0, allowed)
        yield
