"""Which cells are run. The rule is declared here, so it is the same on every commit."""

import os
from dataclasses import dataclass, field

FORMULATIONS = ["scalar", "matrix", "vertex", "cube", "cuts"]
SOLVERS = ["clarabel", "clarabel-nochordal", "scs", "cvxopt", "mosek"]


@dataclass(frozen=True)
class Profile:
    parameters: list[int]
    solvers: list[str]
    # The largest m for a formulation, or for a formulation with one solver.
    largest: dict[str | tuple[str, str], int] = field(default_factory=dict)
    # Whether every cell must be solved. If not, a failure is a finding: its status is tracked,
    # it has no time, and a limit ends its series.
    strict: bool = True
    time_limit: float = 60
    rounds: int = 2

    def demands(self, solver: str) -> bool:
        return self.strict

    def includes(self, m: int, formulation: str, solver: str) -> bool:
        return m <= self.largest.get((formulation, solver), self.largest.get(formulation, m))


PROFILES = {
    # No cell takes more than a few seconds. SCS stalls on vertex LMIs from m = 4.
    "default": Profile(
        [1, 2, 4, 6, 8, 10, 12, 16, 20],
        SOLVERS,
        {
            "vertex": 10,
            ("vertex", "clarabel"): 12,
            ("vertex", "scs"): 2,
            ("scalar", "scs"): 8,
            ("matrix", "scs"): 8,
            ("cuts", "scs"): 2,
            ("scalar", "clarabel-nochordal"): 10,
            ("matrix", "clarabel-nochordal"): 10,
        },
    ),
    "full": Profile(list(range(1, 21)), SOLVERS, strict=False, time_limit=20, rounds=1),
}

_name = os.environ.get("ZONOBENCH_PROFILE", "default")
if _name not in PROFILES:
    raise ValueError(f"ZONOBENCH_PROFILE is {_name!r}; choose from {', '.join(PROFILES)}")
PROFILE = PROFILES[_name]
