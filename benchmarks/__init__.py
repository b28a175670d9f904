"""asv benchmarks: thin classes over `zonobench.measure`."""

import os

# These are read when NumPy and the solvers load, so they are set before anything is imported.
for _library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
