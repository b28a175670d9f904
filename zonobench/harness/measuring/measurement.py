"""Measuring one case in a limited child, and making its Record."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import Any

from zonobench.harness.measuring.messages import (
    AskingAgain,
    Checked,
    Memory,
    Message,
    Proved,
    Timed,
)
from zonobench.harness.measuring.samples import Sample
from zonobench.harness.measuring.steps import (
    LOG_START,
    Steps,
    first_steps,
    later_steps,
    rehearsal,
)
from zonobench.harness.processes.host import Setup, hosts
from zonobench.harness.processes.jobs import Failure, Job, Outcome, over_memory
from zonobench.harness.processes.memory.idle import (
    keep_to_one_heap,
    plug_the_heap,
    touch_blas_scratch,
)
from zonobench.harness.records.environment import environment, solver_blas
from zonobench.harness.records.examination import bounds_of, confirms, with_bounds
from zonobench.harness.records.record import (
    LIMITS,
    STRUCTURE,
    UNSOUND_AT,
    VERIFIED,
    Record,
    Status,
    as_unsound,
    is_unsound,
    with_note,
)
from zonobench.solving.assessment import assess
from zonobench.solving.bounds import Proof
from zonobench.solving.build_and_solve import attempt
from zonobench.solving.case import Case
from zonobench.solving.problem import UNKNOWN, Bounds, narrowest
from zonobench.solving.status import after_a_crash, ran_out_of_work

# Of a time with several threads. Nobody knows how much the meter's pauses have added to that.
_MOST_PAUSED = 0.02


def hosted(job: Job, case: Case) -> Outcome:
    return hosts().run(job, _setup(case))


def load_solvers(cases: Iterable[Case]) -> None:
    """Load these cases' solvers all at once, which is quicker than each when it is first needed."""
    by_solver = {case.solver: case for case in cases}.values()
    time_limit = max((case.time_limit for case in by_solver), default=0.0)
    memory_limit = max((case.memory_limit for case in by_solver), default=0)
    hosts().start(map(_setup, by_solver), time_limit, memory_limit)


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
    """Run a case once and check its answer. With `prove`, also find bounds on the optimum."""
    return Measurement(case, prove).record()


@dataclass
class _Run:
    """The latest of each kind of message that a measuring child has sent."""

    timed: Timed | None = None
    memory: Memory | None = None
    answer: Record | None = None
    proof: Proof | None = None
    check_seconds: float = 0.0
    was_stopped: bool = False

    def hear(self, message: Message) -> None:
        match message:
            case Timed():
                self.timed, self.memory = message, self.memory or message.memory
            case Checked():
                self.answer, self.check_seconds = message.answer, message.check_seconds
            case Proved():
                self.proof, self.check_seconds = message.proof, message.check_seconds
            case AskingAgain():
                self.timed = self.answer = None


