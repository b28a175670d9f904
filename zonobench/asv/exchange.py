"""What the plug-in and a measured commit tell each other, through the files of one folder.

The two may be of different releases, so a field here can be added but never changed.
"""

from dataclasses import dataclass, field
from typing import Any

PLUGGED_IN = "ZONOBENCH_ASV_PLUGIN"  # a variable that the plug-in sets
REQUEST, REPLY = "request.json", "reply.json"
PROGRESS = "zonobench: "  # begins a line of output that says how far the measuring is

Cell = tuple[str, ...]  # a benchmark's parameters, each as its repr
Fields = dict[str, Any]  # of a Record, which differ from release to release


@dataclass(frozen=True)
class Request:
    """The cells that asv has selected."""

    benchmark_dir: str
    cells: dict[str, list[Cell]]  # by benchmark
    changes: dict[str, Any]  # to the keys of each study, from asv's options
    profile: bool = False  # whether to leave a profile in a file with each benchmark's name


@dataclass(frozen=True)
class Answer:
    """One cell's number, or else why it has none."""

    value: float | list[float] | None = None  # a time has its samples
    cause: str = ""
    has_failed: bool = False


@dataclass(frozen=True)
class Reply:
    """An answer for each cell of a request, or else why nothing was measured."""

    answers: dict[str, list[Answer]] = field(default_factory=dict)
    records: list[Fields] = field(default_factory=list)
    refusal: str = ""
