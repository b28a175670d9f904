"""Seeded designs in SI units: how many we certify within 0.1 %, against plain CVXPY.

Run it as `python -m benchmarks.speed.si_trials [SEEDS]`. CVXPY has no CSDP to compare with.
"""

import sys
import warnings
from collections import Counter
from contextlib import suppress

import cvxpy as cp
from rich.console import Console
from rich.table import Table

import zonobench
from benchmarks.speed.si_models import Design, seeded
from zonobench import Record

SOLVERS = ("clarabel", "csdp", "cvxopt", "copt", "scs")
# Where SCS fails it takes its 100,000 steps in every round of `cuts`, which is minutes a design.
CHOICES = [(s, way) for s in SOLVERS for way in ("vertex", "cuts") if (s, way) != ("scs", "cuts")]
FIRST_SEED = 100  # the units were chosen on earlier ones
NEAR = 1e-3


def plain(design: Design, solver: str) -> float | None:
    """What CVXPY returns for the vertex LMIs, with the solver's defaults."""
    problem = design.enumerated()
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError, ArithmeticError):
        problem.solve(solver.upper())
    return problem.value if problem.status == cp.OPTIMAL else None


def optimum(records: list[Record]) -> float:
    """The median of the checked answers that are next to the least certified value."""
    least = min(r.certified_objective for r in records if r.certified_objective is not None)
    solved = (r.objective or 0 for r in records if r.status == "solved")
    near = sorted(value for value in solved if abs(value / least - 1) <= NEAR)
    return near[len(near) // 2]


def outcomes(design: Design) -> Counter[tuple[str, str, str]]:
    model = design.model()
    records = [
        zonobench.solve(model, formulation=formulation, solver=solver)
        for solver, formulation in CHOICES
    ]
    best, counts = optimum(records), Counter[tuple[str, str, str]]()

    def is_near(value: float | None) -> bool:
        return value is not None and abs(value / best - 1) <= NEAR

    theirs = {name: is_near(plain(design, name)) for name in SOLVERS if name != "csdp"}
    for record in records:
        is_solved, is_certified = record.status == "solved", is_near(record.certified_objective)
        lower = record.bounds[0] if record.bounds else None
        is_false = record.status in ("infeasible", "unbounded") or (lower or 0) > best * (1 + 1e-5)
        found = {
            "certified": is_certified,
            "solved too": is_certified and is_solved,
            "false": is_false or (is_solved and not is_near(record.objective)),
            "plain is right": theirs.get(record.solver, False),
            "only plain": theirs.get(record.solver, False) and not (is_certified and is_solved),
        }
        counts.update((record.solver, str(record.formulation), key) for key in found if found[key])
        if found["false"] or found["only plain"] or not is_certified:
            print(design.name, record.solver, record.formulation, record.status, record.message)
    return counts


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    designs = list(seeded(range(FIRST_SEED, FIRST_SEED + count)))
    totals = sum(map(outcomes, designs), Counter[tuple[str, str, str]]())
    columns = ("certified", "solved too", "false", "plain is right", "only plain")
    table = Table("solver", "formulation", *columns, caption=f"Of {len(designs)} designs.")
    for name, way in CHOICES:
        table.add_row(name, way, *(str(totals[name, way, key]) for key in columns))
    Console(width=150).print(table)
