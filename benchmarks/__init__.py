"""asv benchmarks. Start at `suite.py`; `study.py` is the class to build your own on."""

import os

# These are read when NumPy and the solvers load, so they are set before anything is imported.
for _library in ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
