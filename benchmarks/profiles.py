"""The grid, and the limits that end its series. They are the same on every commit."""

import os
from dataclasses import dataclass
from importlib import metadata
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any


def from_the_checkout(file: str) -> Any:
    """A module of zonobench that needs no other; not that of the commit that is being measured."""
    path = Path(__file__).resolve().parents[1] / "zonobench" / file
    module = ModuleType(path.stem)
    module.__file__ = str(path)
    SourceFileLoader(path.stem, str(path)).exec_module(module)
    return module


PARAMETERS = list(range(1, 21))
FORMULATIONS: list[str] = list(from_the_checkout("base/names.py").FORMULATIONS)
OWN_SOLVERS = ["clarabel", "clarabel-nochordal", "scs", "cvxopt", "mosek"]
OWN_SOLVERS += ["sdpa", "copt", "csdp", "dsdp", "qics"]
PLUGINS = {entry.name.lower() for entry in metadata.entry_points(group="zonobench.solvers")}
SOLVERS = OWN_SOLVERS + sorted(PLUGINS - {*OWN_SOLVERS})
PUBLISHED = ["two-mass", "acc", "satellite", "f4e", "antenna", "interval-discrete"]
VERTEX_GOAL = 12

_LOW_ACCURACY = 2  # times the limit, so that SCS has whole curves on a slow machine too
_THE_PAPERS = ("scalar", "matrix", "vertex")


@dataclass(frozen=True)
class Profile:
    """Seconds for one run of a cell, its check included."""

    papers: float  # the paper's three formulations
    others: float
    overtime: float  # the best solver's, for `vertex` up to VERTEX_GOAL
    strict: bool  # whether a false claim or a crash fails the run

    def limit(self, formulation: str, accuracy: str) -> float:
        seconds = self.papers if formulation in _THE_PAPERS else self.others
        return seconds * (_LOW_ACCURACY if accuracy == "low" else 1)

    def demands(self, solver: str) -> bool:
        """A plug-in's failure is a finding, not our fault. So is one of DSDP or SDPA, which stop
        short on some problems, depending on the BLAS; and one of MOSEK, whose adapter has never
        run with a licence."""
        return self.strict and solver in OWN_SOLVERS and solver not in ("dsdp", "sdpa", "mosek")


PROFILES = {
    "default": Profile(papers=1.5, others=0.25, overtime=15, strict=True),
    "full": Profile(papers=20, others=20, overtime=20, strict=False),
}

_name = os.environ.get("ZONOBENCH_PROFILE", "default")
if _name not in PROFILES:
    raise ValueError(f"ZONOBENCH_PROFILE is {_name!r}; choose from {', '.join(PROFILES)}")
PROFILE = PROFILES[_name]
