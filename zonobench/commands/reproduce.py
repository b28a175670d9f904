"""The paper's evaluation: designing its four controllers, and evaluating them and its own gains."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from zonobench.base.files import PathLike
from zonobench.base.notebook import show_step, shows_progress
from zonobench.commands.radius import radius
from zonobench.commands.solve import solve
from zonobench.control.evaluation import evaluate, evaluate_controller
from zonobench.inputs.files import as_plant
from zonobench.inputs.plants.plant import Plant
from zonobench.reporting.pages.closed_loop import folder_for
from zonobench.reporting.pages.folder import REPRODUCTION
from zonobench.reporting.pages.paper import Baselines, StaticDesign, write_reproduction

PRINTED_GAINS = {
    "K_zono": [-2.150, -4.123, -19.554, -0.363],
    "K_poly": [-1.592, -2.749, -13.509, -0.782],
}
_DESIGNS = {"–": "scalar", "K_zono": "matrix", "K_poly": "vertex"}


@shows_progress("Reproducing the paper")
def reproduce(
    out: PathLike, *, force: bool = False, progress: Callable[[str], None] = show_step
) -> Path:
    """Run the paper's evaluation on its two-mass plant. It takes about two minutes.

    The two baseline controllers need the `baselines` extra, and are left out without it.

    Args:
        out: A folder for the page and its figures.
        force: Whether to replace files that this command did not write.
        progress: Called with the name of each step.

    Returns:
        The path of the page, which sets each printed figure beside ours.

    Example:
        >>> zonobench.reproduce("runs/paper").name  # doctest: +SKIP
        'index.html'
    """
    folder = folder_for(out, force, REPRODUCTION)
    plant = as_plant("two-mass")
    progress("evaluating the printed gains")
    printed = {name: evaluate(plant, gain) for name, gain in PRINTED_GAINS.items()}
    progress("designing and evaluating the static gains")
    static = {name: _static_design(plant, formulation) for name, formulation in _DESIGNS.items()}
    progress("designing and evaluating the baselines (μ-synthesis takes a minute or two)")
    return write_reproduction(folder, printed, static, _baselines(plant))


def _static_design(plant: Plant, formulation: str) -> StaticDesign:
    record = solve(plant, goal="region", formulation=formulation, exact=False)
    evaluation = evaluate(plant, result=record) if record.certified else None
    return StaticDesign(record, radius(plant, formulation=formulation).radius, evaluation)


def _baselines(plant: Plant) -> Baselines | None:
    try:
        from zonobench.control import baselines
    except ImportError:
        return None
    mu, hinf = baselines.mu_synthesis(plant), baselines.nominal_hinf(plant)
    return Baselines(
        mu=evaluate_controller(plant, mu.controller),
        hinf=evaluate_controller(plant, hinf.controller),
        mu_level=mu.level,
        hinf_level=hinf.level,
        mu_full_order=mu.full_order,
        noise_weight=baselines.NOISE_WEIGHT,
        robust_to_nominal=baselines.ROBUST_TO_NOMINAL,
        iterations=baselines.ITERATIONS,
        frequencies=len(baselines.FREQUENCIES),
    )
