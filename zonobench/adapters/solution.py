"""What an adapter is given beside the SDP, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from zonobench.arrays import Floats

# The largest DIMACS error that each accuracy level accepts.
ACCURACIES = {"low": 1e-3, "mid": 1e-6, "high": 1e-8}

Claim = Literal["optimal", "infeasible", "unbounded", "unfinished"]


@dataclass(frozen=True)
class Settings:
    tolerance: float
    threads: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)  # in the solver's own words
    large_solution: bool = False  # whether x may be orders of magnitude larger than the data


@dataclass(frozen=True, eq=False)
class Solution:
    """For a claim of `infeasible`, z is the ray; for `unbounded`, x is."""

    claim: Claim
    x: Floats | None = None
    z: Floats | None = None
    iterations: int | None = None
    detail: str = ""  # the solver's own status
