"""What a measuring child does: warm up, time a run, and check its answer.

Each function of steps yields once when it is warm, and then yields Record fields.
"""

import gc
import hashlib
from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass, replace
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.base.clock import cpu_seconds, on_one_processor, seconds_since, start_clock
from zonobench.harness.environment import solver_blas
from zonobench.harness.memory_peak import Peak, PeakMemory
from zonobench.harness.supervisor import Overtime
from zonobench.inputs.plant import Plant
from zonobench.solving.assessment import Assessment, assessments
from zonobench.solving.bounds import proved_bounds
from zonobench.solving.build_and_solve import Attempt, attempt
from zonobench.solving.calibration import asked_again, really_asked
from zonobench.solving.case import Case

LOG_START = "\0"  # what a solver printed before it belongs to the warm-up
_LEAST_PROOF_SECONDS = 20.0
_LEAST_BOUNDARY_SECONDS = 2.0  # for the certificate and the bounds together
_CHECKS_A_SOLVE = 10
_SECONDS_TO_STOP = 0.05

Steps = Iterator[dict[str, Any] | Overtime | None]


_MATRICES = np.cos(np.arange(150 * 16.0) ** 2).reshape(150, 4, 4)


def pace() -> float:
    """Seconds for about a millisecond of small eigenproblems and interpreter work.

    On a shared machine the same solve can take twice as long from one second to the next, and this
    work slows with it. Only comparisons divide by it. Changing it would spoil stored paces.
    """
    start = cpu_seconds()
    np.linalg.eigh(_MATRICES)
    words = {}
    for number in range(4000):
        words[number & 63] = str(number)
    return cpu_seconds() - start


@dataclass(frozen=True)
class Sample:
    """One timed run."""

    build: float
    solve: float
    own: float  # the solver's part of `solve`, or 0 if it does not say
    pace: float
    answer: bytes  # a digest of it

    @property
    def seconds(self) -> float:
        return self.build + self.solve


@cache
def _small_plant() -> Plant:
    return Plant(np.array([[-1.0, 1.0], [0.0, 0.5]]), np.full((1, 2, 2), 0.1), np.eye(2)[:, 1:])


def rehearsal(case: Case) -> Case:
    """A tiny case that runs the same code, so that lazy imports and first calls go untimed."""
    return replace(
        case, subject=_small_plant(), goal="margin", decay=0.0, accuracy="low", verbose=False
    )


_rehearsed: set[tuple[str, str]] = set()  # in this process


def _warm_up(case: Case) -> None:
    if (case.solver, case.formulation) not in _rehearsed:
        _rehearsed.add((case.solver, case.formulation))
        gc.freeze()  # keeps collections from walking, and so copying, the host's objects
        attempt(rehearsal(case))
        pace()
        hashlib.sha256()


def first_steps(case: Case, prove: bool) -> Steps:
    """Find the settings that pass the check, and the memory that they take.

    With `prove`, then find bounds on the optimum.
    """
    _warm_up(case)
    memory = None if case.tiebreak else PeakMemory()  # which needs a new process
    yield None
    print(end=LOG_START, flush=True)
    checking = 0.0
    peaks: dict[str, Any] = {}
    while True:
        tried, sample = _timed(case)
        if memory and not peaks:  # a later try would reuse what this one and its check have freed
            peaks = _peaks(memory.read(), tried.solution)
        run = peaks | {"sample": sample, "strictness": case.strictness}
        start = perf_counter() - checking
        result = yield from _check(case, tried, run, start)
        checking = perf_counter() - start
        if not (again := asked_again(case, tried, result.verdict)):
            break
        case, checking = again, checking + sample.seconds
        del tried
        yield {}
    yield _checked_fields(case, tried, result) | run | {"check": checking}
    if prove:
        extra = _extra(case, sample, checking)
        yield extra
        yield {"check": checking + extra.seconds}  # which stands if the proof is stopped
        for bounds in proved_bounds(case, tried, result):
            yield {"bounds": bounds}
        yield {"check": perf_counter() - start}


