"""Arguments and options that several commands share."""

from collections.abc import Callable, Iterable
from importlib import metadata
from typing import Annotated, Any

from typer import Argument, Context, Option

from zonobench.base import names
from zonobench.base.errors import InputError
from zonobench.base.units import listed


def any_of(choices: Iterable[str]) -> str:
    return listed(choices, "or")


def one_of(choices: Iterable[str], note: str = "", more: Callable[[], list[str]] = list) -> Any:
    """Make an option whose choices are shown and completed.

    The library checks them, and suggests spellings.
    """

    def complete(incomplete: str) -> list[str]:
        return [name for name in (*choices, *more()) if name.startswith(incomplete)]

    return Option(metavar="NAME", help=f"{any_of(choices)}.{note}", autocompletion=complete)


def _plugins() -> list[str]:
    return [entry.name for entry in metadata.entry_points(group=names.PLUGIN_GROUP)]


PLANT_HELP = f"A .json, .npz or .mat plant, or a built-in one: {any_of(names.PLANTS)}."

PlantFile = Annotated[str, Argument(metavar="FILE", help=PLANT_HELP)]
Formulation = Annotated[str, one_of(names.FORMULATIONS, " Or your own, as FILE.py:NAME.")]
Solver = Annotated[str, one_of(names.SOLVERS, " Also a plug-in, or cvxpy-NAME.", _plugins)]
Goal = Annotated[str, one_of(names.GOALS)]
Decay = Annotated[
    float | None, Option(help="Decay rate α of V; by default 0, or 0.001 for region.")
]
InputLimits = Annotated[
    str | None, Option("--u-max", metavar="U[,U…]", help="The limit on all inputs, or on each.")
]
InitialState = Annotated[str | None, Option("--x0", metavar="A,B,…", help="The initial state.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Hard limit on a solve and its check.")]
MemoryLimit = Annotated[str, Option(metavar="SIZE", help="Hard limit on memory above idle.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Markdown = Annotated[bool, Option("--markdown", help="Print Markdown, as for a job's summary.")]
Output = Annotated[str, Option("--output", "-o", metavar="PATH", help="Where to write.")]
Force = Annotated[bool, Option("--force", help="Replace files that this command did not write.")]

_NUMBER_LISTS = {"u_max": "--u-max", "x0": "--x0", "gain": "--gain"}


def keywords(context: Context, *others: str) -> dict[str, Any]:
    """A command's options as its function's keywords, without the `others` that only it has."""
    return {
        name: _number_list(_NUMBER_LISTS[name], value) if name in _NUMBER_LISTS else value
        for name, value in context.params.items()
        if name not in ("file", "files", "output", "as_json", *others)
    }


def _number_list(flag: str, text: str | None) -> list[float] | str | None:
    """Read numbers with commas, spaces or semicolons between them, with or without brackets."""
    if text is None or (flag == "--gain" and text.lower().endswith((".mat", ".npz", ".json"))):
        return text
    try:
        return [float(word) for word in text.translate(str.maketrans(",;[]()−", "      -")).split()]
    except ValueError:
        raise InputError(f"{flag} must be numbers with commas between them, not {text!r}") from None
