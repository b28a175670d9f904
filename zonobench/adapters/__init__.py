"""One adapter a solver: `solve(sdp, settings)` gives a Solution, which nobody trusts yet."""
