"""The commands that work on one plant or problem."""

from dataclasses import fields
from typing import Annotated

from typer import Argument, Exit, Option

import zonobench
from zonobench.cli import options
from zonobench.cli.options import number_list

Output = Annotated[str, Option("--output", "-o", metavar="PATH", help="Where to write.")]


def solvers(as_json: options.AsJson = False) -> None:
    """Show each solver's version, and whether it can really solve here."""
    from zonobench.cli.output import print_json, print_table

    found = zonobench.solvers()
    if as_json:
        return print_json({"solvers": found})
    print_table(
        ["solver", "version", "interface", "status", ""],
        [
            [
                s.name,
                s.version or "–",
                s.interface,
                "un" * (not s.available) + "available",
                s.message,
            ]
            for s in found
        ],
    )


def generate(
    parameters: Annotated[int, Option(help="The number of uncertain parameters m.")],
    output: Output,
    states: int = 4,
    inputs: int = 1,
    family: Annotated[str, Option(help="sparse or chain.")] = "sparse",
    seed: int = 0,
) -> None:
    """Write a plant of a seeded family as JSON."""
    plant = zonobench.generate(parameters, states=states, inputs=inputs, family=family, seed=seed)
    zonobench.write_plant(plant, output)
    print(f"Wrote {plant.name} to {output}")


def solve(
    file: Annotated[
        str, Argument(metavar="FILE", help="A plant (.json, .npz, .mat, two-mass) or .dat-s[.gz].")
    ],
    formulation: options.Formulation = "matrix",
    solver: options.Solver = "clarabel",
    goal: options.Goal = "margin",
    decay: options.Decay = None,
    u_max: options.InputLimits = None,
    x0: options.InitialState = None,
    accuracy: Annotated[str, Option(help="low (1e-3), mid (1e-6) or high (1e-8).")] = "mid",
    time_limit: options.TimeLimit = 300,
    memory_limit: options.MemoryLimit = "2GB",
    threads: int = 1,
    exact: Annotated[bool, Option(help="Also find what the formulation gives up.")] = True,
    as_json: options.AsJson = False,
) -> None:
    """Build, solve and check one problem."""
    from zonobench.cli.output import print_json, print_record
    from zonobench.measure.record import VERIFIED

    record = zonobench.solve(
        file,
        formulation=formulation,
        solver=solver,
        goal=goal,
        decay=decay,
        u_max=number_list("--u-max", u_max),
        x0=number_list("--x0", x0),
        accuracy=accuracy,
        time_limit=time_limit,
        memory_limit=memory_limit,
        threads=threads,
        exact=exact,
    )
    (print_json if as_json else print_record)(record)
    raise Exit(0 if record.status in VERIFIED else 1)


def radius(
    file: options.PlantFile,
    formulation: options.Formulation = "matrix",
    solver: options.Solver = "clarabel",
    goal: Annotated[str, Option(help="margin, or stabilize for no bound on the gain.")] = "margin",
    decay: options.Decay = None,
    time_limit: options.TimeLimit = 300,
    memory_limit: options.MemoryLimit = "2GB",
    as_json: options.AsJson = False,
) -> None:
    """Find the largest factor on the generators that a formulation certifies."""
    from zonobench.cli.output import print_json, print_table

    found = zonobench.radius(
        file,
        formulation=formulation,
        solver=solver,
        goal=goal,
        decay=decay,
        time_limit=time_limit,
        memory_limit=memory_limit,
    )
    if as_json:
        print_json(found)
    else:
        rows = [("radius", f"{found.radius:.4g}"), ("formulation", found.formulation)]
        rows += [("status", found.status)] + [("message", found.message)] * bool(found.message)
        print_table(None, rows)
    raise Exit(0 if found.status == "solved" else 1)


def export(
    file: Annotated[
        str, Argument(metavar="FILE", help="A plant, or a study (.toml or a built-in name).")
    ],
    output: Output,
    formulation: options.Formulation = "matrix",
    goal: options.Goal = "margin",
    decay: options.Decay = None,
    u_max: options.InputLimits = None,
    x0: options.InitialState = None,
    memory_limit: options.MemoryLimit = "2GB",
) -> None:
    """Write a problem as an SDPA sparse file, or a study as a folder of them."""
    written = zonobench.export(
        file,
        output,
        formulation=formulation,
        goal=goal,
        decay=decay,
        u_max=number_list("--u-max", u_max),
        x0=number_list("--x0", x0),
        memory_limit=memory_limit,
    )
    print(f"Wrote {written}")


def evaluate(
    file: options.PlantFile,
    gain: Annotated[str | None, Option(metavar="K1,K2,…", help="K of u = Kx, by rows.")] = None,
    result: Annotated[str | None, Option(metavar="FILE", help="What `solve --json` gave.")] = None,
    u_max: options.InputLimits = None,
    x0: options.InitialState = None,
    samples: int = 100_000,
    seed: int = 0,
    out: Annotated[str | None, Option(metavar="DIR", help="Write a page with plots.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what a gain does on the plant: margins, sampling and simulations."""
    from zonobench.cli.output import print_json, print_table

    found = zonobench.evaluate(
        file,
        number_list("--gain", gain),
        result=result,
        u_max=number_list("--u-max", u_max),
        x0=number_list("--x0", x0),
        samples=samples,
        seed=seed,
    )
    if out or not as_json:
        from zonobench.reporting import closed_loop
    page = closed_loop.write_evaluation(found, out) if out else None
    if as_json:
        return print_json({f.name: getattr(found, f.name) for f in fields(found) if f.repr})
    for table in (closed_loop.robustness(found), closed_loop.simulations(found)):
        print_table(table.header, table.rows)
        print()
    print(closed_loop.conditions(found))
    print(f"Plots: {page}" if page else "Add --out DIR for plots.")
