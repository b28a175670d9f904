"""Timing a case, repeating it, and making its Record."""
