"""The exact answer to a case's problem, by `cuts`, in a run that is not part of the case's cost."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from zonobench.adapters.table import SOLVERS
from zonobench.checks.optimality import optimality
from zonobench.harness.measuring.measurement import hosted
from zonobench.harness.processes.jobs import Job, Patience
from zonobench.harness.records.losses import Exact, exact_by_itself, known_exactly
from zonobench.harness.records.record import Record
from zonobench.solving.assessment import assess
from zonobench.solving.bounds import Proof, dual_bounds, margin_ceiling, proofs
from zonobench.solving.build_and_solve import Attempt, pose, stages
from zonobench.solving.case import Case
from zonobench.solving.problem import UNKNOWN, Bounds, narrowest

_LEAST_SECONDS = 4.0
_SMALL = 10  # order of an uncertain LMI. Past it, the case's own solver is the better bet


def exact_answer(case: Case, record: Record) -> Exact:
    """Search for the exact objective, for a few seconds or for as long as `record` took."""
    if known := exact_by_itself(record):
        return known
    suited = case.problem.size.order > _SMALL and case.adapter.package != "scs"
    exact = replace(
        case.with_built_in("cuts"),
        adapter=case.adapter if suited else SOLVERS["clarabel"],
        options={},
        threads=1,
        accuracy="mid",
        strictness=100.0,
        back_off=Case.back_off,
        verbose=False,
    )
    seconds = max(_LEAST_SECONDS, *record.samples)
    job = Job(partial(_steps, exact, seconds), case.time_limit, case.memory_limit)
    outcome = hosted(job, exact)
    found: Exact = outcome.results[-1] if outcome.results else Exact()
    if outcome.failure is None or found.objective is not None:
        return found
    return replace(
        found, note=f"our search for the exact objective ended: {outcome.failure.message}"
    )


def _steps(case: Case, seconds: float) -> Iterator[Exact | Patience | None]:
    yield None
    yield Patience(seconds)
    aim, bounds = case.problem.aim, UNKNOWN
    for adapter in (case.adapter, SOLVERS["cvxopt"]):  # the faster, then the more reliable
        case = replace(case, adapter=adapter)
        for tried in stages(case, pose(case)):
            bounds = narrowest(bounds, _relaxed(case, tried))
            yield Exact(bounds=bounds)
        result = assess(case, tried)
        certified, point = result.certificate.holds, result.evidence.point
        objective = result.objective if result.verdict.status == "solved" else None
        if certified and point and point.margin:
            bounds = narrowest(bounds, (point.margin.claimed, math.inf))
        for proof in proofs(case, tried, result) if aim.on_boundary else [Proof(UNKNOWN)]:
            bounds = narrowest(bounds, proof.bounds)
            yield known_exactly(str(case.problem.goal), objective, certified, bounds)
        if result.verdict.status != "inaccurate" or tried.safe:
            return
        case = replace(case, strictness=10.0)


def _relaxed(case: Case, tried: Attempt) -> Bounds:
    """Bound the exact optimum from one round of `cuts`.

    With only some of the vertices, the optimum is at least as good as the exact one.
    """
    aim, dual = case.problem.aim, optimality(tried.sdp, tried.solution, case.tolerance).dual
    if aim.has_margin:
        return -math.inf, margin_ceiling(case, tried, dual)
    return dual_bounds(case, tried, dual) if aim.on_boundary else UNKNOWN
