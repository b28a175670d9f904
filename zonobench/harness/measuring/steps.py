"""What a measuring child does: warm up, time a run, and check its answer.

Each function of steps yields None when it is warm, and then messages. The time limit covers a run
and its first verdict. All that the check does after that has the limit once more.
"""

import gc
import hashlib
import math
from collections.abc import Collection, Generator, Iterator
from dataclasses import asdict, replace
from functools import cache
from time import perf_counter

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.harness.measuring.messages import (
    AskingAgain,
    Checked,
    Memory,
    Message,
    Proved,
    Timed,
)
from zonobench.harness.measuring.samples import Sample, pace, timed
from zonobench.harness.processes.jobs import Patience, RestartClock
from zonobench.harness.processes.memory.peak import Peak, PeakMemory
from zonobench.harness.records.environment import solver_blas
from zonobench.harness.records.record import BACK_OFF, UNSOUND_AT, Record, blas_of
from zonobench.inputs.plants.plant import Plant
from zonobench.lmi.sdp_shape import shape_of
from zonobench.solving.assessment import Assessment, assessments
from zonobench.solving.bounds import proofs
from zonobench.solving.build_and_solve import Attempt, attempt
from zonobench.solving.calibration import asked_again, really_asked
from zonobench.solving.case import Case, Options

LOG_START = "\0"  # what a solver printed before it belongs to the warm-up
_BUSIEST = 10  # times as long as its processor time, that a solve may take on a busy machine

Steps = Iterator[Message | RestartClock | Patience | None]


@cache
def _small_plant() -> Plant:
    return Plant(np.array([[-1.0, 1.0], [0.0, 0.5]]), np.full((1, 2, 2), 0.1), np.eye(2)[:, 1:])


def rehearsal(case: Case) -> Case:
    """A tiny case that runs the same code, so that lazy imports and first calls go untimed."""
    plant = _small_plant()
    own = case.own and case.own.for_a_rehearsal(plant.states)
    return replace(
        case, subject=plant, own=own, goal="margin", decay=0.0, accuracy="low", verbose=False
    )


_rehearsed: set[tuple[str, str]] = set()  # in this process


def _warm_up(case: Case) -> None:
    if (case.solver, case.formulation) not in _rehearsed:
        _rehearsed.add((case.solver, case.formulation))
        gc.freeze()  # keeps collections from walking, and so copying, the host's objects
        attempt(rehearsal(case))
        pace()
        hashlib.sha256()


def first_steps(case: Case, prove: bool, metered: bool) -> Steps:
    """Find the settings that pass the check and, if `metered`, the memory that they take.

    With `prove`, then find bounds on the optimum.
    """
    _warm_up(case)
    meter = PeakMemory() if metered else None
    yield None
    print(end=LOG_START, flush=True)
    tried, sample = yield from _within_patience(case)
    # A later try would reuse what this one and its check have freed.
    memory = _memory(meter.read(), tried.solution) if meter else None
    yield Timed(sample, case.strictness, case.as_typed, memory)
    start = perf_counter()
    result = yield from _check(case, tried, start)
    while again := asked_again(case, tried, result.verdict):
        del tried
        yield AskingAgain()
        yield RestartClock()
        # The tries that are dropped count as checking, and the one that is kept does not.
        case, checking = again, perf_counter() - start + sample.seconds
        tried, sample = yield from _within_patience(case)
        start = perf_counter() - checking
        yield Timed(sample, case.strictness, case.as_typed)
        result = yield from _check(case, tried, start)
    if prove:
        for proof in proofs(case, tried, result):
            yield Proved(proof, perf_counter() - start)


def _within_patience(case: Case) -> Generator[Patience, None, tuple[Attempt, Sample]]:
    if math.isinf(case.patience):
        return timed(case)
    yield Patience(case.patience, _BUSIEST * case.patience)
    result = timed(case)
    yield Patience()
    return result


def later_steps(case: Case, checked: Collection[bytes]) -> Steps:
    """Run a case once more, and check its answer unless its digest is in `checked`."""
    _warm_up(case)
    yield None
    tried, sample = timed(case)
    yield Timed(sample, case.strictness, case.as_typed)
    if sample.answer not in checked:
        yield from _check(case, tried, perf_counter())


def _check(
    case: Case, tried: Attempt, start: float
) -> Generator[Checked | RestartClock, None, Assessment]:
    for earlier, result in enumerate(assessments(case, tried)):
        yield Checked(_answer(case, tried, result), perf_counter() - start)
        if not earlier:
            yield RestartClock()
    return result


def _memory(peak: Peak, solution: Solution) -> Memory:
    # What a plug-in reports of another process is counted already, if that was its own program.
    elsewhere = 0 if peak.saw_programs else solution.memory_bytes
    above_idle = max(peak.above_idle + elsewhere, solution.memory_bytes)
    return Memory(above_idle, peak.meter, peak.whole_process)


def _answer(case: Case, tried: Attempt, result: Assessment) -> Record:
    log = tried.cuts
    blas = blas_of({**tried.solution.used, "blas": solver_blas(case.adapter)})
    point, errors, claim = result.evidence.point, result.evidence.errors, tried.solution.claim
    ours: dict[str, object] = {
        "blas": blas,
        "as_typed": case.as_typed,
        UNSOUND_AT: result.verdict.unsound_at,
    }
    ours[BACK_OFF] = case.back_off if case.back_off != Options.back_off else None
    gave_up = log is not None and claim == "optimal" and not log.proved
    return Record(
        parameters=case.problem.size.parameters,
        formulation=case.used_formulation,
        solver=case.solver,
        goal=case.problem.goal,
        status=result.verdict.status,
        message=result.message,
        # When the search gave up, the solver was never shown the whole problem.
        claimed=None if gave_up else claim,
        certified=result.certificate.holds,
        objective=result.objective,
        certified_objective=result.certificate.objective,
        **(point.fields() if point else {}),
        shape=asdict(shape_of(tried.sdp)),
        iterations=tried.solution.iterations,
        settings={**tried.solution.used, **{name: ours[name] for name in ours if ours[name]}},
        asked=really_asked(case, tried.solution),
        errors=dict(errors) if errors and not result.verdict.has_no_optimum else None,
        cuts=log.summary() if log else None,
    )
