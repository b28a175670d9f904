"""Measuring all that asv has selected, and answering for it, before asv asks.

asv would fork for every cell and metric only to have a Record read, which for the whole grid
takes longer than the solves.
"""

import json
import logging
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import product
from pkgutil import resolve_name
from typing import Any

from asv_runner.benchmarks.mark import SkipNotImplemented

from zonobench import InputError

from . import measuring, private
from .cells import Cell
from .exchange import ANSWERS, CHECKED, RECORDS, Answer, report_progress, selected, shared_file

Asked = dict[str, tuple[str, tuple[Any, ...]]]  # by asv's id: a method's name, and its parameters


def prepare() -> None:
    by_class = _asked_of_each_class()
    cells, refusals = {}, {}
    for benchmark, asked in by_class.items():
        try:
            cells[benchmark] = _cells(benchmark, asked)
        except InputError as error:
            refusals[benchmark] = {"failed": str(error)}
    _do_untimed_work(cells)
    for benchmark, own in cells.items():
        try:
            _measure(benchmark, own)
        except InputError as error:  # such as an option that a solver does not have
            refusals[benchmark] = {"failed": str(error)}
    answers = {
        identity: refusals.get(benchmark) or _answer(benchmark, *question)
        for benchmark, asked in by_class.items()
        for identity, question in asked.items()
    }
    shared_file(ANSWERS).write_text(json.dumps(answers))
    # Of a case that two classes measured under different limits, a checked Record is stored.
    records = sorted(measuring.kept.values(), key=lambda record: record["status"] in CHECKED)
    shared_file(RECORDS).write_text(json.dumps(records))


def _asked_of_each_class() -> dict[Any, Asked]:
    """Sort asv's selection by class, in the order in which the classes are written."""
    found: dict[Any, Asked] = defaultdict(dict)
    for name, indices in selected().cells.items():
        class_name, _, method = name.rpartition(".")
        benchmark = resolve_name(f"{__package__}.{class_name}")
        if hasattr(benchmark, "grid"):
            every = list(product(*benchmark.params))
            found[benchmark] |= {f"{name}-{at}": (method, every[at]) for at in indices}
    return dict(sorted(found.items(), key=lambda pair: pair[0].place))


def _cells(benchmark: Any, asked: Asked) -> list[Cell]:
    """List the cells that were asked for, and that the measured commit can run."""
    wanted = map(benchmark.cells, dict.fromkeys(labels for _, labels in asked.values()))
    return [cell for cells in wanted if cells[0].case for cell in cells]


def _do_untimed_work(cells: dict[Any, list[Cell]]) -> None:
    """Count instructions while the solvers load, since each would leave a processor idle."""
    untimed = {benchmark: own for benchmark, own in cells.items() if not benchmark.is_timed}
    timed = (cell for benchmark, own in cells.items() if benchmark.is_timed for cell in own)
    with ThreadPoolExecutor() as pool, suppress(InputError):  # the class's own turn will say
        counting = [pool.submit(benchmark.measure, own, {}) for benchmark, own in untimed.items()]
        private.load_solvers(cell.case for cell in timed if cell.seed == cell.grid.seeds[0])
        for future in counting:
            future.result()


def _measure(benchmark: Any, cells: list[Cell]) -> None:
    """Measure one class, and pass on what its rounds log as the progress."""

    class Progress(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            done = f"{len(measuring.kept):,} cases are done"
            report_progress(f"Measuring {benchmark.__name__}: {done}; {record.getMessage()}")

    logger = logging.getLogger("zonobench.rounds")
    logger.handlers = [Progress()]
    logger.setLevel(logging.INFO)
    logger.info("starting")
    benchmark.measure(cells, selected().rules)


def _answer(benchmark: Any, method: str, labels: tuple[Any, ...]) -> Answer | None:
    """Call a metric. None leaves the cell to asv."""
    instance = benchmark()
    instance.ahead = True
    try:
        value = getattr(instance, method)(*labels)
    except SkipNotImplemented as reason:
        return {"skipped": str(reason)}
    except AssertionError as error:
        return {"failed": str(error)}
    return None if value is None else {"value": value}
