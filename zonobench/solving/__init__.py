"""From a problem to a checked answer, in this process."""
