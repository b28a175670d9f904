"""The processors that we may use, which a container or a batch system may keep to a few."""

import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

Core = set[int]  # the numbers of the processors that share one physical core

_PROCESSORS = Path("/sys/devices/system/cpu")


def usable_processors() -> int:
    """Count the processors that this process may use, within any quota of its container."""
    import joblib  # which takes too long to load for the commands that never ask

    return int(joblib.cpu_count())


def physical_cores() -> list[Core]:
    """List the physical cores that this process may use. Each is empty where none can be chosen."""
    if not hasattr(os, "sched_getaffinity"):
        return [set() for _ in range(psutil.cpu_count(logical=False) or 1)]
    cores: dict[str, Core] = defaultdict(set)
    for number in sorted(os.sched_getaffinity(0)):
        cores[_siblings_of(number)].add(number)
    return list(cores.values())[: usable_processors()]


def _siblings_of(processor: int) -> str:
    with suppress(OSError):
        return (_PROCESSORS / f"cpu{processor}/topology/thread_siblings_list").read_text()
    return str(processor)


def stay_on(processors: set[int]) -> None:
    """Keep this thread on some processors, with every process that it goes on to start."""
    with suppress(AttributeError, OSError):  # macOS has no such call, and a sandbox may forbid it
        os.sched_setaffinity(0, processors)
