"""asv benchmarks. The suite at HEAD measures every released commit: see `private.py`."""

import os

# These are read when NumPy and the solvers load, so they are set before anything is imported.
for _library in ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
