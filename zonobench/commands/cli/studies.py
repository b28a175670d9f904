"""The commands that work on many cases."""

import sys
from collections import Counter
from typing import Annotated, Any

from typer import Argument, Exit, Option

from zonobench.base import names
from zonobench.base.errors import InputError
from zonobench.commands.cli import options

Results = Annotated[str, Argument(help="A study's folder, or asv's results, or one file of them.")]


def run(
    study: Annotated[str, Argument(help=f"A TOML file, or {options.any_of(names.STUDIES)}.")],
    out: Annotated[str | None, Option(metavar="DIR", help="The results folder.")] = None,
    jobs: Annotated[
        int, Option(metavar="N", help="Measure N sweeps at once, each on a core of its own.")
    ] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List the cases and stop.")] = False,
    force: options.Force = False,
) -> None:
    """Run a study, or resume it."""
    import shlex

    from zonobench.commands.cli.progress import progress_display
    from zonobench.commands.display import printable
    from zonobench.harness.studies.grid import outline
    from zonobench.harness.studies.runner import run

    if dry_run:
        lines = outline(study)
        for line in lines:
            print(printable(line))
        return print(f"{len(lines):,} cases")
    if out is None:
        raise InputError("--out DIR is needed, unless this is a --dry-run")
    try:
        with progress_display() as progress:
            records = run(
                study, out, jobs=jobs, scheduler=scheduler, force=force, progress=progress
            )
    except KeyboardInterrupt:
        print("Stopped. Finished cases are safe, and the same command resumes.", file=sys.stderr)
        raise Exit(130) from None
    counts = Counter(record.status for record in records).most_common()
    print(f"{len(records):,} cases: {', '.join(f'{n:,} {status}' for status, n in counts)}")
    print(f"Next: zonobench report {shlex.quote(out)}")


def report(
    folders: Annotated[
        list[str] | None,
        Argument(help="Studies' folders, or asv's results.", show_default=".asv/results"),
    ] = None,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="FOLDER", help="By default the same; several need it."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a page with the recommendation and its evidence."""
    from zonobench.reporting.pages.study import report

    page = report(folders or ".asv/results", output, force=force)
    print(f"Report:  {page}")
    if (page.parent / "figures").is_dir():
        print(f"Figures: {page.parent / 'figures'}")


def _require_one_form(as_json: bool, markdown: bool) -> None:
    if as_json and markdown:
        raise InputError("give either --json or --markdown, and not both")


def compare(
    old: Results, new: Results, as_json: options.AsJson = False, markdown: options.Markdown = False
) -> None:
    """Report changes between two runs. Exits 1 on a regression."""
    from zonobench.commands.display import print_result
    from zonobench.reporting.regressions.comparison import compare

    _require_one_form(as_json, markdown)
    found = compare(old, new)
    print_result(found, as_json, markdown)
    raise Exit(1 if found.regression else 0)


def track(
    solver: Annotated[str, Argument(help="Its name in zonobench, such as a plug-in's.")],
    source: Annotated[
        list[str],
        Argument(help="Its git repository, or releases as PACKAGE==VERSION, oldest first."),
    ],
    base: Annotated[str, Option(help="The repository's first commit to measure.")] = "HEAD~1",
    study: Annotated[
        str, Option(metavar="FILE", help="The problems whose answers are guarded.")
    ] = "guard",
    formulation: Annotated[
        list[str] | None,
        options.one_of(names.FORMULATIONS, " Those to count; by default all. May be repeated."),
    ] = None,
    parameters: Annotated[int, Option(help="m of the plant on which they are counted.")] = 2,
    as_json: options.AsJson = False,
    markdown: options.Markdown = False,
) -> None:
    """Guard a solver's commits or releases. Exits 1 on a regression."""
    from zonobench.commands.cli.progress import status_line
    from zonobench.commands.display import print_result
    from zonobench.commands.track.command import track

    _require_one_form(as_json, markdown)
    asked: dict[str, Any] = {"formulation": formulation, "parameters": parameters}
    try:
        with status_line() as progress:
            found = track(solver, source, base=base, study=study, progress=progress, **asked)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        raise Exit(130) from None
    print_result(found, as_json, markdown)
    raise Exit(1 if found.regression else 0)


def reproduce(
    out: Annotated[str, Option(metavar="DIR", help="Where to write the page.")],
    force: options.Force = False,
) -> None:
    """Set the paper's printed figures beside our own."""
    from zonobench.commands.reproduce import reproduce

    page = reproduce(out, force=force, progress=lambda step: print(f"{step}…", file=sys.stderr))
    print(f"Report: {page}")
