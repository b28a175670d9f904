"""Profiles for `asv profile` and `asv run --profile`: one warm build and solve, with no check."""

import cProfile
import pstats
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from zonobench.harness.measuring.measurement import Measurement, hosted
from zonobench.harness.processes.jobs import Job
from zonobench.solving.build_and_solve import attempt
from zonobench.solving.case import DEFAULT_TIME_LIMIT, Case


def write_profile(cases: list[Case], file: Path) -> None:
    """Write one profile of all these cases, if any of them gives one."""
    parts = [file.with_name(f"{file.name}-{number}") for number in range(len(cases))]
    for case, part in zip(cases, parts, strict=True):
        timed = Measurement(case).case  # with the tolerance of the run that passed
        hosted(Job(partial(_steps, timed, part), DEFAULT_TIME_LIMIT, case.memory_limit), timed)
    if written := [str(part) for part in parts if part.exists()]:
        pstats.Stats(*written).dump_stats(file)


def _steps(case: Case, file: Path) -> Iterator[None]:
    yield None
    attempt(case)
    with cProfile.Profile() as profile:
        attempt(case)
    profile.dump_stats(file)
