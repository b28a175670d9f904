"""The timed part of a case: build and solve, in this process, with no check."""

from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

from zonobench.adapters.solution import Solution
from zonobench.lmi.formulations import FORMULATIONS, Envelopes, formulate
from zonobench.lmi.goals import GOALS
from zonobench.lmi.problem import Problem
from zonobench.lmi.sdp import Sdp
from zonobench.plants.balancing import Units, balanced_units
from zonobench.plants.plant import Plant
from zonobench.solving.case import Case, Program
from zonobench.solving.cuts import CutLog, solve_by_cuts


@dataclass(frozen=True, eq=False)
class Attempt:
    sdp: Sdp
    solution: Solution
    build_seconds: float
    solve_seconds: float  # with the conversion to the solver's format, and any searches
    problem: Problem | None = None
    units: Units | None = None  # those of `problem`, if they are not the plant's
    envelopes: Envelopes | None = None
    cuts: CutLog | None = None


def pose(case: Case) -> tuple[Problem, Units | None]:
    """The case's goal for its plant, in better units where that cannot change the answer."""
    plant, goal = case.subject, GOALS[case.goal]
    assert isinstance(plant, Plant)
    unit_free = goal.unit_free and FORMULATIONS[case.formulation].unit_free
    if unit_free and (units := balanced_units(plant, case.decay)):
        return goal.pose(units.apply(plant), case.decay / units.rate), units
    return goal.pose(plant, case.decay), None


def attempt(case: Case) -> Attempt:
    start = perf_counter()
    if isinstance(case.subject, Program):
        solution = case.adapter.solve(case.subject.sdp, case.settings)
        return Attempt(case.subject.sdp, solution, 0.0, perf_counter() - start)
    problem, units = pose(case)
    posing = perf_counter() - start
    result = solve_problem(case, problem)
    return replace(result, units=units, build_seconds=posing + result.build_seconds)


def solve_problem(case: Case, problem: Problem) -> Attempt:
    formulation = FORMULATIONS[case.formulation]
    solve = partial(case.adapter.solve, settings=case.settings)
    envelopes = log = None
    start = perf_counter()
    if formulation.expand is None:
        sdp, solution, log = solve_by_cuts(problem, solve, case.settings.tolerance)
        building = log.build_seconds
    else:
        sdp, envelopes = formulate(problem, formulation)
        building = perf_counter() - start
        solution = solve(sdp)
    solving = perf_counter() - start - building
    return Attempt(sdp, solution, building, solving, problem, envelopes=envelopes, cuts=log)
