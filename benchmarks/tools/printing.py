"""What `asv run` prints of our benchmarks: the cells that were measured, and nothing else."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from typing import Any

from asv.console import log
from asv.util import human_value
from tabulate import tabulate

from benchmarks.exchange import Answer

FAILED = "FAILED "  # begins a line, which `make bench` repeats

# These fill no screen. `asv show` and asv's pages have them.
_QUIET = {"error", "iterations", "memory_meter", "objective", "sitting", "solver_time", "status"}
_QUIET |= {"claim", "time_limit", "version"}
_NOT_RUN = ("skipped", "unavailable")


class Printer:
    def __init__(
        self, cells: dict[str, list[int]], answer_of: Callable[[str, int], Answer]
    ) -> None:
        self._cells, self._answer_of = cells, answer_of
        self._said: set[tuple[str, str]] = set()  # each cause, once for a class

    def print_result(self, results: Any, benchmark: Any, show_stderr: bool = False) -> None:
        name, params = benchmark["name"], benchmark["params"]
        values, every = results.get_result_value(name, params), list(product(*params))
        chosen = self._cells.get(name, [])
        failures = sum(values[at] is None for at in chosen)
        log.add_padded(f"{failures}/{len(chosen)} failed" if failures else "ok")
        rows: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
        column, lines = _column_of(benchmark), []
        for at in chosen:
            words, answer = [word.strip("'") for word in every[at]], self._answer_of(name, at)
            if "failed" in answer:
                lines += self._once(name, answer["failed"], f"{FAILED}({', '.join(words)})")
            if text := _text(values[at], benchmark["unit"], answer):
                rows[*words[:column], *words[column + 1 :]][words[column]] = text
        if name.rpartition(".track_")[2] not in _QUIET:
            if rows:
                lines.insert(0, _table(benchmark, rows))
            elif chosen and (cause := self._answer_of(name, chosen[0]).get("skipped")):
                lines += self._once(name, cause, "No number")
        if (show_stderr or failures) and (printed := results.stderr.get(name)):
            lines.append(printed)
        if lines:
            log.add(textwrap.indent("\n" + "\n".join(lines), "    "))

    def _once(self, name: str, cause: str, heading: str) -> list[str]:
        said = name.rpartition(".")[0], cause
        is_new = said not in self._said
        self._said.add(said)
        return [f"{heading}: {cause}"] * is_new


def _column_of(benchmark: Any) -> int:
    names = benchmark["param_names"]
    return int(names.index("solver")) if "solver" in names else 0


def _text(value: float | None, unit: str, answer: Answer) -> str:
    """Write a cell's number, or else its status. One that was not run stays empty."""
    if value is None:
        return "failed"
    if math.isnan(value):
        status = str(answer.get("skipped", "skipped")).partition(":")[0]
        return "" if status in _NOT_RUN else status
    return f"{value:.1%}" if unit == "share" else str(human_value(value, unit))


def _table(benchmark: Any, rows: dict[tuple[str, ...], dict[str, str]]) -> str:
    """Lay the cells out with a column for each solver."""
    at, names = _column_of(benchmark), benchmark["param_names"]
    solvers = [word.strip("'") for word in benchmark["params"][at]]
    solvers = [solver for solver in solvers if any(solver in row for row in rows.values())]
    lines = [[*words, *(row.get(solver, "") for solver in solvers)] for words, row in rows.items()]
    header = [*names[:at], *names[at + 1 :], *solvers]
    return str(tabulate(lines, header, "plain", disable_numparse=True))
