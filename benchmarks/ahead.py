"""Measuring all that asv has selected, and answering for it, before asv asks.

asv would fork for every cell and metric only to have a Record read, which for the whole grid
takes longer than the solves. What has no answer here, such as a failure, asv runs itself.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from asv_runner.benchmarks.mark import SkipNotImplemented

from . import grid, private, suite
from .exchange import Selection, give_answers, selected
from .metrics import _Cells

Asked = tuple[str, Any, str, list[Any]]  # asv's id, the benchmark's object and method, the cell


def prepare() -> None:
    selection = selected()
    asked: list[Asked] = []
    for name, cells in selection.cells.items():
        _, class_name, method = name.split(".")
        benchmark = getattr(suite, class_name)()
        if getattr(benchmark, "answered_ahead", False):
            benchmark.ahead = True
            asked += [(f"{name}-{at}", benchmark, method, cell) for at, cell in cells.items()]
    _do_untimed_work(asked)
    _measure(asked, selection)
    answers = {}
    for identity, benchmark, method, cell in asked:
        with suppress(AssertionError):
            answers[identity] = _answer(benchmark, method, cell)
    give_answers({identity: found for identity, found in answers.items() if found is not None})


def _do_untimed_work(asked: list[Asked]) -> None:
    """Counting instructions and loading solvers would each leave a processor idle."""
    cells = (own._cell(values) for _, own, _, values in asked if isinstance(own, _Cells))
    one_of_each_solver = {cell.solver: cell for cell in cells}.values()
    with ThreadPoolExecutor() as pool:
        counting = pool.submit(suite.Instructions().count_ahead)
        private.load_solvers(cell.case for cell in one_of_each_solver if cell.case)
        counting.result()


def _measure(asked: list[Asked], selection: Selection) -> None:
    for guard in (False, True):
        own = [
            (benchmark._cell(values), method)
            for _, benchmark, method, values in asked
            if isinstance(benchmark, _Cells) and benchmark.guard == guard
        ]
        is_timed = not selection.quick and any("time" in method for _, method in own)
        effort = _effort(selection, guard) if is_timed else grid.ONCE
        grid.measure(dict.fromkeys(cell for cell, _ in own), effort)


def _effort(selection: Selection, guard: bool) -> grid.Effort:
    if selection.repeat is None:
        return grid.usual_effort(guard)
    fewest, most, seconds = selection.repeat
    return grid.Effort(most, seconds, warm_runs=fewest)


def _answer(benchmark: Any, method: str, cell: list[Any]) -> Any:
    """As asv's runner would write it."""
    try:
        value = getattr(benchmark, method)(*cell)
    except SkipNotImplemented:
        return math.nan
    return {"samples": value, "number": 1} if method.startswith("time_") else value
