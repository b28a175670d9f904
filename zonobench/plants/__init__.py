"""Uncertain plants: the type, seeded families and plant files."""
