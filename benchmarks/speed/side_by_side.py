"""Our build + solve against a plain CVXPY model, both on Clarabel, in turns within one run,
and the tables of `best_solver.py`.

Run it with `make speed`. The plain model keeps Clarabel's defaults, on one thread.
"""

from collections import defaultdict
from statistics import median
from time import perf_counter

from rich.console import Console
from rich.table import Table

from benchmarks.speed import designs
from benchmarks.speed.at_home import first_solve_table, loop_table
from benchmarks.speed.best_solver import adapter_table, best_table, checked, fastest
from benchmarks.speed.jobs_trial import jobs_table
from benchmarks.speed.plain_model import plain_margin
from benchmarks.speed.typed_formulations import typed_table
from zonobench import Record, generate
from zonobench.base.units import format_bytes, format_seconds
from zonobench.harness.measuring.measurement import Measurement, measure
from zonobench.harness.measuring.steps import rehearsal
from zonobench.solving.case import Options, make_case

# (ours, m), (the plain model's, m), and the least and the hoped-for speed-up
TARGETS = [
    (("matrix", 20), ("matrix", 20), 1.5, 3),
    (("cube", 20), ("matrix", 20), 5, 10),
    (("vertex", 10), ("vertex", 10), 3, 6),
    (("cuts", 12), ("vertex", 12), 300, 1000),
    (("cuts", 20), ("matrix", 20), 1 / 3, 1),
    (("cuts", 100), ("matrix", 20), 1 / 10, 1 / 3),
]
SEEDS = range(5)
TURNS = 3
H2_OPTIMUM = 97.56947  # with six masses


def ours(formulation: str, m: int, seed: int) -> tuple[float, Record]:
    return checked(generate(m, seed=seed), formulation, "clarabel")


def plain(formulation: str, m: int, seed: int) -> float:
    plant, start = generate(m, seed=seed), perf_counter()
    margin = plain_margin(plant, formulation, max_threads=1)
    seconds = perf_counter() - start
    same = "cuts" if formulation == "vertex" else "cube"
    if abs(margin - (ours(same, m, seed)[1].objective or 0)) > 1e-5:
        raise AssertionError(f"the plain {formulation} model disagrees at m = {m}")
    return seconds


def _with_range(ratios: list[float]) -> str:
    return f"{median(ratios):.4g} ({min(ratios):.4g} to {max(ratios):.4g})"


