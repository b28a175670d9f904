"""A few quick solves before a race, so that the race asks for what can be had."""

from collections.abc import Iterator
from dataclasses import replace
from time import monotonic

from zonobench.harness.contest_candidates import surely_certified
from zonobench.harness.measurement import measure
from zonobench.harness.record import Record
from zonobench.inputs.subjects import Subject
from zonobench.solving.case import Options, make_case

FIRST_SOLVERS = ("csdp", "copt", "clarabel")  # the likeliest winners
_SHORTEST_TRY = 0.2


def only_stabilize_certifies(plant: Subject, asked: Options, seconds: float) -> bool:
    """A margin depends on the units, so it can be negative for a plant that has a certificate."""
    for formulation in ("lft", "cuts"):
        for record in _tries(plant, replace(asked, formulation=formulation), seconds / 3):
            if surely_certified(record):
                return False
            if record.status == "solved":
                break
    plain = replace(asked, formulation="cuts", goal="stabilize")
    return any(record.certified for record in _tries(plant, plain, seconds / 3))


def is_too_fine(plant: Subject, asked: Options, seconds: float) -> bool:
    """Whether the exact problem has a certificate, but solvers do not reach the accuracy on it."""
    is_certified = False
    for record in _tries(plant, replace(asked, formulation="cuts"), seconds):
        if record.status == "solved":
            return False
        is_certified |= record.certified
    return is_certified


def _tries(plant: Subject, asked: Options, seconds: float) -> Iterator[Record]:
    """One solver after another, while time is left."""
    deadline = monotonic() + seconds
    for solver in FIRST_SOLVERS:
        left = deadline - monotonic()
        if left < _SHORTEST_TRY:
            return
        yield measure(make_case(plant, replace(asked, solver=solver, time_limit=left)))
