"""What `asv run` prints of our benchmarks: the cells that were measured, and nothing else."""

import textwrap
from collections import defaultdict
from itertools import product
from typing import Any

from asv.console import log
from asv.util import human_value
from tabulate import tabulate

from zonobench.asv.classes import STATUS_UNIT
from zonobench.asv.exchange import Answer
from zonobench.harness.records.record import NOT_RUN

FAILED = "FAILED "  # begins a line, which `make bench` repeats

Rows = dict[tuple[str, ...], dict[str, str]]  # by the other parameters, and then by the column's


class Printer:
    """Prints the benchmarks of one round, and gives each cause only once for a class."""

    def __init__(self) -> None:
        self._said: set[tuple[str, str]] = set()

    def print_result(self, results: Any, benchmark: Any, answers: dict[int, Answer]) -> None:
        name, params = benchmark["name"], benchmark["params"]
        values, every = results.get_result_value(name, params), list(product(*params))
        failures = sum(answer.has_failed for answer in answers.values())
        log.step()
        log.info(name, reserve_space=True)
        log.add_padded(f"{failures}/{len(answers)} failed" if failures else "ok")
        rows: Rows = defaultdict(dict)
        column, lines = _column_of(benchmark), []
        for at, answer in answers.items():
            words = [word.strip("'") for word in every[at]]
            if answer.has_failed:
                lines += self._once(name, answer.cause, f"{FAILED}({', '.join(words)})")
            if text := _text(values[at], benchmark["unit"], answer):
                heading = words.pop(column) if words else ""
                rows[tuple(words)][heading] = text
        if benchmark["unit"] != STATUS_UNIT:  # the table of times shows each other status
            cause = next(iter(answers.values())).cause
            shown = [_table(benchmark, rows)] if rows else self._once(name, cause, "No number")
            lines = [*shown, *lines]
        if lines:
            log.add(textwrap.indent("\n" + "\n".join(lines), "    "))

    def _once(self, name: str, cause: str, heading: str) -> list[str]:
        said = name.rpartition(".")[0], cause
        is_new = said not in self._said
        self._said.add(said)
        return [f"{heading}: {cause}"] * is_new


def _column_of(benchmark: Any) -> int:
    """Choose the parameter that goes across: the solver, or else the last."""
    names: list[str] = benchmark["param_names"]
    return names.index("solver") if "solver" in names else len(names) - 1


def _text(value: float | None, unit: str, answer: Answer) -> str:
    """Write a cell's number, or else its status. One that was not run stays empty."""
    if answer.has_failed:
        return "failed"
    if answer.cause:
        status = answer.cause.partition(":")[0]
        return "" if status in NOT_RUN else status
    return f"{value:.1%}" if unit == "share" else str(human_value(value, unit))


def _table(benchmark: Any, rows: Rows) -> str:
    at, names = _column_of(benchmark), benchmark["param_names"]
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
    lines = [[*words, *(row.get(each, "") for each in headings)] for words, row in rows.items()]
    header = [*names[:at], *names[at + 1 :], *headings]
    return str(tabulate(lines, header, "plain", disable_numparse=True))
