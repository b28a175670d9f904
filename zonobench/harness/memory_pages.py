"""How much memory a process and the programs that it has started hold right now.

That is their own pages in RAM or swap. The pages of libraries are left out: they grow whenever
new code is first run, and a solver that is a library has them before its solve begins.
"""

import mmap
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from zonobench.harness import macos

_PROC = "/proc"
_FORKED_WITHOUT_EXEC = 0x40  # PF_FORKNOEXEC, in a process's flags
# In smaps, a file that is mapped privately, and how much of it the process has written to.
_WRITTEN_OF_A_FILE = re.compile(rb"p \w+ \w+:\w+ \d+ +/.*\n(?:.*\n)*?Anonymous: +(\d+)")

# Linux lets each processor hold back a batch of pages from each of two counters.
_PROCESSORS = os.cpu_count() or 1
ROUGH_ERROR = 2 * _PROCESSORS * max(32, 2 * _PROCESSORS) * mmap.PAGESIZE


def family_bytes(pid: int, exactly: bool = False) -> int:
    """Of a process and its descendants.

    The system's counters are quick, but may be off by ROUGH_ERROR for each process. Counting
    `exactly` takes about a millisecond for every 50 MB.
    """
    return own_bytes(pid, exactly) + program_bytes(descendants(pid), exactly)


def own_bytes(pid: int, exactly: bool = False) -> int:
    return _walked(pid) if exactly else _counted(pid)


def program_bytes(pids: list[int], exactly: bool = False) -> int:
    of_a_program = _without_libraries if exactly else _counted
    return sum(_unshared(pid) if _is_a_fork(pid) else of_a_program(pid) for pid in pids)


def descendants(pid: int) -> list[int]:
    found: list[int] = []
    with suppress(OSError, psutil.Error):
        for child in _children(pid):
            # Until it has started its program, a child shows its parent's memory.
            if _address_space(child) != _address_space(pid):
                found += [child, *descendants(child)]
    return found


def library_bytes(pid: int) -> int:
    if usage := macos.usage_of(pid):
        return max(usage.resident - usage.footprint, 0)
    return _bytes(_read(pid, "status"), b"RssFile")


def can_count_pages() -> bool:
    return bool(_read(os.getpid(), "smaps_rollup"))


def _children(pid: int) -> list[int]:
    if not _lists_children():  # psutil reads every process of the machine to find them
        return [child.pid for child in psutil.Process(pid).children()]
    threads = Path(f"{_PROC}/{pid}/task").iterdir()
    lists = (_read(pid, f"task/{thread.name}/children") for thread in threads)
    return [int(child) for listed in lists for child in listed.split()]


@cache
def _lists_children() -> bool:
    return Path(f"{_PROC}/thread-self/children").exists()


def _address_space(pid: int) -> int:
    if pages := _read(pid, "statm").split():
        return int(pages[0])
    with suppress(psutil.Error):
        return int(psutil.Process(pid).memory_info().vms)
    return 0


def _is_a_fork(pid: int) -> bool:
    after_name = _read(pid, "stat").rpartition(b")")[2].split()
    return bool(after_name) and bool(int(after_name[6]) & _FORKED_WITHOUT_EXEC)


def _counted(pid: int) -> int:
    if held := _bytes(_read(pid, "status"), b"RssAnon", b"RssShmem", b"VmSwap"):
        return held
    if usage := macos.usage_of(pid):
        return usage.footprint
    with suppress(psutil.Error):  # other systems do not tell the libraries apart
        return int(psutil.Process(pid).memory_info().rss)
    return 0


def _walked(pid: int) -> int:
    held = _bytes(_read(pid, "smaps_rollup"), b"Anonymous", b"Pss_Shmem", b"Swap")
    return held or _counted(pid)


def _unshared(pid: int) -> int:
    """What a fork holds beyond the pages that it still shares with its parent."""
    return _bytes(_read(pid, "smaps_rollup"), b"Private_Dirty")


def _without_libraries(pid: int) -> int:
    """Loading a program writes to some pages of each library that it uses."""
    written = 1024 * sum(map(int, _WRITTEN_OF_A_FILE.findall(_read(pid, "smaps"))))
    return max(_walked(pid) - written, 0)


def _bytes(text: bytes, *names: bytes) -> int:
    """The sum of these lines, which give kilobytes. One that is missing counts as 0."""
    rests = (text.partition(b"\n" + name + b":")[2] for name in names)
    return 1024 * sum(int(rest.split(maxsplit=1)[0]) for rest in rests if rest)


def _read(pid: int, file: str) -> bytes:
    """Empty if the process has ended, or the system has no such file."""
    try:
        with open(f"{_PROC}/{pid}/{file}", "rb", buffering=0) as stream:  # noqa: PTH123 (quicker)
            return stream.read()
    except OSError:
        return b""
