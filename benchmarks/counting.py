"""The instructions of the suite's cells, for whichever commit is being measured."""

import gc
import json
import os
import sys
from dataclasses import astuple
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import zonobench

from . import private
from .cells import CANNOT_RUN, Cell
from .exchange import report_progress
from .profiles import from_the_checkout

_counter = cache(partial(from_the_checkout, "harness/counter.py"))


def count(cells: list[Cell]) -> list[dict[str, Any]]:
    """For each cell, its verdict as Record fields, and under `counts` its build and solve."""
    with TemporaryDirectory() as folder:
        # Only the suite may be found here: the checkout around it holds another zonobench.
        Path(folder, __package__).symlink_to(Path(__file__).resolve().parent)
        paths = os.pathsep.join([folder, str(Path(zonobench.__file__).parents[1])])
        program = [__name__, json.dumps(list(map(astuple, cells)))]
        found: list[dict[str, Any]] = _counter().count(program, len(cells), {"PYTHONPATH": paths})
    return found


def _counted(cell: Cell) -> Any:
    if not cell.case:
        return {"status": "skipped", "message": CANNOT_RUN}
    return _counter().counted(cell.case, private.attempt, private.check)


def _main(cells: list[Cell]) -> None:
    def progress(step: str) -> None:
        report_progress(f"Counting instructions: {step}")

    gc.disable()
    progress("starting")
    for case in {cell.solver: cell.case for cell in cells if cell.case}.values():
        progress(f"loading {case.solver}")
        private.warm_up(case)
    _counter().serve([partial(_counted, cell) for cell in cells], progress)


if __name__ == "__main__":
    _main([Cell(*cell) for cell in json.loads(sys.argv[1])])
