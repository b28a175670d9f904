"""What a controller does on the plant: margins, sampling, simulation and baselines."""
