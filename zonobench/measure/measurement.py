"""Measuring one case: warm up, time it, check it, repeat it, and make its Record."""

import gc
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
from zonobench.isolation.supervisor import Job, Outcome, over_memory, supervise
from zonobench.measure.environment import environment
from zonobench.measure.pace import pace
from zonobench.measure.record import VERIFIED, Record, Status
from zonobench.plants.plant import Plant
from zonobench.solving.assessment import assess
from zonobench.solving.build_and_solve import Attempt, attempt
from zonobench.solving.case import Case

Launch = Callable[[Job, Case], Outcome]


@dataclass(frozen=True)
class Effort:
    """Repeat a case while there are fewer than `repeats` runs and another fits in `seconds`."""

    repeats: int = 1
    seconds: float = 0.0


ONCE = Effort()


def hosted(job: Job, case: Case) -> Outcome:
    adapter = case.adapter
    preload = partial(attempt, rehearsal(case))
    return run_hosted(job, (adapter.module, adapter.backend), case.threads, preload)


def forked(job: Job, case: Case) -> Outcome:
    """For a caller that is itself a fresh, single-threaded process, as an asv benchmark is."""
    return supervise(job)


def measure(case: Case, effort: Effort = ONCE, launch: Launch = hosted) -> Record:
    if refusal := case.refusal():
        return bare_record(case, "skipped", refusal)
    outcome = launch(Job(partial(_steps, case, effort), case.time_limit, case.memory_limit), case)
    failure = outcome.failure
    if not failure and outcome.results[0]["memory_bytes"] > case.memory_limit:
        failure = over_memory(case.memory_limit)  # a peak too brief for the supervisor to see
    if failure:
        return bare_record(case, failure.status, failure.message)
    runs = outcome.results
    # A repeat has a verdict of its own only if its answer differed.
    found = {key: value for run in runs for key, value in run.items()}
    times = [run["seconds"] for run in runs]
    found["seconds"] = times[0] | {key: median(t[key] for t in times) for key in ("build", "solve")}
    found["samples"] = [float(f"{t['build'] + t['solve']:.5g}") for t in times]
    found["paces"] = [float(f"{run['paces']:.4g}") for run in runs]
    return replace(bare_record(case, "error"), **found)


def bare_record(case: Case, status: Status, message: str = "") -> Record:
    """The Record of a case that gave no answer."""
    is_plant = isinstance(case.subject, Plant)
    m, n, p = case.size if is_plant else (None, None, None)
    return Record(
        case=case.key,
        plant=case.subject.name,
        plant_hash=case.subject.hash,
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
    return replace(case, subject=_small_plant(), goal="margin", decay=0.0, accuracy="low")


def _steps(case: Case, effort: Effort) -> Iterator[dict[str, Any] | None]:
    """What the child does. It yields Record fields, once a run."""
    gc.freeze()  # keeps collections from walking, and so copying, the host's objects
    attempt(rehearsal(case))
    pace()
    memory = PeakMemory()
    yield None
    checked: Solution | None = None
    spent = 0.0
    for run in range(1, effort.repeats + 1):
        before = pace()
        tried = attempt(case)
        seconds = {"build": tried.build_seconds, "solve": tried.solve_seconds}
        fields: dict[str, Any] = {"seconds": seconds}
        if run == 1:
            fields["memory_bytes"] = memory.read()
        fields["paces"] = (before + pace()) / 2
        if checked is None or not _same_answer(checked, tried.solution):
            start = perf_counter()
            fields |= _checked_fields(case, tried)
            seconds["check"] = perf_counter() - start
            checked = tried.solution
        yield fields
        spent += tried.build_seconds + tried.solve_seconds
        del tried
        if fields.get("status", "solved") not in VERIFIED or spent + spent / run > effort.seconds:
            return


def _same_answer(first: Solution, second: Solution) -> bool:
    pairs = ((first.x, second.x), (first.z, second.z))
    return first.claim == second.claim and all(
        a is b if a is None or b is None else np.array_equal(a, b, equal_nan=True) for a, b in pairs
    )


def _checked_fields(case: Case, tried: Attempt) -> dict[str, Any]:
    result, log = assess(case, tried), tried.cuts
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
        "iterations": log.iterations if log else tried.solution.iterations,
        "errors": result.verdict.errors,
        "cuts": log
        and {
            "rounds": log.rounds,
            "vertices": log.vertices,
            "search_seconds": log.search_seconds,
            "proved": log.proved,
        },
        "message": result.message,
    }
