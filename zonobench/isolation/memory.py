"""A process's own peak memory above its idle level, native allocations included."""

import ctypes
import resource
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def private_bytes(process: psutil.Process) -> int:
    """Resident memory without the pages of libraries, which grow as new code is first run."""
    info = process.memory_info()
    return int(info.rss - getattr(info, "shared", 0))


def family_bytes(process: psutil.Process) -> int:
    """With the programs that it has started. psutil would read every process to find them."""
    total = private_bytes(process)
    with suppress(OSError, psutil.Error):
        for thread in Path(f"/proc/{process.pid}/task").iterdir():
            for pid in (thread / "children").read_text().split():
                child = psutil.Process(int(pid))
                # Until it has started its program, a child shows its parent's memory.
                if child.memory_info().vms != process.memory_info().vms:
                    total += family_bytes(child)
    return total


class PeakMemory:
    """Reads the kernel's high-water mark, so no peak is too brief to be seen."""

    def __init__(self) -> None:
        self._process = psutil.Process()
        # Free memory that the allocator holds on to would be reused without showing.
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # resets the mark
        self._idle = private_bytes(self._process)

    def of_whole_process(self) -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

    def above_idle(self) -> int:
        peak = self.of_whole_process()
        libraries = getattr(self._process.memory_info(), "shared", 0)
        return max(peak - libraries - self._idle, resource.getpagesize())
