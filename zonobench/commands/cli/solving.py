"""The commands that solve or evaluate."""

from dataclasses import fields
from typing import Annotated

from typer import Argument, Context, Exit, Option

from zonobench.base import names
from zonobench.base.errors import InputError
from zonobench.base.units import counted
from zonobench.commands.cli import options
from zonobench.commands.cli.options import keywords


def solvers(
    test: Annotated[
        str | None, Option(metavar="NAME", help="Try this solver on problems with known answers.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show each solver's version, and whether it works here."""
    from zonobench.commands.cli.progress import spinner
    from zonobench.commands.display import print_json, print_table
    from zonobench.commands.solvers.command import solvers

    if test is not None:
        return _test_solver(test, as_json)
    with spinner("Trying each solver"):
        found = solvers()
    if as_json:
        return print_json({"solvers": found})
    rows = [
        [
            s.name,
            s.version or "–",
            s.interface,
            "available" if s.available else "unavailable",
            s.message,
        ]
        for s in found
    ]
    print_table(["solver", "version", "interface", "status", ""], rows)


def _test_solver(name: str, as_json: bool) -> None:
    from zonobench.commands.cli.progress import spinner
    from zonobench.commands.display import print_json, printable
    from zonobench.commands.solvers.command import solvers

    with spinner("Testing"):
        found = solvers(test=name)
    failed = [trial for trial in found if not trial.passed]
    if as_json:
        print_json({"solver": name, "trials": found})
    else:
        for trial in failed:
            print(printable(f"FAILED {trial.problem}: {trial.message}"))
        print(printable(f"{name} passed {len(found) - len(failed)} of {len(found)} problems."))
    raise Exit(1 if failed else 0)


def solve(
    context: Context,
    file: Annotated[str, Argument(metavar="FILE", help=f"{options.PLANT_HELP} Or an SDPA file.")],
    formulation: options.Formulation = "matrix",
    solver: options.Solver = "clarabel",
    goal: options.Goal = "margin",
    decay: options.Decay = None,
    u_max: options.InputLimits = None,
    x0: options.InitialState = None,
    accuracy: Annotated[
        str, options.one_of(names.ACCURACIES, " Errors of 1e-3, 1e-6, 1e-8.")
    ] = "mid",
    back_off: Annotated[
        float, Option(metavar="SHARE", help="Of the optimum, to give up for a smaller gain.")
    ] = 0.001,
    time_limit: options.TimeLimit = 300,
    memory_limit: options.MemoryLimit = "2GB",
    threads: Annotated[int, Option(help="How many the solver may use.")] = 1,
    exact: Annotated[bool, Option(help="Also find what the formulation gives up.")] = True,
    verbose: Annotated[bool, Option("--verbose", help="Print the solver's log.")] = False,
    save_gain: Annotated[
        str | None, Option(metavar="PATH", help="Save a certified K and Q as .mat or .npz.")
    ] = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Build, solve and check one problem."""
    from zonobench.commands.cli import gains
    from zonobench.commands.cli.progress import spinner
    from zonobench.commands.display import print_result
    from zonobench.commands.solve import solve
    from zonobench.harness.records.record import VERIFIED
    from zonobench.inputs.sdpa.files import is_sdpa_file

    asked = keywords(context, "save_gain", "force")
    for flag in ("formulation", "goal", "save_gain") if is_sdpa_file(file) else ():
        if (source := context.get_parameter_source(flag)) and source.name != "DEFAULT":
            raise InputError(f"{file}: an SDPA file takes no --{flag.replace('_', '-')}")
    if save_gain:
        gains.check_target(save_gain, force, file)
    with spinner("Solving", wanted=not verbose):
        record = solve(file, **asked)
    print_result(record, as_json)
    if save_gain:
        gains.save(record, save_gain)
    raise Exit(0 if record.status in VERIFIED else 1)


def recommend(
    context: Context,
    files: Annotated[list[str], Argument(metavar="FILE...", help=options.PLANT_HELP)],
    goal: Annotated[
        str | None,
        options.one_of(names.GOALS, " By default margin, or stabilize if only it certifies."),
    ] = None,
    decay: options.Decay = None,
    u_max: options.InputLimits = None,
    x0: options.InitialState = None,
    formulation: Annotated[
        list[str] | None,
        options.one_of(names.FORMULATIONS, " Or FILE.py:NAME. Race only these; may be repeated."),
    ] = None,
    solver: Annotated[
        list[str] | None, options.one_of(names.SOLVERS, " Race only these; may be repeated.")
    ] = None,
    budget: Annotated[
        float, Option(metavar="SECONDS", help="What one solve may take, to give up less.")
    ] = 1,
    seconds: Annotated[float, Option(help="About how long the race may take at most.")] = 60,
    memory_limit: options.MemoryLimit = "2GB",
    out: Annotated[str | None, Option(metavar="DIR", help="Keep the records and a report.")] = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Race the solvers and formulations, and say which to use."""
    from zonobench.commands.cli.progress import status_line
    from zonobench.commands.display import print_result
    from zonobench.commands.recommend.command import recommend

    asked = keywords(context, "formulation", "solver")
    asked |= {"formulations": formulation or None, "solvers": solver or None}
    with status_line() as show:

        def progress(tried: int, most: int) -> None:
            if tried < most:
                show(f"Racing for up to {seconds:g} s: {counted(tried, 'case')} tried")

        found = recommend(files, progress=progress, **asked)
    print_result(found, as_json)
    answered = any(entry.time is not None for entry in found.ranking)
    raise Exit(0 if answered else 1)


def radius(
    context: Context,
    file: options.PlantFile,
    formulation: options.Formulation = "matrix",
    solver: options.Solver = "clarabel",
    goal: Annotated[
        str, options.one_of(names.GOALS[:2], " stabilize has no bound on the gain.")
    ] = "margin",
    decay: options.Decay = None,
    time_limit: options.TimeLimit = 300,
    memory_limit: options.MemoryLimit = "2GB",
    as_json: options.AsJson = False,
) -> None:
    """Find the largest uncertainty that can be certified."""
    from zonobench.commands.cli.progress import spinner
    from zonobench.commands.display import print_result
    from zonobench.commands.radius import radius

    asked = keywords(context)
    with spinner("Bisecting"):
        found = radius(file, **asked)
    print_result(found, as_json)
    raise Exit(0 if found.status == "solved" else 1)


def evaluate(
    context: Context,
    file: options.PlantFile,
    gain: Annotated[
        str | None,
        Option(metavar="K1,K2,…|FILE", help="K of u = Kx, by rows; or what --save-gain wrote."),
    ] = None,
    result: Annotated[str | None, Option(metavar="FILE", help="What `solve --json` gave.")] = None,
    u_max: options.InputLimits = None,
    x0: options.InitialState = None,
    samples: Annotated[int, Option(help="How many random plants to test.")] = 100_000,
    seed: Annotated[int, Option(help="The seed of those random plants.")] = 0,
    out: Annotated[str | None, Option(metavar="DIR", help="Write a page with plots.")] = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Show what a gain does: margins, samples, simulations."""
    from zonobench.commands.cli.progress import spinner
    from zonobench.commands.display import print_json, print_result
    from zonobench.control.evaluation import evaluate

    if out:
        from zonobench.reporting.pages import closed_loop

        folder = closed_loop.folder_for(out, force)
    with spinner("Evaluating"):
        found = evaluate(file, **keywords(context, "out", "force"))
    page = closed_loop.write_evaluation(found, folder) if out else None
    if as_json:
        return print_json({f.name: getattr(found, f.name) for f in fields(found) if f.repr})
    print_result(found)
    print(f"Plots: {page}" if page else "Add --out DIR for plots.")
