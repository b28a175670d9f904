"""How one case gets its status, in this process."""
