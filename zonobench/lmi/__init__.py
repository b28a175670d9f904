"""From a plant to a semidefinite program: goals, formulations and SDPA files."""
