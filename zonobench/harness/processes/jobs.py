"""Work for a limited child process, and how it can end. Nothing here knows of SDPs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from zonobench.base.units import format_bytes


@dataclass(frozen=True)
class Job:
    """Some work for a child process, with its limits.

    `steps` is a generator function. Its first yield ends the warm-up and starts the limits. Each
    later one is a result, a `RestartClock` or a `Patience`.
    """

    steps: Callable[[], Iterator[Any]]
    time_limit: float
    memory_limit: int
    keep_output: bool = False
    warm: bool = False  # it may run in the process of earlier warm jobs, and leave it to later ones
    spent: float = 0.0  # of the time limit, before the job began
    metered: bool = False  # it may use PeakMemory. Such a job cannot be warm
    counts_stacks: bool = True  # whether that meter pauses each thread that ends


class RestartClock:
    """What a job yields to have the time limit anew for its next part."""


@dataclass(frozen=True)
class Patience:
    """What a job yields to set a shorter limit on its work, up to the next Patience."""

    processor_seconds: float = math.inf  # which a busy machine does not shorten
    seconds: float = math.inf  # by the wall clock, for work that waits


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


def over_memory(limit: int) -> Failure:
    return Failure("out_of_memory", f"exceeded the memory limit of {format_bytes(limit)}")
