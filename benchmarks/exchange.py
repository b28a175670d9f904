"""What asv tells the suite, and what the suite tells asv, through a folder.

By itself asv hands a benchmark one cell at a time, and shows nothing until it ends. But solvers
can only be compared in rounds, which need all the cells at once. `tools/plugin.py` is asv's side.
"""

import json
import os
from pathlib import Path
from typing import Any

VARIABLE = "ZONOBENCH_ASV_FOLDER"
SELECTION, PROGRESS, ANSWERS = "selection.json", "progress.txt", "answers.json"


def selected() -> dict[str, Any]:
    """`quick`, and under `cells` each benchmark's cells by index. Without the plug-in, none."""
    if VARIABLE not in os.environ:
        return {"quick": False, "cells": {}}
    found: dict[str, Any] = json.loads(Path(os.environ[VARIABLE], SELECTION).read_text())
    return found


def report_progress(text: str) -> None:
    if VARIABLE in os.environ:
        with Path(os.environ[VARIABLE], PROGRESS).open("a") as file:
            file.write(text + "\n")


def give_answers(answers: dict[str, Any]) -> None:
    """By asv's id of a benchmark and cell."""
    if VARIABLE in os.environ:
        Path(os.environ[VARIABLE], ANSWERS).write_text(json.dumps(answers))
