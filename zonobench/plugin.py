"""What a solver from another package needs. docs/solvers.md shows a whole plug-in.

Name a function `solve(sdp, settings) -> Solution` in the entry-point group `zonobench.solvers`.
"""

from zonobench.adapters.executables import solve_with_program
from zonobench.adapters.needs import needs
from zonobench.adapters.solution import Settings, Solution
from zonobench.base.errors import Unavailable
from zonobench.lmi.sdp import Batch, Kind, Sdp

__all__ = [
    "Batch",
    "Kind",
    "Sdp",
    "Settings",
    "Solution",
    "Unavailable",
    "needs",
    "solve_with_program",
]
