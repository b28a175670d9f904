"""The paper's evaluation, with each printed figure beside ours."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from zonobench.control.evaluation import Evaluation
from zonobench.harness.records.record import Record
from zonobench.reporting import style
from zonobench.reporting.blocks import Block, Section, Table
from zonobench.reporting.pages import closed_loop
from zonobench.reporting.pages.document import write_page
from zonobench.reporting.pages.folder import REPRODUCTION, PageFolder

CONTROLLERS = ("K_zono", "K_poly", "K_μ", "K_Hinf")
# As printed in Tabouri, Larsen and Schilling, Robust Zonotopic Control, for the four controllers.
PRINTED = {
    "largest real part at the vertices": ("-0.919", "-0.674", "-0.108", "0.0229"),
    "robust stability margin": ("2.07", "2.16", "2.23", "0.89"),
    "stable share of 100,000 plants (%)": ("100", "100", "51.5", "67.7"),
    "vertices that fail under saturation": ("0", "0", "4", "3"),
    "peak state norm": ("0.326", "0.326", "unstable", "0.363"),
    "RMS state norm": ("0.184", "0.193", "2.468", "0.240"),
    "peak control": ("1.190", "0.664", "5", "2.400"),
    "RMS control": ("0.220", "0.188", "4.368", "0.298"),
}
_PRINTED_ORDERS = ("0", "0", "7", "4")
_AGREEMENT = 0.01


@dataclass(frozen=True)
class StaticDesign:
    record: Record
    radius: float
    evaluation: Evaluation | None  # None without a certificate


@dataclass(frozen=True)
class Baselines:
    mu: Evaluation
    hinf: Evaluation
    mu_level: float
    hinf_level: float
    mu_full_order: int
    noise_weight: float
    robust_to_nominal: float
    iterations: int
    frequencies: int


@style.for_print()
def write_reproduction(
    folder: PageFolder,
    printed: Mapping[str, Evaluation],
    static: Mapping[str, StaticDesign],
    baselines: Baselines | None,
) -> Path:
    ours = {name: design.evaluation for name, design in static.items() if design.evaluation}
    if baselines:
        ours |= {"K_μ": baselines.mu, "K_Hinf": baselines.hinf}
    designs, notes = _static_designs(static), _baselines(baselines)
    sections = [
        Section("The printed gains, evaluated again", list(_printed_gains(printed))),
        Section("Our four controllers", [*designs, *notes, *_side_by_side(ours)]),
        Section("Time domain", list(_time_domain(ours))),
    ]
    lead = (
        "The evaluation in Tabouri, Larsen and Schilling, Robust Zonotopic Control, on its "
        "two-mass plant with |u| ≤ 5. Certificates are proofs. The largest real part is exact for "
        "the vertices. Margins, stable shares and simulations come from searches and samples."
    )
    return write_page(folder, REPRODUCTION, lead, sections)


def _figures(evaluation: Evaluation) -> list[float]:
    """List an evaluation's figures in the order of PRINTED.

    The paper does not name its table's scenario, and sinusoids fit best.
    """
    return [
        evaluation.spectral_abscissa,
        float("inf") if evaluation.stability_margin is None else evaluation.stability_margin,
        100 * evaluation.stable_fraction,
        evaluation.simulations["vertices"]["growing"],
        *(evaluation.simulations["sinusoids"][key] for key in closed_loop.METRICS),
    ]


def _printed_gains(printed: Mapping[str, Evaluation]) -> Iterator[Block]:
    rows = []
    for column, (name, evaluation) in enumerate(printed.items()):
        for (figure, values), ours in zip(PRINTED.items(), _figures(evaluation), strict=True):
            theirs = float(values[column])
            change = (ours - theirs) / (abs(theirs) or 1)
            verdict = "agrees" if abs(change) <= _AGREEMENT else f"differs by {change:+.0%}"
            rows.append([name, figure, values[column], f"{ours:.4g}", verdict])
    yield Table(["gain", "figure", "paper", "ours", "within 1 %?"], rows)
    start = sum(value**2 for value in printed["K_zono"].x0) ** 0.5
    yield (
        "The paper does not say which scenario its table comes from; we use the sinusoids. Its "
        f"peak state norm cannot be right: the initial state alone has norm {start:.3f}."
    )


def _static_designs(static: Mapping[str, StaticDesign]) -> list[Block]:
    rows = []
    for name, design in static.items():
        record, reach = design.record, f"{design.radius:.1%}"
        formulation = str(record.formulation)
        if record.certified and record.gain:
            gain = ", ".join(f"{entry:.3f}" for entry in record.gain[0])
            region = f"{record.certified_objective:.3f} · x0"
            rows.append([name, formulation, reach, region, gain])
        else:
            rows.append([name, formulation, reach, "no certificate", "–"])
    header = ["gain", "formulation", "share of the box it can certify", "certified region", "K"]
    return [
        "The static gains come from the region goal with decay 0.001. They differ from the printed "
        "ones because we depart from the paper in three places. Scalar multipliers have no "
        "certificate here, so K_zono uses matrix ones. The printed saturation LMI is unsound, so "
        "we use the sound form. Its objective is degenerate, so we maximise the multiple of x0 "
        "that the invariant ellipsoid holds.",
        Table(header, rows),
    ]


def _baselines(found: Baselines | None) -> list[Block]:
    if found is None:
        return ["K_μ and K_Hinf were not computed. They need `pip install control slycot dkpy`."]
    return [
        "The paper gives only one weight of its baselines, W_u = 0.2, so ours are different "
        "controllers and their figures are not expected to match. We use a unit disturbance on "
        "every state, z = [x; 0.2 u], and a measurement of every state with noise of weight "
        f"{found.noise_weight:g}. Neither design knows of saturation. The nominal H∞ level is "
        f"{found.hinf_level:.3f}.",
        f"K_μ aims at {found.robust_to_nominal:g} times that level, with "
        f"{found.iterations} D-K iterations on {found.frequencies} frequencies and a "
        f"complex block for each parameter. It reaches μ ≤ {found.mu_level:.3f} on that grid at "
        f"order {found.mu.order}, reduced from {found.mu_full_order}. The paper reduces from 58 "
        "to 7.",
    ]


def _side_by_side(ours: Mapping[str, Evaluation]) -> Iterator[Block]:
    def cells(theirs: tuple[str, ...], value: Callable[[Evaluation], float]) -> Iterator[str]:
        for name, text in zip(CONTROLLERS, theirs, strict=True):
            yield from (text, f"{value(ours[name]):.3g}" if name in ours else "not run")

    rows = [
        [figure, *cells(theirs, lambda evaluation: _figures(evaluation)[index])]  # noqa: B023
        for index, (figure, theirs) in enumerate(PRINTED.items())
    ]
    rows.append(["controller order", *cells(_PRINTED_ORDERS, lambda evaluation: evaluation.order)])
    header = [f"{name} {source}" for name in CONTROLLERS for source in ("paper", "ours")]
    yield Table(["figure", *header], rows)
    yield (
        "Two printed figures of K_μ conflict: a margin of 2.23 means that every plant of the box "
        "is stable, not 51.5 % of them, unless that sample included saturation. Ours does not. A "
        "vertex fails here if the state's RMS is larger in the last second than in the first."
    )


def _time_domain(ours: Mapping[str, Evaluation]) -> Iterator[Block]:
    yield closed_loop.conditions(ours["K_zono"])
    yield (
        "In the paper, both static gains stabilise every case below the input limit, K_μ fails "
        "with fast parameters, and K_Hinf is slow with the sinusoids and unstable after the "
        "switch. It gives neither the time of the switch nor its vertices. Ours follow."
    )
    yield from (closed_loop.simulations(evaluation, name) for name, evaluation in ours.items())
    yield from closed_loop.time_responses(ours)
