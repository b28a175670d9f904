"""Whether `cvxpy_solver` is right or raises, on designs whose answers Riccati equations give.

Run it as `python -m benchmarks.speed.solver_trials [DESIGNS [SOLVER …]]`. A name in capitals is
plain CVXPY's solver, with its defaults.
"""

import math
import sys
import warnings
from collections import Counter
from collections.abc import Sequence

import cvxpy as cp
from rich.console import Console
from rich.table import Table

import zonobench
from benchmarks.speed.riccati_designs import FIRST_HIDDEN, Design, design

SOLVERS = ("CLARABEL", "clarabel", "csdp", "cvxopt", "sdpa", "dsdp", "copt", "qics", "scs")
OUTCOMES = ("right", "right, but inaccurate", "raises", "wrong")
NEAR = 0.01


def outcome(trial: Design, solver: str) -> str:
    problem = trial.problem()
    try:
        with warnings.catch_warnings(action="ignore"):
            value = problem.solve(solver if solver.isupper() else zonobench.cvxpy_solver(solver))
    except cp.SolverError:
        return "raises"
    if not math.isclose(value, trial.optimum, rel_tol=NEAR):
        return "wrong"
    return "right, but inaccurate" if problem.status.endswith("inaccurate") else "right"


def print_outcomes(trials: list[Design], solvers: Sequence[str], kind: str) -> None:
    table = Table("solver", *OUTCOMES, caption=f"Of {len(trials)} designs {kind}.")
    for name in solvers:
        counts = Counter(outcome(trial, name) for trial in trials)
        table.add_row(name, *(str(counts[word]) for word in OUTCOMES))
    Console(width=150).print(table)


if __name__ == "__main__":
    count, solvers = int(sys.argv[1]) if len(sys.argv) > 1 else 200, sys.argv[2:] or SOLVERS
    hidden = range(FIRST_HIDDEN, FIRST_HIDDEN + count // 5)
    print_outcomes(list(map(design, range(count))), solvers, "of every kind")
    print_outcomes(list(map(design, hidden)), solvers, "with a hidden unstable mode")
