"""Arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

from zonobench.errors import InputError

PlantFile = Annotated[
    str, Argument(metavar="FILE", help="A .json, .npz or .mat plant, or the built-in two-mass.")
]
Formulation = Annotated[str, Option(help="scalar, matrix, vertex, cube or cuts.")]
Solver = Annotated[str, Option(help="A name from `zonobench solvers`.")]
Goal = Annotated[str, Option(help="margin, stabilize, region or hinf.")]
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


def number_list(flag: str, text: str | None) -> list[float] | None:
    """Numbers with commas, spaces or semicolons between them, with or without brackets."""
    if text is None:
        return None
    try:
        return [float(word) for word in text.translate(str.maketrans(",;[]()−", "      -")).split()]
    except ValueError:
        raise InputError(f"{flag} must be numbers with commas between them, not {text!r}") from None
