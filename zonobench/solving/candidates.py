"""From an SDP's x to a gain and its Lyapunov matrix, in the plant's own units."""

from dataclasses import replace

import numpy as np

from zonobench.arrays import Floats
from zonobench.checks.certificate import Candidate
from zonobench.lmi.evidence import Envelopes
from zonobench.solving.build_and_solve import Attempt
from zonobench.solving.case import Case


def candidate(case: Case, tried: Attempt, safe: bool = True) -> Candidate | None:
    """With `safe`, from the inner answer where `cuts` has one."""
    assert tried.formulated is not None
    inner = tried.inner if safe and tried.inner and tried.inner.envelopes else None
    x = (inner or tried).solution.x
    with np.errstate(all="ignore"):
        if x is None or not np.isfinite(x @ x):
            return None
        envelopes = inner.envelopes if inner else tried.formulated.envelopes(x)
        return _in_own_units(
            case, tried, values_at(tried, x, inner.excess if inner else 0), envelopes
        )


def values_at(tried: Attempt, x: Floats, excess: float = 0.0) -> dict[str, Floats]:
    assert tried.problem is not None
    values = {name: part.at(x)[0] for name, part in tried.problem.named.items()}
    Q = values["Q"]
    Y = values.setdefault("Y", Q[:0])
    try:
        values["K"] = np.linalg.solve(Q, Y.T).T
    except np.linalg.LinAlgError:
        values["K"] = np.linalg.lstsq(Q, Y.T)[0].T
    return values | ({"t": values["t"] - excess} if "t" in values else {})


def _in_own_units(
    case: Case, tried: Attempt, values: dict[str, Floats], envelopes: Envelopes | None
) -> Candidate:
    if units := tried.units:
        if not tried.sdp.c.any():
            # Nothing fixes the size of Q, so it grows until the margins of I hold here too.
            growth = max(1.0, units.rate**-0.5) / np.diag(units.states).min()
            units = replace(units, states=growth * units.states, inputs=growth * units.inputs)
        values = units.restore(values)
        if envelopes:
            L = units.congruence(envelopes.X.shape[1], bool(case.plant.Ts))
            envelopes = replace(envelopes, X=L @ envelopes.X @ L.T)
    return Candidate(values.pop("Q"), values.pop("K"), values, envelopes)
