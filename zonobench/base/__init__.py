"""What several packages need: errors, files, units, names and the clock."""
