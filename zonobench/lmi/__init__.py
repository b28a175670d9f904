"""How the SDP is built from uncertain LMIs. Nothing here knows of plants or solvers."""
