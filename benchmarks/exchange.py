"""What asv tells the suite, and what the suite tells asv, through a folder.

By itself asv hands a benchmark one cell at a time, and shows nothing until it ends. But solvers
can only be compared in rounds, which need all the cells at once. `tools/plugin.py` is asv's side.
"""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

VARIABLE = "ZONOBENCH_ASV_FOLDER"
SELECTION, PROGRESS = "selection.json", "progress.txt"
ANSWERS, RECORDS = "answers.json", "records.json"
NOT_PROFILED = "not profiled: "  # begins a line of a benchmark's output, with the cause
CHECKED = ("solved", "infeasible", "unbounded")  # the statuses whose times count

Fields = dict[str, Any]  # of a Record
Answer = dict[str, Any]  # a cell's "value", or else why it was "skipped" or has "failed"


@dataclass(frozen=True)
class Selection:
    """What asv was asked for. Without the plug-in, nothing is known of it."""

    cells: dict[str, list[int]] = field(default_factory=dict)  # asv's indices, by benchmark
    rules: dict[str, Any] = field(default_factory=dict)  # for the rounds, from asv's options
    profile: bool = False


def shared_file(name: str) -> Path:
    """Give the path of one of the files. Without the plug-in, what is written to it is dropped."""
    return Path(os.environ[VARIABLE], name) if VARIABLE in os.environ else Path(os.devnull)


def selected() -> Selection:
    return Selection(**json.loads(shared_file(SELECTION).read_text() or "{}"))


def report_progress(text: str) -> None:
    with shared_file(PROGRESS).open("a") as file:
        file.write(text + "\n")
