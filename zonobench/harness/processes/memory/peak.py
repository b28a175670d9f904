"""The peak memory of a supervised child and its programs, above their idle level.

The kernel's own high-water mark is off by megabytes. So the supervisor counts the child's pages
at each of its releases. Where the system cannot pause for those, it samples instead.
"""

import ctypes
import gc
import mmap
import os
import resource
import select
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter
from typing import Literal

from zonobench.base.clock import Pauses, leave_out
from zonobench.harness.processes.memory import pages
from zonobench.harness.processes.memory.idle import (
    can_plug_the_heap,
    plug_the_heap,
    release_the_stack,
    touch_blas_scratch,
)
from zonobench.harness.processes.memory.releases import Listener, pause_at_releases

METER_VARIABLE = "ZONOBENCH_MEMORY_METER"
_LEAST_STEP = 0.02  # of the rise so far, for a new peak to be worth counting
_MOST_DOUBTFUL_COUNTS = 100  # after these, the rough counters must themselves show a new peak
_SAMPLE_SECONDS = 0.001
_PR_SET_THP_DISABLE = 41


@dataclass(frozen=True)
class Peak:
    above_idle: int
    whole_process: int  # with the interpreter and its libraries, and without any program
    meter: Literal["exact", "rough"]
    saw_programs: bool


class _Tally(ctypes.Structure):
    """The meter's running figures, in memory that the supervisor and its child share."""

    saw_programs: bool
    idle: int
    rise: int
    _fields_ = (
        ("is_exact", ctypes.c_bool),
        ("is_counting", ctypes.c_bool),
        ("saw_programs", ctypes.c_bool),
        ("idle", ctypes.c_int64),
        ("rise", ctypes.c_int64),
        ("pauses", Pauses),
    )


_own_tally: _Tally | None = None  # in a child that has a Meter


class Meter:
    """The supervisor's side of the memory meter.

    It is made before the fork, and then each process does its part.
    """

    def __init__(self) -> None:
        self._tally = _Tally.from_buffer(mmap.mmap(-1, ctypes.sizeof(_Tally)))
        self._ours, self._theirs = socket.socketpair()
        self._listener: Listener | None = None
        # Asked before the fork, since each child would spend two milliseconds on it.
        self._can_be_exact = pages.can_count_pages() and can_plug_the_heap()
        self._exact_counts = 0
        self._most_held = 0
        self._most_sampled = 0

    def start_in_child(self, counts_stacks: bool) -> None:
        global _own_tally
        _own_tally = self._tally
        leave_out(self._tally.pauses)
        with suppress(AttributeError):  # a huge page would count 2 MB for its first byte
            ctypes.CDLL(None).prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))
        is_wanted = os.environ.get(METER_VARIABLE) != "rough"
        gc.disable()  # a release before the supervisor can listen would wait for ever
        descriptor = pause_at_releases(counts_stacks) if is_wanted and self._can_be_exact else None
        if descriptor is not None:
            self._tally.is_exact = True
            socket.send_fds(self._theirs, [b"."], [descriptor])
            os.close(descriptor)
        gc.enable()
        self._ours.close()
        self._theirs.close()

    def start_in_supervisor(self) -> None:
        self._theirs.close()
        with self._ours:
            _, descriptors, _, _ = socket.recv_fds(self._ours, 1, 1)
        self._listener = Listener(descriptors[0]) if descriptors else None

    def serve(
        self, pid: int, connections: list[Connection], seconds: float
    ) -> tuple[list[Connection], float]:
        """Count the child's memory for so long, or until a connection is ready.

        Returns the connections that are, and the seconds for which the child was held up.
        """
        listener, poll = self._listener, select.poll()
        for source in filter(None, (*connections, listener)):
            poll.register(source, select.POLLIN)
        end, paused_before = perf_counter() + seconds, self._tally.pauses.seconds
        ready: list[Connection] = []
        while not ready and (left := end - perf_counter()) > 0:
            events = dict(poll.poll(1000 * (left if listener else _SAMPLE_SECONDS)))
            if listener is None:
                self._count(pid)
            elif events.get(listener.fileno(), 0) & select.POLLIN:
                self._attend_to(listener, pid)
            ready = [connection for connection in connections if connection.fileno() in events]
        if listener and not ready:
            self._sample_programs(pid)
        return ready, self._tally.pauses.seconds - paused_before

    def _sample_programs(self, pid: int) -> None:
        """Count a program that is growing, since one that crashes makes no call to pause at."""
        tally = self._tally
        if not tally.is_counting or not (programs := pages.programs_of(pid)):
            return
        held = pages.own_bytes(pid) + pages.program_bytes(programs)
        if held > self._most_sampled + _LEAST_STEP * tally.rise + pages.ROUGH_ERROR:
            self._most_sampled = held
            self._note(pages.family_bytes(pid, exactly=True))

    def _attend_to(self, listener: Listener, pid: int) -> None:
        start = perf_counter()
        with listener.paused() as may_release:
            if may_release:
                self._count(pid)
            self._tally.pauses.add(perf_counter() - start)

    def _count(self, pid: int) -> None:
        tally = self._tally
        if not tally.is_counting:
            return
        programs = pages.programs_of(pid)
        tally.saw_programs = tally.saw_programs or bool(programs)
        held = pages.own_bytes(pid) + pages.program_bytes(programs)
        if tally.is_exact:
            if not self._may_be_a_peak(held, 1 + len(programs)):
                return
            self._exact_counts += 1
            self._most_held = max(self._most_held, held)
            held = pages.family_bytes(pid, exactly=True)
        self._note(held)

    def _note(self, held: int) -> None:
        tally = self._tally
        if tally.is_counting:  # the child may have finished meanwhile, and begun its check
            tally.rise = max(tally.rise, held - tally.idle)

    def _may_be_a_peak(self, held: int, processes: int) -> bool:
        """Whether the rough counters leave room for a new peak.

        To count exactly at every release would be too slow.
        """
        step = _LEAST_STEP * self._tally.rise
        if self._exact_counts >= _MOST_DOUBTFUL_COUNTS:
            return held > self._most_held + step
        return held + processes * pages.ROUGH_ERROR > self._tally.idle + self._tally.rise + step

    def close(self) -> None:
        if self._listener:
            self._listener.close()


class PeakMemory:
    """The child's side of the memory meter.

    It gives the peak between making this and reading it.
    """

    def __init__(self) -> None:
        assert _own_tally is not None, "the job must be metered"
        self._tally = _own_tally
        self._scratch = touch_blas_scratch()
        pid, exactly = os.getpid(), self._tally.is_exact
        programs = pages.program_bytes(pages.programs_of(pid), exactly)
        release_the_stack()
        plug_the_heap()  # last, since whatever is freed after it would be reused without showing
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
        self._mark = _high_water_mark()
        self._own_idle = pages.own_bytes(pid, exactly)
        self._tally.idle = self._own_idle + programs
        self._tally.is_counting = True

    def read(self) -> Peak:
        tally, pid, mark = self._tally, os.getpid(), _high_water_mark()
        tally.is_counting = False
        rise = max(tally.rise, pages.family_bytes(pid, tally.is_exact) - tally.idle)
        if not tally.is_exact and mark > self._mark:  # a peak may have fallen between two samples
            rise = max(rise, mark - pages.library_bytes(pid) - self._own_idle)
        return Peak(
            above_idle=max(rise, mmap.PAGESIZE),
            whole_process=mark - self._scratch,
            meter="exact" if tally.is_exact else "rough",
            saw_programs=tally.saw_programs or bool(pages.programs_of(pid)),
        )


def _high_water_mark() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
