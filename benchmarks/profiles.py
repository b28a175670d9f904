"""The grid, and the limit that ends its series. They are the same on every commit."""

import os
from importlib import metadata

PARAMETERS = [*range(1, 21)]
FORMULATIONS = ["scalar", "matrix", "vertex", "cube", "cuts", "lft"]
OWN_SOLVERS = ["clarabel", "clarabel-nochordal", "scs", "cvxopt", "mosek"]
OWN_SOLVERS += ["sdpa", "copt", "csdp", "dsdp", "qics"]
PLUGINS = {entry.name.lower() for entry in metadata.entry_points(group="zonobench.solvers")}
SOLVERS = OWN_SOLVERS + sorted(PLUGINS - {*OWN_SOLVERS})

# The seconds that one run of a case may take, its check included.
TIME_LIMITS = {"default": 0.25, "full": 20.0}

_profile = os.environ.get("ZONOBENCH_PROFILE", "default")
if _profile not in TIME_LIMITS:
    raise ValueError(f"ZONOBENCH_PROFILE is {_profile!r}; choose from {', '.join(TIME_LIMITS)}")
TIME_LIMIT = TIME_LIMITS[_profile]
