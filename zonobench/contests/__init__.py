"""The one way to run a contest, and the one rule to judge it."""
