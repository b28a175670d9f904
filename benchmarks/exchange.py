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
SELECTION, PROGRESS, ANSWERS = "selection.json", "progress.txt", "answers.json"
NOT_PROFILED = "not profiled: "  # begins a line of a benchmark's output, with the cause


@dataclass(frozen=True)
class Selection:
    """What asv was asked for. Without the plug-in, nothing is known of it."""

    cells: dict[str, dict[int, list[Any]]] = field(default_factory=dict)  # by benchmark and index
    quick: bool = False
    profile: bool = False
    repeat: tuple[int, int, float] | None = None  # the fewest samples, the most, and their seconds


def selected() -> Selection:
    if VARIABLE not in os.environ:
        return Selection()
    return Selection(**json.loads(Path(os.environ[VARIABLE], SELECTION).read_text()))


def report_progress(text: str) -> None:
    if VARIABLE in os.environ:
        with Path(os.environ[VARIABLE], PROGRESS).open("a") as file:
            file.write(text + "\n")


def give_answers(answers: dict[str, Any]) -> None:
    """By asv's id of a benchmark and cell."""
    if VARIABLE in os.environ:
        Path(os.environ[VARIABLE], ANSWERS).write_text(json.dumps(answers))
