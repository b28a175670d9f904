"""Any result as text for a terminal, or as HTML for a notebook."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from rich import table as rich_table
from rich.console import Console
from rich.text import Text

from zonobench.commands import display_summaries
from zonobench.commands.display_summaries import Parts
from zonobench.harness.records.record import Record, encode
from zonobench.reporting.blocks import Section, Table

# By name, so that showing one kind does not import all the others.
_SUMMARIES: dict[str, Callable[[Any], Parts]] = {
    "Plant": display_summaries.of_plant,
    "Model": display_summaries.of_model,
    "Record": display_summaries.of_record,
    "Recommendation": display_summaries.of_recommendation,
    "Radius": display_summaries.of_radius,
    "Evaluation": display_summaries.of_evaluation,
    "Comparison": display_summaries.of_comparison,
    "Tracking": display_summaries.of_tracking,
}
_MOST_ROWS = 16  # in a notebook


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def table_text(header: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> str:
    """Lay out a table as plain text.

    It is never read as markup, so users' names stay as they are.
    """
    table = rich_table.Table(box=None, show_header=bool(header), pad_edge=False)
    for name in header or ("", ""):
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000, force_jupyter=False)
    with console.capture() as capture:
        console.print(table)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())


def _parts(result: object) -> Parts:
    kinds = (kind.__name__ for kind in type(result).__mro__)
    return _SUMMARIES[next(kind for kind in kinds if kind in _SUMMARIES)](result)


def _shortened(parts: Parts) -> Parts:
    short: Parts = []
    for part in parts:
        if isinstance(part, Table) and len(part.rows) > _MOST_ROWS:
            more = f"… and {len(part.rows) - _MOST_ROWS:,} more rows"
            short += [replace(part, rows=part.rows[:_MOST_ROWS]), more]
        else:
            short.append(part)
    return short


def as_text(result: object, whole: bool = True) -> str:
    parts = _parts(result)
    return "\n\n".join(
        printable(part) if isinstance(part, str) else table_text(part.header, part.rows)
        for part in (parts if whole else _shortened(parts))
    )


def as_line(result: object) -> str:
    """Describe a result in one line, as an item of a list."""
    if isinstance(result, Record):
        words = [result.plant, result.formulation, result.solver, result.accuracy, result.status]
    else:
        words = [getattr(result, "name", "…")]
    return printable(f"<{type(result).__name__} {', '.join(filter(None, words))}>")


def as_html(result: object) -> str:
    from zonobench.reporting.pages.document import templates

    return templates().get_template("card.html").render(parts=_shortened(_parts(result)))


def as_markdown(result: object) -> str:
    from zonobench.reporting.pages.document import templates

    blocks: Parts = []
    for part in _parts(result):
        blocks += [part] if isinstance(part, Table) else printable(part).splitlines()
    verdict = "a regression" if getattr(result, "regression", False) else "no regression"
    template = templates().get_template("summary.md")
    return template.render(title=f"zonobench: {verdict}", sections=[Section("Details", blocks)])


def print_json(content: object) -> None:
    sys.stdout.buffer.write(encode(content) + b"\n")


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> None:
    print(table_text(header, rows))


def print_result(result: object, as_json: bool = False, markdown: bool = False) -> None:
    if as_json:
        print_json(result)
    elif markdown:
        print(as_markdown(result))
    else:
        print(as_text(result))
