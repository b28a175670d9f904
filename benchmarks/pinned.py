"""Known optima. A solver can be right about an SDP that was assembled wrongly.

A problem needs none, and `python -m benchmarks.tools.pin_optima` writes those that are missing.
"""

import json
from pathlib import Path

from . import private
from .exchange import CHECKED, Fields

FILE = Path(__file__).with_name("optima.json")
OPTIMA: dict[str, dict[str, float]] = json.loads(FILE.read_text())

_ON_A_MARGIN = {"high": 1e-5, "mid": 1e-5, "low": 1e-2}
_NEAR_MISS = 1e-4


def problem_of(record: Fields) -> str:
    return "{plant} ({plant_hash}), {goal}, decay {decay}".format(**record)


def held_to_its_optimum(record: Fields) -> Fields:
    """Return the record, as `inaccurate` if it passed the check but is not the known answer."""
    optima = OPTIMA.get(problem_of(record))
    if not optima or record["status"] not in CHECKED:
        return record
    known = optima.get(private.answer_of(record["formulation"]))
    if not (fault := _fault(record, known, optima.get("vertex"))):
        return record
    # Each of so many LMIs may use up the error that is accepted.
    is_large = record["formulation"] == "vertex" and record["parameters"] > 8
    is_near = is_large and abs((record["objective"] or 0) - (known or 0)) < _NEAR_MISS
    lost = {"status": "inaccurate", "message": fault, "gives_up": None, "gives_up_range": None}
    return record | lost | {"near_miss": is_near}


def _fault(record: Fields, known: float | None, exact: float | None) -> str | None:
    found, on_a_margin = record["objective"], _ON_A_MARGIN[record["accuracy"]]
    is_margin = record["goal"] == "margin"
    if known is None:  # a formulation with an optimum of its own
        beats_it = is_margin and None not in (found, exact) and found > on_a_margin + (exact or 0)
        return f"the objective is {found}, above the exact {exact}" if beats_it else None
    tolerance = on_a_margin * max(1, abs(known)) if is_margin else 1e-3 * abs(known)
    if found is None or abs(found - known) > tolerance:
        return f"the objective is {found}, not {known}"
    if known > 0 and record["accuracy"] == "mid" and not record["certified"]:
        return f"it is not certified: {record['message']}"
    return None
