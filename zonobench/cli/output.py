"""Printing to a terminal. Text is never read as markup, so users' names stay as they are."""

import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from zonobench.measure.record import Record, encode
from zonobench.units import format_bytes, format_seconds


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def print_json(content: object) -> None:
    sys.stdout.buffer.write(encode(content) + b"\n")


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, show_header=header is not None, pad_edge=False)
    for name in header or ("", ""):
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def matrix_text(rows: list[list[float]]) -> str:
    """With every digit: a rounded gain is not the one that was certified."""
    return "\n".join(", ".join(map(repr, row)) for row in rows)


def print_record(record: Record) -> None:
    problem = record.plant
    if record.formulation:
        problem += f" (n = {record.states}, p = {record.inputs}, m = {record.parameters})"
    method = filter(None, (record.goal, record.formulation, record.solver))
    rows = [("problem", problem), ("method", ", ".join(method)), ("status", record.status)]
    if record.formulation:
        rows.append(("certified", "yes" if record.certified else "no"))
    if record.objective is not None:
        rows.append(("objective", f"{record.objective:.7g}"))
    if record.certified_objective is not None:
        rows.append(("certified value", f"{record.certified_objective:.7g}"))
    if record.gives_up is not None:
        loss = "the certificate" if record.gives_up == 1 else f"{record.gives_up:.2%}"
        rows.append(("gives up", f"{loss} (the exact objective is {record.exact_objective:.7g})"))
    if record.certified and record.gain:
        rows.append(("gain", matrix_text(record.gain)))
    if times := [f"{k} {format_seconds(v)}" for k, v in record.seconds.items() if v is not None]:
        rows.append(("time", ", ".join(times)))
    if record.memory_bytes is not None:
        rows.append(("memory", format_bytes(record.memory_bytes)))
    if record.errors:
        rows.append(("largest error", f"{max(e or 0 for e in record.errors.values()):.1e}"))
    print_table(None, rows + [("message", record.message)] * bool(record.message))
