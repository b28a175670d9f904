"""Tables as plain text. It is never read as markup, so users' names stay as they are."""

import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def table_text(header: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> str:
    table = Table(box=None, show_header=bool(header), pad_edge=False)
    for name in header or ("", ""):
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000, force_jupyter=False)
    with console.capture() as capture:
        console.print(table)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())


def matrix_text(rows: list[list[float]]) -> str:
    cells = [[f"{entry:.6g}" for entry in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("[ " + "  ".join(map(str.rjust, row, widths)) + " ]" for row in cells)
