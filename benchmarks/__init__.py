"""asv benchmarks. Start at `suite.py`."""
