"""Which cells are run. The rule is declared here, so it is the same on every commit."""

import os
from dataclasses import dataclass, field
from importlib import metadata

FORMULATIONS = ["scalar", "matrix", "vertex", "cube", "cuts", "lft"]
OWN_SOLVERS = ["clarabel", "clarabel-nochordal", "scs", "cvxopt", "mosek"]
OWN_SOLVERS += ["sdpa", "copt", "csdp", "dsdp", "qics"]
PLUGINS = {entry.name.lower() for entry in metadata.entry_points(group="zonobench.solvers")}
SOLVERS = OWN_SOLVERS + sorted(PLUGINS - {*OWN_SOLVERS})
PUBLISHED = ["two-mass", "acc", "satellite", "f4e", "antenna", "interval-discrete"]


@dataclass(frozen=True)
class Profile:
    parameters: list[int]
    solvers: list[str]
    # The largest m for a formulation, or for a formulation with one solver.
    largest: dict[str | tuple[str, str], int] = field(default_factory=dict)
    # For a solver that meets only some of the values of m.
    only: dict[str, list[int]] = field(default_factory=dict)
    # Whether every cell must be solved. If not, a failure is a finding: its status is tracked,
    # it has no time, and a limit ends its series.
    strict: bool = True
    time_limit: float = 60
    rounds: int = 2

    def demands(self, solver: str) -> bool:
        """A plug-in's failure is a finding, not our fault. So is one of DSDP or SDPA, which stop
        short on some problems, depending on the BLAS."""
        return self.strict and solver in OWN_SOLVERS and solver not in ("dsdp", "sdpa")

    def includes(self, m: int, formulation: str, solver: str) -> bool:
        most = self.largest.get((formulation, solver), self.largest.get(formulation, m))
        return m <= most and m in self.only.get(solver, [m])


_FEW = [2, 8, 20]

PROFILES = {
    # No cell takes more than a few seconds. SCS stalls on vertex LMIs from m = 4.
    "default": Profile(
        [1, 2, 4, 6, 8, 10, 12, 16, 20],
        SOLVERS,
        {
            "vertex": 8,
            ("vertex", "clarabel"): 10,
            ("vertex", "scs"): 2,
            ("scalar", "scs"): 4,
            ("matrix", "scs"): 4,
            ("lft", "scs"): 4,
            ("cube", "scs"): 12,
            ("cuts", "scs"): 2,
            ("scalar", "clarabel-nochordal"): 8,
            ("matrix", "clarabel-nochordal"): 8,
            ("lft", "clarabel-nochordal"): 8,
            ("matrix", "cvxopt"): 12,
            ("vertex", "cvxopt"): 6,
            ("vertex", "qics"): 6,
        },
        # QICS takes most of a second to load, in each of asv's processes.
        {**dict.fromkeys(SOLVERS[4:], _FEW), "clarabel-nochordal": [2, 4, 8, 20], "qics": [6]},
    ),
    "full": Profile(list(range(1, 21)), SOLVERS, strict=False, time_limit=20, rounds=1),
}

_name = os.environ.get("ZONOBENCH_PROFILE", "default")
if _name not in PROFILES:
    raise ValueError(f"ZONOBENCH_PROFILE is {_name!r}; choose from {', '.join(PROFILES)}")
PROFILE = PROFILES[_name]