def speed_table() -> Table:
    table = Table("ours", "time", "build", "plain", "time", "speed-up (range)", "least", "goal")
    plain("matrix", 2, 0)  # warms CVXPY up
    for own, other, least, goal in TARGETS:
        # The plain vertex model takes minutes, so it meets one plant once.
        seeds, turns = (SEEDS[:1], 1) if other[0] == "vertex" else (SEEDS, TURNS)
        times, theirs, shares = [], [], []
        for seed in seeds:
            runs = [ours(*own, seed)]
            rival = []
            for _ in range(turns):
                rival.append(plain(*other, seed))
                runs += [ours(*own, seed) for _ in range(TURNS // turns)]
            times.append(median(seconds for seconds, _ in runs))
            shares.append(median((r.seconds["build"] or 0) / seconds for seconds, r in runs))
            theirs.append(median(rival))
        ratios = [slow / fast for slow, fast in zip(theirs, times, strict=True)]
        table.add_row(
            *("{} {}".format(*own), format_seconds(median(times)), f"{median(shares):.1%}"),
            *("{} {}".format(*other), format_seconds(median(theirs))),
            _with_range(ratios),
            *(f"{least:.4g}", f"{goal:.4g}"),
        )
    return table


def model_table() -> Table:
    """Tabulate our times against a plain vertex model's, on the H2 design for five masses."""
    table = Table("ours", "time", "plain", "speed-up (range)", "least", "goal")
    model, solvers = designs.model(designs.h2, 5), ("clarabel", "csdp", "copt")
    rows = {"exact": (["cuts", "vertex"], "8", "40"), "lft": (["lft"], "100", "")}
    best = {}
    for name, (formulations, *_) in rows.items():
        formulation, solver = fastest(model, formulations, solvers, TURNS)
        best[name] = Options(formulation=formulation, solver=solver)
    theirs, times = [], defaultdict(list)
    for _ in range(TURNS):
        start = perf_counter()
        optimum = designs.enumerated(designs.h2, 5).solve("CLARABEL", max_threads=1)
        theirs.append(perf_counter() - start)
        for name, choice in best.items():
            record = measure(make_case(model, choice))
            is_right = name != "exact" or abs((record.objective or 0) / optimum - 1) < 1e-5
            if record.status != "solved" or not record.certified or not is_right:
                raise AssertionError(f"the H2 model with {record.formulation}: {record.message}")
            times[name].append(record.samples[0])
    for name, (_, least, goal) in rows.items():
        ratios = [slow / fast for slow, fast in zip(theirs, times[name], strict=True)]
        table.add_row(
            f"H2 model: {best[name].formulation} + {best[name].solver}",
            *(format_seconds(median(seconds)) for seconds in (times[name], theirs)),
            _with_range(ratios),
            *(least, goal),
        )
    return table


def cuts_table() -> Table:
    """Tabulate `cuts` against `vertex` on CSDP, on the H2 design with 1,024 vertices.

    Clarabel has no row: its answer to `vertex` misses the check, so that time does not count.
    """
    model = designs.model(designs.h2, 6)
    cases = [make_case(model, Options(formulation=f, solver="csdp")) for f in ("cuts", "vertex")]
    turns = [[measure(case) for case in cases] for _ in range(TURNS)]
    for record in (record for turn in turns for record in turn):
        is_right = abs((record.objective or 0) / H2_OPTIMUM - 1) < 1e-5
        if record.status != "solved" or not record.certified or not is_right:
            raise AssertionError(f"the H2 model with {record.formulation}: {record.message}")
    cuts, vertex = ([record.samples[0] for record in side] for side in zip(*turns, strict=True))
    ratios = [slow / fast for slow, fast in zip(vertex, cuts, strict=True)]
    rounds = (turns[0][0].cuts or {})["rounds"]
    table = Table("H2 model, k = 6", "cuts", "rounds", "vertex", "speed-up (range)", "least")
    table.add_row(
        *("csdp", format_seconds(median(cuts)), str(rounds), format_seconds(median(vertex))),
        *(_with_range(ratios), "5"),
    )
    return table


def growth_table() -> Table:
    table = Table("ours", "time", "build", "memory", "iterations")
    for own in [("vertex", 8), ("scalar", 20), *(("cube", m) for m in (125, 250, 500, 1000))]:
        seconds, record = sorted((ours(*own, 0) for _ in range(TURNS)), key=lambda r: r[0])[1]
        table.add_row(
            *("{} {}".format(*own), format_seconds(seconds)),
            f"{(record.seconds['build'] or 0) / seconds:.1%}",
            *(format_bytes(record.memory_bytes or 0), str(record.iterations)),
        )
    return table


def isolation_table() -> Table:
    """Tabulate a case's wall time beyond its build, solve and check, and the warm-up's part."""
    table = Table("solver", "overhead a case", "of which warm-up")
    for solver in ("clarabel", "scs", "cvxopt", "cvxpy-clarabel"):
        case = make_case(generate(2), Options(formulation="cube", solver=solver))
        overheads = []
        for _ in range(31):
            start = perf_counter()
            record = measure(case)
            overheads.append(perf_counter() - start - sum(filter(None, record.seconds.values())))
        rehearsed = Measurement(rehearsal(case))
        for _ in range(30):
            rehearsed.repeat()
        warm_up = median(rehearsed.record().samples)
        table.add_row(solver, format_seconds(median(overheads)), format_seconds(warm_up))
    return table


if __name__ == "__main__":
    for table in (
        speed_table,
        model_table,
        cuts_table,
        typed_table,
        loop_table,
        first_solve_table,
        best_table,
        adapter_table,
        growth_table,
        isolation_table,
        jobs_table,
    ):
        Console(width=150).print(table())
