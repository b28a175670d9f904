"""The exact answer to a case's problem, by `cuts`, in a run that is not part of the case's cost."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from zonobench.adapters.table import SOLVERS
from zonobench.checks.optimality import judge
from zonobench.harness.losses import Exact, known_exactly
from zonobench.harness.measurement import hosted
from zonobench.harness.record import Record
from zonobench.harness.supervisor import Job, Overtime
from zonobench.solving.assessment import assess
from zonobench.solving.bounds import dual_bounds, margin_ceiling, proved_bounds
from zonobench.solving.build_and_solve import Attempt, pose, stages
from zonobench.solving.case import Case
from zonobench.solving.problem import UNKNOWN, Bounds, narrowest

_LEAST_SECONDS = 4.0
_SMALL = 10  # order of an uncertain LMI. Past it, the case's own solver is the better bet


def exact_answer(case: Case, record: Record) -> Exact:
    """It stops after a few seconds, or as many as `record` took, with the bounds that it has."""
    suited = case.problem.order > _SMALL and case.adapter.package != "scs"
    exact = replace(
        case,
        formulation="cuts",
        adapter=case.adapter if suited else SOLVERS["clarabel"],
        options={},
        threads=1,
        accuracy="mid",
        strictness=100.0,
        verbose=False,
    )
    seconds = min(case.time_limit, max(_LEAST_SECONDS, *record.samples))
    job = Job(partial(_steps, exact, seconds), seconds, case.memory_limit)
    found: list[Exact] = [Exact(), *hosted(job, exact).results]
    return found[-1]


def _steps(case: Case, seconds: float) -> Iterator[Exact | Overtime | None]:
    yield None
    yield Overtime(seconds)
    aim, bounds = case.problem.aim, UNKNOWN
    for adapter in (case.adapter, SOLVERS["cvxopt"]):  # the faster, then the more reliable
        case = replace(case, adapter=adapter)
        for tried in stages(case, pose(case)):
            bounds = narrowest(bounds, _relaxed(case, tried))
            yield Exact(bounds=bounds)
        result = assess(case, tried)
        certified, point = result.certificate.holds, result.point
        objective = result.objective if result.verdict.status == "solved" else None
        if certified and point and point.margin:
            bounds = narrowest(bounds, (point.margin.claimed, math.inf))
        for proved in proved_bounds(case, tried, result) if aim.on_boundary else [UNKNOWN]:
            bounds = narrowest(bounds, proved)
            yield known_exactly(str(case.problem.goal), objective, certified, bounds)
        if result.verdict.status != "inaccurate" or tried.safe:
            return
        case = replace(case, strictness=10.0)


def _relaxed(case: Case, tried: Attempt) -> Bounds:
    """With only some of the vertices, the optimum is at least as good as the exact one."""
    aim, verdict = case.problem.aim, judge(tried.sdp, tried.solution, case.tolerance)
    if aim.has_margin:
        return -math.inf, margin_ceiling(case, tried, verdict.dual)
    return dual_bounds(case, tried, verdict.dual) if aim.on_boundary else UNKNOWN
