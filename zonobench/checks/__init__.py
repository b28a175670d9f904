"""Judging an answer without trusting the solver that gave it."""
