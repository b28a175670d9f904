"""Solving one problem for a user."""

from collections.abc import Mapping
from typing import Any

from zonobench.errors import InputError
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.measure.conservatism import exact_answer, has_loss, with_loss
from zonobench.measure.measurement import measure
from zonobench.measure.record import Record
from zonobench.plants.plant import Plant, overridden
from zonobench.solving.case import (
    DEFAULT_MEMORY_LIMIT,
    DEFAULT_TIME_LIMIT,
    Options,
    make_case,
    read_subject,
)


def solve(
    plant: Any,
    *,
    formulation: str = "matrix",
    solver: str = "clarabel",
    goal: str = "margin",
    decay: float | None = None,
    u_max: Any = None,
    x0: Any = None,
    accuracy: str = "mid",
    time_limit: float = DEFAULT_TIME_LIMIT,
    memory_limit: int | str = DEFAULT_MEMORY_LIMIT,
    threads: int = 1,
    options: Mapping[str, Any] | None = None,
    exact: bool = True,
) -> Record:
    """Build, solve and check one problem in a limited child process.

    `plant` is a Plant, a plant file or an SDPA file. `options` go to the solver in its own
    words. With `exact`, a second run finds what the formulation gives up. Bad input raises
    InputError; whatever the solver does is reported in the Record's `status`.
    """
    asked = Options.among(locals())
    subject = read_subject(plant)
    if isinstance(subject, Plant):
        subject = overridden(subject, u_max, x0)
    elif (formulation, goal) != ("matrix", "margin") or any(
        value is not None for value in (decay, u_max, x0)
    ):
        raise InputError(f"{plant}: an SDPA file takes no formulation, goal, decay, u_max or x0")
    case = make_case(subject, asked)
    record = measure(case)
    if FORMULATIONS[case.formulation].exact:
        return with_loss(record, record)
    return with_loss(record, exact_answer(case)) if exact and has_loss(record) else record