def later_steps(case: Case, checked: Collection[bytes]) -> Steps:
    """One more run of a case whose answers with these digests have passed the check."""
    _warm_up(case)
    yield None
    tried, sample = _timed(case)
    run = {"sample": sample}
    if sample.answer in checked:
        yield run
    else:
        result = yield from _check(case, tried, run, perf_counter())
        yield run | _checked_fields(case, tried, result)


def _check(
    case: Case, tried: Attempt, run: dict[str, Any], start: float
) -> Generator[dict[str, Any] | Overtime, None, Assessment]:
    """Yields what is to stand if the check is stopped, and returns its outcome if it is not."""
    for result in assessments(case, tried):
        if result.is_provisional:
            spent = perf_counter() - start
            extra = _extra(case, run["sample"], spent)
            limit = spent + extra.seconds
            stopped = f"the check was stopped at its limit of {limit:.2g} s"
            message = "; ".join(filter(None, (result.message, stopped)))
            yield _checked_fields(case, tried, result) | run | {"check": limit, "message": message}
            yield extra
    return result


def _extra(case: Case, sample: Sample, spent: float) -> Overtime:
    """The time that is left for further solves, once the check has taken `spent`."""
    share = _CHECKS_A_SOLVE * sample.solve
    if case.problem.aim.on_boundary:
        seconds = max(_LEAST_BOUNDARY_SECONDS, share) - spent - _SECONDS_TO_STOP
    else:
        seconds = max(_LEAST_PROOF_SECONDS, share)
    return Overtime(min(case.time_limit, max(seconds, 0.0)))


def _timed(case: Case) -> tuple[Attempt, Sample]:
    with on_one_processor(case.threads):
        machine = pace()
        start = start_clock()
        tried = attempt(case)
        solve = seconds_since(start, case.threads) - tried.build_seconds
    own = tried.solution.seconds or 0.0
    if own and solve > 1.05 * tried.solve_seconds and own < tried.solve_seconds:
        own += solve - tried.solve_seconds  # only the solver waits, or uses other threads
    return tried, Sample(
        tried.build_seconds, solve, min(own, solve), machine, _digest(tried.solution)
    )


def _digest(solution: Solution) -> bytes:
    digest = hashlib.sha256(solution.claim.encode())
    for vector in (solution.x, solution.z):
        digest.update(b"none" if vector is None else np.ascontiguousarray(vector).data)
    return digest.digest()


def _peaks(peak: Peak, solution: Solution) -> dict[str, Any]:
    # What a plug-in reports of another process is counted already, if that was its own program.
    elsewhere = 0 if peak.saw_programs else solution.memory_bytes
    return {
        "memory_bytes": max(peak.above_idle + elsewhere, solution.memory_bytes),
        "memory_meter": peak.meter,
        "process_bytes": peak.whole_process,
    }


def _checked_fields(case: Case, tried: Attempt, result: Assessment) -> dict[str, Any]:
    log, blas = tried.cuts, solver_blas(case.adapter)
    point, claim = result.point, tried.solution.claim
    gave_up = log is not None and claim == "optimal" and not log.proved
    return {
        "status": result.verdict.status,
        # When the search gave up, the solver was never shown the whole problem.
        "claimed": None if gave_up else claim,
        "certified": result.certificate.holds,
        "objective": result.objective,
        "certified_objective": result.certificate.objective,
        **dict.fromkeys(("gain", "Q", "values")) | (point.fields() if point else {}),
        "iterations": tried.solution.iterations,
        "settings": {**tried.solution.used, **({"blas": blas} if blas else {})},
        "asked": really_asked(case, tried.solution),
        "errors": result.verdict.errors,
        "cuts": log
        and {
            "rounds": log.rounds,
            "vertices": sum(map(len, log.points)),
            "search_seconds": log.search_seconds,
            "proved": log.proved,
        },
        "message": result.message,
    }
