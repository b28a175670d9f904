"""Tables and figures of controllers' evaluations, side by side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from zonobench.base.files import PathLike, make_folder
from zonobench.control.evaluation import Evaluation
from zonobench.control.simulation import HORIZON, SWITCH_TIME
from zonobench.reporting import style
from zonobench.reporting.blocks import Picture, Section, Table
from zonobench.reporting.pages.document import write_page
from zonobench.reporting.pages.folder import EVALUATION, PageFolder

SCENARIOS = {
    "vertices": "parameters held at the vertices",
    "sinusoids": "sinusoids of 0.5, 0.2 and 2 Hz",
    "stress": "sinusoids of 5 Hz",
    "switch": f"a switch between opposite vertices at {SWITCH_TIME:g} s",
}
METRICS = {
    "peak_state": "peak state norm",
    "rms_state": "RMS state norm",
    "peak_control": "peak control",
    "rms_control": "RMS control",
}
_MOST_LINES = 6


def margin_text(evaluation: Evaluation) -> str:
    margin = evaluation.stability_margin
    return "no unstable plant found" if margin is None else f"{margin:.4f}"


def robustness(evaluation: Evaluation) -> Table:
    proof = {True: "yes", False: "no", None: "not checked"}[evaluation.certified]
    name, value = "largest real part", evaluation.spectral_abscissa
    if evaluation.spectral_radius is not None:
        name, value = "spectral radius", evaluation.spectral_radius
    lines = [
        (name, f"{value:.4f}", "spectral_abscissa"),
        ("stability margin", margin_text(evaluation), "stability_margin"),
        ("stable fraction", f"{evaluation.stable_fraction:.5g}", "stable_fraction"),
        ("certified", proof, "certified"),
    ]
    rows = [[figure, text, evaluation.basis[key]] for figure, text, key in lines]
    return Table(["figure", "value", "basis"], rows)


def simulations(evaluation: Evaluation, caption: str = "") -> Table:
    rows = [
        [
            name,
            *(f"{found[key]:.4g}" for key in METRICS),
            f"{found['growing']} of {found['runs']}" + (", cut short" if found["stopped"] else ""),
        ]
        for name, found in evaluation.simulations.items()
    ]
    return Table(["scenario", *METRICS.values(), "runs that grow"], rows, caption)


def conditions(evaluation: Evaluation) -> str:
    limit = f"|u| ≤ {evaluation.u_max}" if evaluation.u_max else "no saturation"
    start = ", ".join(f"{value:.3g}" for value in evaluation.x0)
    text = f"Simulations are {evaluation.basis['simulations']}; x0 = ({start}), {limit}."
    if (horizon := evaluation.trajectories["switch"][0].horizon) != HORIZON:
        text += f" The scenarios' {HORIZON:g} s are stretched over {horizon:g} s of whole steps."
    return text


def time_responses(evaluations: Mapping[str, Evaluation]) -> list[Picture]:
    return [
        Picture(name, _responses(evaluations, name), f"States, input and d(t) with {words}.")
        for name, words in SCENARIOS.items()
    ]


def _responses(evaluations: Mapping[str, Evaluation], scenario: str) -> Figure:
    count = len(evaluations)
    figure = style.figure(style.PAGE, 4.6)
    grid = figure.subplots(3, count, sharex=True, squeeze=False, height_ratios=[3, 2, 1.5])
    for column, (name, evaluation) in zip(grid.T, evaluations.items(), strict=True):
        runs = evaluation.trajectories[scenario]
        column[0].set_title(name)
        column[-1].set_xlabel("time (s)")
        for axes, letter, field in zip(
            column, "xud", ("state", "control", "parameters"), strict=True
        ):
            for run in runs:
                for index, values in enumerate(np.transpose(getattr(run, field))[:_MOST_LINES]):
                    label = f"{letter}{index + 1}" if run is runs[0] else None
                    width = 1.2 if len(runs) == 1 else 0.6
                    colour = style.PALETTE[index]
                    axes.plot(run.time, values, color=colour, linewidth=width, label=label)
    for axes, label in zip(grid[:, 0], ("state", "input", "parameters"), strict=True):
        axes.set_ylabel(label)
        if axes.lines:
            axes.legend(
                ncols=3 if count == 1 else 2, loc="upper right", handlelength=1, columnspacing=0.8
            )
    return figure


def folder_for(out: PathLike, force: bool, kind: str = EVALUATION) -> PageFolder:
    """Make the folder for a page with time responses, unless that would replace another's files."""
    folder = PageFolder(Path(out), force, kind)
    make_folder(out)
    folder.require_room(f"figures/{name}.{form}" for name in SCENARIOS for form in ("png", "pdf"))
    return folder


@style.for_print()
def write_evaluation(evaluation: Evaluation, folder: PageFolder) -> Path:
    sections = [
        Section("Robustness", [robustness(evaluation)]),
        Section(
            "Simulations",
            [conditions(evaluation), simulations(evaluation), *time_responses({"": evaluation})],
        ),
    ]
    lead = f"The closed loop with u = Kx. Plant: {evaluation.reading}. "
    lead += f"Plots show at most {_MOST_LINES} signals of a kind."
    return write_page(folder, EVALUATION, lead, sections)
