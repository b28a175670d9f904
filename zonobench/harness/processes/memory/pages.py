"""How much memory a process and the programs that it has started hold right now.

That is their own pages in RAM or swap. The pages of libraries are left out: they grow whenever
new code is first run, and a solver that is a library has them before its solve begins.
"""

import mmap
import os
import re
from contextlib import suppress
from functools import cache

import psutil

from zonobench.harness.processes import macos
from zonobench.harness.processes.tree import children, read_proc

_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, in a process's flags
# In smaps, a file that is mapped privately, and how much of it the process has written to.
_WRITTEN_OF_A_FILE = re.compile(rb"p \w+ \w+:\w+ \d+ +/.*\n(?:.*\n)*?Anonymous: +(\d+)")

# Linux lets each processor hold back a batch of pages from each of two counters.
_PROCESSORS = os.cpu_count() or 1
ROUGH_ERROR = 2 * _PROCESSORS * max(32, 2 * _PROCESSORS) * mmap.PAGESIZE


def family_bytes(pid: int, exactly: bool = False) -> int:
    """Count the memory of a process and its descendants.

    The system's counters are quick, but may be off by ROUGH_ERROR for each process. Counting
    `exactly` takes about a millisecond for every 50 MB.
    """
    return own_bytes(pid, exactly) + program_bytes(programs_of(pid), exactly)


def own_bytes(pid: int, exactly: bool = False) -> int:
    return _walked(pid) if exactly else _counted(pid)


def programs_of(pid: int) -> dict[int, int]:
    """Map each descendant that has memory of its own to its parent."""
    found: dict[int, int] = {}
    for child in children(pid):
        if not _borrows_memory(child, pid):
            found |= {child: pid, **programs_of(child)}
    return found


def program_bytes(programs: dict[int, int], exactly: bool = False) -> int:
    """Count the memory of the processes that `programs_of` has found."""
    of_a_program = _without_libraries if exactly else _counted
    parents = set(programs.values())
    return sum(
        _added_by_a_fork(pid, parent, pid in parents) if _is_a_fork(pid) else of_a_program(pid)
        for pid, parent in programs.items()
    )


def library_bytes(pid: int) -> int:
    if usage := macos.usage_of(pid):
        return max(usage.resident - usage.footprint, 0)
    return _bytes(read_proc(pid, "status"), b"RssFile")


@cache
def can_count_pages() -> bool:
    return bool(read_proc(os.getpid(), "smaps_rollup"))


def _borrows_memory(child: int, parent: int) -> bool:
    """Whether a child still runs in its parent's memory, as it does until it starts its program.

    A fork has as much address space as its parent too, but fewer pages of libraries. The parent is
    read twice, since another of its threads may be changing both.
    """
    before = _extent(parent)
    return _extent(child) in (before, _extent(parent))


def _extent(pid: int) -> tuple[int, int]:
    """Return the size of a process's address space, and a count of its pages that is its own."""
    if pages := read_proc(pid, "statm").split():
        return int(pages[0]), int(pages[2])
    with suppress(psutil.Error):
        memory = psutil.Process(pid).memory_info()
        return memory.vms, memory.rss
    return 0, 0


def _is_a_fork(pid: int) -> bool:
    after_name = read_proc(pid, "stat").rpartition(b")")[2].split()
    return bool(after_name) and bool(int(after_name[6]) & _FORKED_WITHOUT_EXEC)


def _counted(pid: int) -> int:
    if held := _bytes(read_proc(pid, "status"), b"RssAnon", b"RssShmem", b"VmSwap"):
        return held
    if usage := macos.usage_of(pid):
        return usage.footprint
    with suppress(psutil.Error):  # other systems do not tell the libraries apart
        return int(psutil.Process(pid).memory_info().rss)
    return 0


def _walked(pid: int) -> int:
    held = _bytes(read_proc(pid, "smaps_rollup"), b"Anonymous", b"Pss_Shmem", b"Swap")
    return held or _counted(pid)


def _added_by_a_fork(pid: int, parent: int, has_children: bool) -> int:
    """Count what a fork holds beyond the pages that it still shares with its parent."""
    private = _bytes(read_proc(pid, "smaps_rollup"), b"Private_Dirty")
    if has_children:  # with which it may share what it has added
        return max(private, _walked(pid) - _walked(parent))
    return private


def _without_libraries(pid: int) -> int:
    """Count a program's memory, without the pages of its libraries that loading has written to."""
    written = 1024 * sum(map(int, _WRITTEN_OF_A_FILE.findall(read_proc(pid, "smaps"))))
    return max(_walked(pid) - written, 0)


def _bytes(text: bytes, *names: bytes) -> int:
    """Add up the named lines of a file in /proc, which give kilobytes.

    One that is missing counts as 0.
    """
    rests = (text.partition(b"\n" + name + b":")[2] for name in names)
    return 1024 * sum(int(rest.split(maxsplit=1)[0]) for rest in rests if rest)
