"""The commands that write a plant or a problem to a file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from zonobench.base import names
from zonobench.commands.cli import options
from zonobench.commands.cli.options import keywords


def generate(
    context: Context,
    parameters: Annotated[int, Option(help="The number of uncertain parameters m.")],
    output: options.Output,
    states: Annotated[int, Option(help="The number n of states.")] = 4,
    inputs: Annotated[int, Option(help="The number p of inputs.")] = 1,
    family: Annotated[
        str, options.one_of(names.FAMILIES, " Or your own, as FILE.py:NAME.")
    ] = "sparse",
    seed: Annotated[int, Option(help="The same seed gives the same plant.")] = 0,
    force: options.Force = False,
) -> None:
    """Write a plant of a seeded family as JSON."""
    from zonobench.inputs.families import generate
    from zonobench.inputs.files import require_room_for_a_plant, write_plant

    require_room_for_a_plant(output, force, [family])
    plant = generate(**keywords(context, "force"))
    write_plant(plant, output, force=force)
    print(f"Wrote {plant.name} to {output}\nIt is: {plant.reading}")


def convert(
    file: Annotated[str, Argument(metavar="FILE", help="A .mat, .npz or .json file.")],
    output: options.Output,
    mapping: Annotated[
        list[str] | None,
        Option(
            "--map",
            metavar="KEY=VARIABLE,…",
            help="For each key of a plant file, a variable or numbers, as in "
            "'A0=a0,generators=ak+ad,B=b2,lower=[0 2],upper=[1 3]'. "
            "A(:,:,2) and S{1} index a variable. ignore=NAME leaves one out.",
        ),
    ] = None,
    force: options.Force = False,
) -> None:
    """Turn a workspace with its own names into a plant file."""
    from zonobench.commands.convert import convert

    plant = convert(file, output, map=",".join(mapping or []), force=force)
    print(f"Wrote {output}\nRead as: {plant.reading}")


def export(
    context: Context,
    file: Annotated[
        str, Argument(metavar="FILE", help="A plant, or a study (.toml or a built-in name).")
    ],
    output: options.Output,
    formulation: options.Formulation = "matrix",
    goal: options.Goal = "margin",
    decay: options.Decay = None,
    u_max: options.InputLimits = None,
    x0: options.InitialState = None,
    memory_limit: options.MemoryLimit = "2GB",
    force: options.Force = False,
) -> None:
    """Write a problem, or a study's, as SDPA sparse files."""
    from zonobench.commands.cli.progress import spinner
    from zonobench.commands.export import export, has_a_map, is_study, require_room_for_a_problem
    from zonobench.commands.export_map import map_file
    from zonobench.inputs.files import read_plant

    asked = keywords(context)
    plant = None
    if not is_study(file):
        require_room_for_a_problem(Path(output), force, [file])
        plant = read_plant(file)
    with spinner("Exporting"):
        written = export(plant or file, output, **asked)
    beside = f" and {map_file(written)}" if plant and has_a_map(written) else ""
    print(f"Wrote {written}{beside}" + (f"\nRead as: {plant.reading}" if plant else ""))
