"""Measuring one case: warm up, time it, check it, repeat it, and make its Record."""

import gc
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from zonobench.adapters.solution import Solution
from zonobench.isolation.host import run_hosted
from zonobench.isolation.memory import PeakMemory
from zonobench.isolation.supervisor import Extra, Job, Outcome, over_memory, supervise
from zonobench.measure.environment import environment, solver_blas
from zonobench.measure.examination import with_bounds
from zonobench.measure.pace import pace
from zonobench.measure.record import VERIFIED, Record, Status
from zonobench.plants.plant import Plant
from zonobench.solving.assessment import Assessment, assess
from zonobench.solving.bounds import UNKNOWN, proved_bounds
from zonobench.solving.build_and_solve import Attempt, attempt
from zonobench.solving.calibration import really_asked, tightened
from zonobench.solving.case import Case

_LOG_START = "\0"  # what a solver printed before it belongs to the warm-up

Launch = Callable[[Job, Case], Outcome]


@dataclass(frozen=True)
class Effort:
    """Repeat a case while there are fewer than `repeats` runs and another fits in `seconds`."""

    repeats: int = 1
    seconds: float = 0.0
    prove: bool = False  # then also find bounds on the optimum


ONCE = Effort()
_LEAST_PROOF_SECONDS = 20.0


def hosted(job: Job, case: Case) -> Outcome:
    adapter = case.adapter
    key = (adapter.module, adapter.function, adapter.backend)
    return run_hosted(job, key, case.threads, partial(_load, rehearsal(case)))


def _load(case: Case) -> None:
    case.adapter.load()
    if case.adapter.forkable:
        assess(case, attempt(case))
    solver_blas(case.adapter)


def forked(job: Job, case: Case) -> Outcome:
    """For a caller that is itself a fresh, single-threaded process, as an asv benchmark is."""
    return supervise(job)


def measure(case: Case, effort: Effort = ONCE, launch: Launch = hosted) -> Record:
    if refusal := case.refusal():
        return bare_record(case, "skipped", refusal)
    job = Job(partial(_steps, case, effort), case.time_limit, case.memory_limit, case.verbose)
    outcome = launch(job, case)
    if case.verbose:
        print(outcome.output.rpartition(_LOG_START)[2], end="", file=sys.stderr)
    # A repeat has a verdict of its own only if its answer differed.
    found = {key: value for result in outcome.results for key, value in result.items()}
    failure = outcome.failure
    if not failure and found["memory_bytes"] > case.memory_limit:
        failure = over_memory(case.memory_limit)  # a peak too brief for the supervisor to see
    if failure:
        return bare_record(case, failure.status, failure.message)
    runs = [result["run"] for result in outcome.results if "run" in result]
    build, solve, own, _ = (median(column) for column in zip(*runs, strict=True))
    del found["run"]
    bounds, checking = found.pop("bounds", UNKNOWN), found.pop("check") + found.pop("proof", 0.0)
    record = replace(
        bare_record(case, "error"),
        seconds={"build": build, "solve": solve, "check": checking},
        solver_seconds=own or None,
        samples=[float(f"{run[0] + run[1]:.5g}") for run in runs],
        paces=[float(f"{run[3]:.4g}") for run in runs],
        **found,
    )
    return with_bounds(record, bounds) if effort.prove else record


def bare_record(case: Case, status: Status, message: str = "") -> Record:
    """The Record of a case that gave no answer."""
    is_plant = isinstance(case.subject, Plant)
    m, n, p = case.size if is_plant else (None, None, None)
    return Record(
        case=case.key,
        plant=case.subject.name,
        plant_hash=case.subject.hash,
        reading=case.plant.reading if is_plant else "",
        family=case.family,
        parameters=m,
        states=n,
        inputs=p,
        seed=case.seed,
        formulation=case.formulation if is_plant else None,
        solver=case.solver,
        options=dict(case.options),
        goal=case.goal if is_plant else None,
        decay=case.decay if is_plant else None,
        accuracy=case.accuracy,
        threads=case.threads,
        time_limit=case.time_limit,
        memory_limit=case.memory_limit,
        status=status,
        message=message,
        environment=environment(case.adapter),
    )


@cache
def _small_plant() -> Plant:
    return Plant(np.array([[-1.0, 1.0], [0.0, 0.5]]), np.full((1, 2, 2), 0.1), np.eye(2)[:, 1:])


def rehearsal(case: Case) -> Case:
    """A tiny case that runs the same code, so that lazy imports and first calls go untimed."""
    return replace(
        case, subject=_small_plant(), goal="margin", decay=0.0, accuracy="low", verbose=False
    )


def _steps(case: Case, effort: Effort) -> Iterator[dict[str, Any] | Extra | None]:
    """What the child does. It yields Record fields, and the times of each run that counts."""
    gc.freeze()  # keeps collections from walking, and so copying, the host's objects
    attempt(rehearsal(case))
    pace()
    yield None
    print(end=_LOG_START, flush=True)
    checked: Solution | None = None
    runs, spent, checking = 0, 0.0, 0.0
    while True:
        memory = None if runs else PeakMemory()
        before = pace()
        tried = attempt(case)
        solution, seconds = tried.solution, tried.build_seconds + tried.solve_seconds
        fields: dict[str, Any] = (
            {"memory_bytes": memory.read() + solution.memory_bytes} if memory else {}
        )
        times = (
            tried.build_seconds,
            tried.solve_seconds,
            solution.seconds or 0.0,
            (before + pace()) / 2,
        )
        if checked is None or not _same_answer(checked, solution):
            start = perf_counter()
            result, checked = assess(case, tried), solution
            checking += 0.0 if runs else perf_counter() - start
            if not runs and (tighter := tightened(case, tried, result.verdict)):
                case, checked, checking = tighter, None, checking + seconds
                del tried
                yield {}
                continue
            fields |= _checked_fields(case, tried, result) | {"check": checking}
        yield fields | {"run": times}
        runs, spent = runs + 1, spent + seconds
        if (
            result.verdict.status not in VERIFIED
            or runs == effort.repeats
            or spent + spent / runs > effort.seconds
        ):
            break
        del tried
    if effort.prove:
        yield Extra(min(case.time_limit, max(_LEAST_PROOF_SECONDS, 10 * seconds)))
        start = perf_counter()
        for bounds in proved_bounds(case, tried, result):
            yield {"bounds": bounds, "proof": perf_counter() - start}


def _same_answer(first: Solution, second: Solution) -> bool:
    pairs = ((first.x, second.x), (first.z, second.z))
    return first.claim == second.claim and all(
        a is b if a is None or b is None else np.array_equal(a, b, equal_nan=True) for a, b in pairs
    )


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
        "gain": point and point.gain.tolist(),
        "Q": point and point.Q.tolist(),
        "iterations": tried.solution.iterations,
        "settings": {**tried.solution.used, **({"blas": blas} if blas else {})},
        "asked": really_asked(case, tried.solution),
        "errors": result.verdict.errors,
        "cuts": log
        and {
            "rounds": log.rounds,
            "vertices": len(log.points),
            "search_seconds": log.search_seconds,
            "proved": log.proved,
        },
        "message": result.message,
    }
