"""The `zonobench` command, and its exit statuses."""

import sys
import warnings

import typer

from zonobench.cli import plant_commands, study_commands
from zonobench.errors import InputError

app = typer.Typer(
    help="Checked benchmarks of SDP solvers on zonotopic LMIs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    plant_commands.solvers,
    plant_commands.generate,
    plant_commands.solve,
    plant_commands.radius,
    plant_commands.export,
    plant_commands.evaluate,
    study_commands.run,
    study_commands.report,
    study_commands.compare,
    study_commands.reproduce,
):
    app.command()(command)


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="zonobench")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
