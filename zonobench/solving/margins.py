"""Moving a point that has used up one of the user's margins back inside it."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from zonobench.base.arrays import EPS, Floats
from zonobench.checks.cones import cone_violation
from zonobench.lmi.sdp import identity
from zonobench.solving.build_and_solve import Attempt
from zonobench.solving.case import Case

_INSETS = (10, 1000)  # times as far inside the cones as the point lies outside them
_SHARES = np.geomspace(2.0**-12, 1, 49)


def within_its_margins(case: Case, tried: Attempt) -> Attempt | None:
    """Solve again in narrower cones, and move the point towards that answer as far as it takes.

    The dual stays, so the check then sees what the move has cost.
    """
    sdp, x = tried.sdp, tried.solution.x
    assert x is not None
    slack = sdp.b - sdp.A @ x
    violation = cone_violation(sdp, slack) + EPS * abs(slack).max()
    for inset in _INSETS:
        narrower = replace(sdp, b=sdp.b - inset * violation * identity(sdp))
        inside = case.adapter.solve(narrower, case.settings)
        if inside.x is None or inside.claim in ("infeasible", "unbounded"):
            break
        if (moved := _first_strict_point(tried, x, inside.x)) is not None:
            return replace(tried, solution=replace(tried.solution, x=moved))
    return None


def _first_strict_point(tried: Attempt, start: Floats, end: Floats) -> Floats | None:
    """Find the first strict point on a line. The strict ones form a convex set, so halving does."""
    points = start + np.outer(_SHARES, end - start)
    first = bisect_left(points, True, key=lambda x: not tried.posed.spent_margin(x))
    return points[first] if first < len(points) else None