class Measurement:
    """A case that has had its first run, and can be run again.

    The first run has a process of its own, for its memory. Later ones share their solver's.
    """

    def __init__(self, case: Case, prove: bool = False) -> None:
        """Make the first run. That of a tie-break finds no memory, and so shares a process too."""
        self.case = case
        self.samples: list[Sample] = []
        self._proves = prove
        self._first = _Run()
        self._answer: Record | None = None
        self._failure: Record | None = None
        if refusal := case.refusal():
            self._fail("skipped", refusal)
            return
        metered = not case.tiebreak
        self._first = self._run(partial(first_steps, case, prove, metered), warm=not metered)
        if timed := self._first.timed:
            self.case = replace(case, strictness=timed.strictness, as_typed=timed.as_typed)
        if self._first.memory and self._first.memory.memory_bytes > case.memory_limit:
            failure = over_memory(case.memory_limit)  # a peak too brief for the supervisor to see
            self._fail(failure.status, failure.message)
        elif self.status in VERIFIED and _was_held_up(self.samples[0]):
            self.repeat()
            self.samples = self.samples[1:]

    @property
    def status(self) -> Status:
        outcome = self._failure or self._answer
        assert outcome is not None
        return outcome.status

    @property
    def might_have_certified(self) -> bool:
        """Whether a limit ended the check while it was still looking for a certificate."""
        first = self._first
        if not first.was_stopped or first.proof or first.answer is None:
            return False
        return self.case.problem.aim.on_boundary and not first.answer.certified

    def repeat(self) -> None:
        """Run the case once more. One wrong answer, crash or limit spoils the case."""
        checked = {sample.answer for sample in self.samples}
        self._run(partial(later_steps, self.case, checked), warm=True)

    def record(self, shared: Bounds | None = None) -> Record:
        """Make the case's Record from its runs so far.

        `shared` are bounds that other cases have proved of the same optimum.
        """
        if self._failure:
            return self._failure
        assert self._answer is not None
        memory, proof = self._first.memory, self._first.proof
        build = median(sample.build for sample in self.samples)
        solve = median(sample.seconds for sample in self.samples) - build
        own_share = median(sample.own / sample.solve for sample in self.samples)
        record = replace(
            self._answer,
            **_about(self.case),
            settings=self._answer.settings | _definitions(self.case),
            **(vars(memory) if memory else {}),
            seconds={"build": build, "solve": solve, "check": self._first.check_seconds},
            solver_seconds=own_share * solve or None,
            samples=[float(f"{sample.seconds:.5g}") for sample in self.samples],
            paces=[float(f"{sample.pace:.4g}") for sample in self.samples],
        )
        if is_unsound(record):
            return as_unsound(record, record.message, record.settings[UNSOUND_AT])
        if self._proves or shared:
            own = proof.bounds if proof else UNKNOWN
            record = with_bounds(record, narrowest(own, shared or UNKNOWN))
        if proof and proof.ran_out and not confirms(bounds_of(record)):
            record = with_note(record, ran_out_of_work("bounds"))
        return record

    def _run(self, steps: Callable[[], Steps], warm: bool) -> _Run:
        case = self.case
        limits = (case.time_limit, case.memory_limit)
        job = Job(steps, *limits, case.verbose, warm, case.spent, metered=not warm)
        job = replace(job, counts_stacks=not case.adapter.has_brief_threads)
        outcome, run = hosted(job, case), _Run()
        if case.verbose:
            print(outcome.output.rpartition(LOG_START)[2], end="", file=sys.stderr)
        for message in outcome.results:
            run.hear(message)
        run.check_seconds += outcome.last_seconds
        if outcome.failure:
            self._note_the_end(run, outcome.failure)
        if run.timed and not self._failure:
            self.samples.append(run.timed.sample)
            self._answer = run.answer or self._answer
        return run

    def _note_the_end(self, run: _Run, failure: Failure) -> None:
        """Give its status to a run that did not reach its last step."""
        if run.timed is None:
            self._fail(failure.status, failure.message)
        elif failure.status not in LIMITS:
            verdict = after_a_crash(failure.message)
            self._fail(verdict.status, verdict.message, check_crashed=True)
        elif run.answer is None:
            self._fail(failure.status, f"{failure.message}, while its answer was checked")
        else:
            run.was_stopped = True
            run.answer = with_note(run.answer, f"the check was stopped: {failure.message}")

    def _fail(self, status: Status, message: str, check_crashed: bool = False) -> None:
        self.samples = []
        self._failure = replace(
            bare_record(self.case, status, message), check_crashed=check_crashed
        )


def _was_held_up(sample: Sample) -> bool:
    return sample.paused > _MOST_PAUSED * sample.seconds


def bare_record(case: Case, status: Status, message: str = "") -> Record:
    """The Record of a case that gave no answer."""
    return Record(status=status, message=message, settings=_definitions(case), **_about(case))


def _definitions(case: Case) -> dict[str, Any]:
    """The settings of a Record that tell its case from others of the same name."""
    found = {STRUCTURE: case.own and case.own.digest, **case.saturation}
    return {name: value for name, value in found.items() if value}


def _about(case: Case) -> dict[str, Any]:
    """The fields of a Record that are known before its case is run."""
    problem = case.problem
    return {
        "case": case.key,
        "plant": case.subject.name,
        "plant_hash": case.subject.hash,
        "reading": problem.reading,
        "parameters": problem.size.parameters,
        "states": problem.size.states,
        "inputs": problem.size.inputs,
        "family": case.family,
        "seed": case.seed,
        "tiebreak": case.tiebreak,
        "formulation": case.used_formulation,
        "solver": case.solver,
        "variant_of": case.variant_of,
        "options": dict(case.options),
        "goal": problem.goal,
        "decay": case.decay if problem.takes_a_goal else None,
        "accuracy": case.accuracy,
        "threads": case.threads,
        "time_limit": case.time_limit,
        "memory_limit": case.memory_limit,
        "environment": environment(case.adapter),
    }
