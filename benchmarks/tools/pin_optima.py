"""Pin the optimum of each of the suite's problems that has none. A pinned one never changes.

An optimum is CVXOPT's, and is pinned only if Clarabel confirms it.
"""

import json
import math
from itertools import product
from typing import Any

import zonobench
from benchmarks import pinned, private, suite
from benchmarks.declared import Declared

_QUICKEST = {"matrix": "cube", "vertex": "cuts"}  # of the formulations that have each optimum


def missing() -> dict[tuple[str, str], Any]:
    """Give a case for each problem and formulation that has no pinned optimum."""
    found = {}
    for benchmark in vars(suite).values():
        if (
            isinstance(benchmark, type)
            and issubclass(benchmark, Declared)
            and "grid" in vars(benchmark)
        ):
            for labels in product(*benchmark.params):
                for case in (cell.case for cell in benchmark.cells(labels)):
                    problem = pinned.problem_of(vars(private.find("bare_record")(case, "skipped")))
                    if case.answer not in pinned.OPTIMA.get(problem, {}):
                        found[problem, case.answer] = case
    return found


def main() -> None:
    for (problem, answer), case in missing().items():
        asked = {
            "formulation": _QUICKEST.get(answer, answer),
            "goal": case.goal,
            "decay": case.decay,
        }
        first, second = (
            zonobench.solve(case.subject, solver=solver, exact=False, **asked)
            for solver in ("cvxopt", "clarabel")
        )
        optima = [r.objective for r in (first, second) if r.status == "solved" and r.objective]
        if len(optima) == 2 and math.isclose(*optima, rel_tol=1e-4, abs_tol=2e-6):
            pinned.OPTIMA.setdefault(problem, {})[answer] = round(optima[0], 7)
        else:
            print(f"Not pinned: {answer} on {problem}, where the solvers found {optima or 'none'}")
    lines = (f" {json.dumps(key)}: {json.dumps(own)}" for key, own in pinned.OPTIMA.items())
    pinned.FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
