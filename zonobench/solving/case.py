"""A case: one problem, one way to solve it, and its limits."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from zonobench.adapters.solution import ACCURACIES, Settings
from zonobench.adapters.table import Solver, find_solver
from zonobench.base.errors import (
    InputError,
    choose,
    located,
    nonnegative_number,
    positive_number,
    whole_number,
)
from zonobench.base.units import format_bytes, parse_bytes
from zonobench.inputs.own_functions import OwnFunction, named_or_own
from zonobench.inputs.plants.goals import GOALS
from zonobench.inputs.subjects import Subject
from zonobench.lmi.formulations import FORMULATIONS, Formulation
from zonobench.lmi.own_formulation import OwnFormulation
from zonobench.solving.problem import Problem
from zonobench.solving.problem_kinds import kind_of, with_saturation

DEFAULT_TIME_LIMIT = 300.0
DEFAULT_MEMORY_LIMIT = "2GB"


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """How to solve a problem, in a user's words. `make_case` checks them."""

    formulation: str | Callable[..., Any] = "matrix"
    solver: str = "clarabel"
    goal: str = "margin"
    decay: float | None = None
    accuracy: str = "mid"
    time_limit: float = DEFAULT_TIME_LIMIT
    memory_limit: int | str = DEFAULT_MEMORY_LIMIT
    threads: int = 1
    options: Mapping[str, Any] | None = None  # the solver's own
    back_off: float = 0.001  # the share of the optimum that a certified point may give up
    verbose: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Case(Options):
    """A problem with checked options. `solver` is the name in records, which a study may choose."""

    subject: Subject
    adapter: Solver
    formulation: str = "matrix"
    own: OwnFormulation | None = None  # if that is the name of a user's own
    decay: float = 0.0
    memory_limit: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    family: str | None = None
    seed: int | None = None
    tiebreak: bool = False  # its plant is there only to settle a contest
    variant_of: str | None = None  # the solver, if a study gave it options
    saturation: Mapping[str, Any] = field(default_factory=dict)  # its study's u_max and x0
    spent: float = 0.0  # of the time limit, on reading
    patience: float = math.inf  # processor seconds for a first solve, after which a race drops it
    strictness: float = 10.0  # the solver is asked for this many times less error than we accept
    as_typed: bool = False  # whether it is posed in the user's units, after a failure in ours
    accepts: float | None = None  # the largest error, if not that of its accuracy

    @property
    def tolerance(self) -> float:
        return self.accepts or ACCURACIES[self.accuracy]

    @property
    def settings(self) -> Settings:
        asked = float(f"{self.tolerance / self.strictness:.0e}")
        return Settings(asked, self.threads, self.options, self.verbose)

    @cached_property
    def problem(self) -> Problem:
        return kind_of(self.subject).of(self.subject, self.goal, self.decay)

    @property
    def used_formulation(self) -> str | None:
        """The formulation's name, or None for an SDPA file, which has none."""
        return self.formulation if self.problem.is_uncertain else None

    @property
    def method(self) -> Formulation:
        return self.own.formulation if self.own else FORMULATIONS[self.formulation]

    def with_built_in(self, formulation: str) -> "Case":
        return replace(self, formulation=formulation, own=None)

    @property
    def answer(self) -> str:
        """The formulation whose optimum this case has.

        Cases on one problem that agree in it have the same optimum.
        """
        return self.method.answer

    @property
    def size(self) -> tuple[int, int, int]:
        """The sizes (m, n, p), with 0 for what the problem does not have."""
        size = self.problem.size
        return size.parameters or 0, size.states or 0, size.inputs or 0

    @cached_property
    def key(self) -> str:
        """A name for this case in any run.

        Limits do not enter, since they do not change the problem.
        """
        identity = [
            *(self.subject.name, self.subject.hash, self.formulation, self.goal, self.decay),
            *(self.solver, self.options, self.accuracy, self.threads),
        ]
        if self.back_off != Options.back_off:  # the keys of earlier releases have none
            identity.append(self.back_off)
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]

    def refusal(self) -> str | None:
        """Say why the case plainly cannot fit in its memory limit, if it cannot."""
        if self.own and self.own.refusal:
            return self.own.refusal
        needed = self.problem.least_bytes(self.method)
        if needed <= self.memory_limit:
            return None
        what = self.used_formulation or "an SDP"
        return (
            f"{what} with {self.problem.size.words} needs at least {format_bytes(needed)}, "
            f"above the memory limit of {format_bytes(self.memory_limit)}"
        )


Sweep = list[list[Case]]  # for each plant and goal, its competitors


def chosen(subject: Subject, asked: Options, u_max: Any, x0: Any) -> Subject:
    """Give the subject its `u_max` and `x0`, and refuse any option that it cannot use."""
    kind, unused = kind_of(subject), []
    if not kind.is_uncertain and asked.formulation != Options.formulation:
        unused.append("formulation")
    if not kind.takes_a_goal:
        given = {"goal": asked.goal != Options.goal, "decay": asked.decay is not None}
        given |= {"u_max": u_max is not None, "x0": x0 is not None}
        unused += [name for name, is_given in given.items() if is_given]
    if unused:
        raise InputError(f"{subject.name}: this {kind.noun} takes no {' or '.join(unused)}")
    return with_saturation(subject, u_max, x0)


def formulation_named(given: Any, folder: Path = Path()) -> str | OwnFunction:
    """Read a built-in formulation's name, a function, or `file.py:name` within the folder."""
    return named_or_own("formulation", given, FORMULATIONS, folder)


def make_case(subject: Subject, asked: Options = Options()) -> Case:
    """Make a Case from a user's words, or raise an InputError.

    A formulation of the user's own has no maps yet. `read_case` adds them.
    """
    formulation = formulation_named(asked.formulation)
    goal = choose("goal", asked.goal, GOALS)
    decay = GOALS[goal].default_decay if asked.decay is None else asked.decay
    decay = nonnegative_number("decay", decay)
    with located(subject.name):
        problem = kind_of(subject).of(subject, goal, decay)
        problem.require()
    try:
        json.dumps(dict(asked.options or {}), allow_nan=False)
    except (TypeError, ValueError):
        raise InputError("solver options must be finite numbers, text or true/false") from None
    solver, adapter = find_solver(asked.solver)
    return Case(
        subject=subject,
        adapter=adapter,
        formulation=str(formulation),
        own=None if isinstance(formulation, str) else OwnFormulation(formulation.name, {}),
        solver=solver,
        goal=goal,
        decay=decay,
        accuracy=choose("accuracy", asked.accuracy, ACCURACIES),
        time_limit=positive_number("time_limit", asked.time_limit),
        memory_limit=parse_bytes("memory_limit", asked.memory_limit),
        threads=whole_number("threads", asked.threads, 1, 1024),
        options=dict(asked.options or {}),
        back_off=_checked_back_off(asked.back_off, problem),
        verbose=asked.verbose,
    )


def _checked_back_off(given: object, problem: Problem) -> float:
    share = positive_number("back_off", given)
    if share >= 1:
        raise InputError(f"back_off is a share below 1, such as 0.05 for 5 %, not {share:g}")
    has_a_cost_to_give_up = problem.aim.on_boundary and problem.goal != "feasibility"
    if share != Options.back_off and not has_a_cost_to_give_up:
        raise InputError("back_off is only for the goals region and hinf, and models with a cost")
    return share
