"""Measuring one case in a limited child, and making its Record."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

from zonobench.harness.environment import environment, solver_blas
from zonobench.harness.examination import with_bounds
from zonobench.harness.host import Setup, run_hosted, start_hosts
from zonobench.harness.measurement_steps import (
    LOG_START,
    Sample,
    first_steps,
    later_steps,
    rehearsal,
)
from zonobench.harness.memory_idle import keep_to_one_heap, plug_the_heap, touch_blas_scratch
from zonobench.harness.record import Record, Status
from zonobench.harness.supervisor import Job, Outcome, over_memory
from zonobench.solving.assessment import assess
from zonobench.solving.build_and_solve import attempt
from zonobench.solving.case import Case
from zonobench.solving.problem import UNKNOWN, Bounds, narrowest


def hosted(job: Job, case: Case) -> Outcome:
    return run_hosted(job, _setup(case))


def load_solvers(cases: Iterable[Case]) -> None:
    """All at once, which is quicker than each when it is first needed."""
    start_hosts(map(_setup, {case.solver: case for case in cases}.values()))


def _setup(case: Case) -> Setup:
    adapter = case.adapter
    key = (adapter.module, adapter.function, adapter.backend)
    return Setup(key, case.threads, partial(_load, rehearsal(case)))


def _load(case: Case) -> None:
    keep_to_one_heap()
    case.adapter.load()
    if case.adapter.forkable:
        assess(case, attempt(case))
    solver_blas(case.adapter)
    # Each child would otherwise have all of this to do.
    touch_blas_scratch()
    plug_the_heap()


def measure(case: Case, prove: bool = False) -> Record:
    """One checked run. With `prove`, also bounds on the optimum."""
    return Measurement(case, prove).record()


class Measurement:
    """A case that has had its first run, and can be run again.

    The first run has a process of its own, for its memory. Later ones share their solver's.
    """

    def __init__(self, case: Case, prove: bool = False, alone: bool = True) -> None:
        """Unless it has the machine `alone`, the time of its first run must be forgotten."""
        self.case = case
        self.samples: list[Sample] = []
        self.repeats = 0
        self._found: dict[str, Any] = {}
        if refusal := case.refusal():
            self._fail("skipped", refusal)
            return
        self._run(partial(first_steps, case, prove), warm=case.tiebreak, alone=alone)
        self.case = replace(case, strictness=self._found.pop("strictness", case.strictness))
        if (self._found.get("memory_bytes") or 0) > case.memory_limit:
            failure = over_memory(case.memory_limit)  # a peak too brief for the supervisor to see
            self._fail(failure.status, failure.message)
        if prove and self.samples:
            self._found.setdefault("bounds", UNKNOWN)

    @property
    def status(self) -> Status:
        status: Status = self._found["status"]
        return status

    @property
    def least_seconds(self) -> float:
        return min(sample.seconds for sample in self.samples)

    def repeat(self, patience: float = 1.0) -> None:
        """One wrong answer, crash or limit spoils the case. `patience` stretches its time limit."""
        checked = {sample.answer for sample in self.samples}
        self.repeats += 1
        self._run(partial(later_steps, self.case, checked), warm=True, patience=patience)

    def forget_first_run(self) -> None:
        """Keep only the repeats' times."""
        self.samples = self.samples[-self.repeats :]

    def record(self, shared: Bounds | None = None) -> Record:
        """`shared` are bounds that other cases have proved of the same optimum."""
        fields = dict(self._found)
        own, checking = fields.pop("bounds", None), fields.pop("check", 0.0)
        record = replace(bare_record(self.case, "error"), **fields)
        if not self.samples:
            return record
        build = median(sample.build for sample in self.samples)
        solve = median(sample.seconds for sample in self.samples) - build
        own_share = median(sample.own / sample.solve for sample in self.samples)
        record = replace(
            record,
            seconds={"build": build, "solve": solve, "check": checking},
            solver_seconds=own_share * solve or None,
            samples=[float(f"{sample.seconds:.5g}") for sample in self.samples],
            paces=[float(f"{sample.pace:.4g}") for sample in self.samples],
        )
        if not own and not shared:
            return record
        return with_bounds(record, narrowest(own or UNKNOWN, shared or UNKNOWN))

    def _run(self, steps: Any, warm: bool, patience: float = 1.0, alone: bool = True) -> None:
        case = self.case
        limits = (patience * case.time_limit, case.memory_limit)
        job = Job(steps, *limits, case.verbose, warm, case.spent, metered=not warm, alone=alone)
        outcome = hosted(job, case)
        if case.verbose:
            print(outcome.output.rpartition(LOG_START)[2], end="", file=sys.stderr)
        if outcome.failure:
            self._fail(outcome.failure.status, outcome.failure.message)
            return
        for fields in outcome.results:
            self._found |= fields
        self.samples.append(self._found.pop("sample"))

    def _fail(self, status: Status, message: str) -> None:
        self.samples, self._found = [], {"status": status, "message": message}


def bare_record(case: Case, status: Status, message: str = "") -> Record:
    """The Record of a case that gave no answer."""
    return Record(
        case=case.key,
        plant=case.subject.name,
        plant_hash=case.subject.hash,
        **case.problem.described(),
        family=case.family,
        seed=case.seed,
        tiebreak=case.tiebreak,
        formulation=case.formulation if case.problem.is_uncertain else None,
        solver=case.solver,
        variant_of=case.variant_of,
        options=dict(case.options),
        goal=case.problem.goal,
        accuracy=case.accuracy,
        threads=case.threads,
        time_limit=case.time_limit,
        memory_limit=case.memory_limit,
        status=status,
        message=message,
        environment=environment(case.adapter),
    )
