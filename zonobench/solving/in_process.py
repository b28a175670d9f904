"""Solving a user's SDP in their own process, by the status rule and the retries of `solve`."""

from dataclasses import dataclass, field, replace

from zonobench.adapters.solution import Solution, restored
from zonobench.adapters.table import Solver
from zonobench.inputs.cvxpy.sdp import CvxpySdp, Preparation, read_cvxpy_sdp
from zonobench.lmi.sdp import Sdp
from zonobench.solving.assessment import Assessment, assess
from zonobench.solving.build_and_solve import Attempt, attempt
from zonobench.solving.calibration import asked_again
from zonobench.solving.case import Case, Options
from zonobench.solving.margins import within_its_margins
from zonobench.solving.no_optimum import find_rays
from zonobench.solving.problem_of_cvxpy_sdp import PosedCvxpySdp

_NEARLY = 1e-4  # the largest error of an answer that is still returned, as inaccurate
_RESOLUTION = 1e-2  # the cost's terms must add up to this, for five digits at `mid`
_CENTRINGS = 3


class NoAnswer(Exception):
    """Raised when no try has passed the check.

    The message says what was wrong with the best one.
    """


@dataclass(frozen=True, eq=False)
class Answer:
    """One try, and what the check makes of it."""

    case: Case
    tried: Attempt
    result: Assessment

    @property
    def has_passed(self) -> bool:
        return self.result.verdict.status == "solved" or self.result.verdict.has_no_optimum

    @property
    def is_accurate(self) -> bool:
        """Whether it has passed at the accuracy, and not only at that of an inaccurate answer."""
        return self.has_passed and self.case.accepts is None

    @property
    def is_nearly_infeasible(self) -> bool:
        return self.result.evidence.rays.reach.nearly_proves

    @property
    def error(self) -> float:
        return self.result.evidence.optimality.largest_error

    @property
    def posed(self) -> PosedCvxpySdp:
        assert isinstance(self.tried.posed, PosedCvxpySdp)
        return self.tried.posed

    @property
    def has_a_tiny_cost(self) -> bool:
        """Whether its cost is so small, in units of ours, that the tolerance may hide it."""
        x, costs = self.tried.solution.x, self.tried.sdp.c
        if not self.posed.is_rescaled or x is None:
            return False
        return bool(costs.any() and abs(costs) @ abs(x) < _RESOLUTION)

    @property
    def is_unresolved(self) -> bool:
        return self.result.verdict.status == "solved" and self.has_a_tiny_cost

    def solution(self) -> Solution:
        """Return what has passed the check, for the SDP as it was typed."""
        own, found = self.tried.solution, self.result.evidence
        match self.result.verdict.status:
            case "solved":
                checked = replace(own, claim="optimal", z=found.optimality.dual)
            case "unbounded":
                checked = replace(own, claim="unbounded", x=None, z=None)
            case _ if self.is_nearly_infeasible:
                checked = replace(own, claim="infeasible", x=None, z=found.rays.reach.ray)
            case _:
                raise NoAnswer(self.result.message)
        return restored(checked, self.posed.rewritten)


@dataclass
class RepeatedSolve:
    """The solves of one problem whose numbers change. Each starts from what served the last one."""

    preparation: Preparation = field(default_factory=Preparation)
    strictness: float = Case.strictness
    as_typed: bool = False

    def solve(self, sdp: Sdp, adapter: Solver, asked: Options) -> Answer:
        """Find an answer that passes the check, or else the best one that fails it."""
        given = read_cvxpy_sdp(sdp, adapter.only_lmis, self.preparation)
        case = Case(
            subject=given,
            adapter=adapter,
            solver=asked.solver,
            accuracy=asked.accuracy,
            options=asked.options or {},
            verbose=asked.verbose,
        )
        answer = self._as_last_time(case) or _best_of(_tries(case))
        answer, given = _solved_in_better_units(case, given, answer)
        if not answer.has_passed and given.units is self.preparation.units:
            self.preparation = Preparation(given.equalities)  # the old units may be to blame
            return self.solve(sdp, adapter, asked)
        self.preparation = Preparation(given.equalities, given.units)
        served = answer.case if answer.is_accurate else case
        self.strictness, self.as_typed = served.strictness, served.as_typed
        return answer

    def _as_last_time(self, case: Case) -> Answer | None:
        """The answer with the settings that the last solve had to search for, if it passes."""
        if (self.strictness, self.as_typed) == (case.strictness, case.as_typed):
            return None
        answer = _try(replace(case, strictness=self.strictness, as_typed=self.as_typed))
        return answer if answer.has_passed else None


def _try(case: Case) -> Answer:
    tried = attempt(case)
    return _with_its_margins(Answer(case, tried, assess(case, tried)))


def _with_its_margins(answer: Answer) -> Answer:
    """Mend an answer whose only fault is a margin that is used up, or else seek a ray."""
    case, tried, found = answer.case, answer.tried, answer.result.evidence
    if not found.spent_margin:
        return answer
    if mended := within_its_margins(case, tried):
        return Answer(case, mended, assess(case, mended))
    return Answer(case, tried, Assessment.of(replace(found, rays=find_rays(case, tried))))


def _tries(case: Case) -> list[Answer]:
    """Solve, and ask again as `solve` does."""
    answers = [_try(case)]
    while again := asked_again(answers[-1].case, answers[-1].tried, answers[-1].result.verdict):
        answers.append(_try(again))
    return answers


def _best_of(tries: list[Answer]) -> Answer:
    """Choose the try that passes. If none does, settle for an answer that nearly does."""
    if tries[-1].has_passed:
        return tries[-1]
    failed = sorted(tries, key=lambda answer: answer.error)
    with_a_ray = (answer for answer in failed if answer.is_nearly_infeasible)
    return _nearly_right(tries[0].case, failed) or next(with_a_ray, failed[0])


def _nearly_right(case: Case, failed: list[Answer]) -> Answer | None:
    """An answer that passes with errors up to `_NEARLY`: one of these, or else a new one."""
    if case.tolerance >= _NEARLY:
        return None
    for answer in failed:
        if answer.error <= _NEARLY and (lenient := _held_to(_NEARLY, answer)).has_passed:
            return lenient
    if failed[0].tried.solution.claim != "unfinished":
        return None
    # A solver that gets stuck may take another path when it is asked for less.
    loose = _try(replace(case, accepts=_NEARLY))
    if not loose.has_passed:
        return None
    strict = _held_to(None, loose)
    return strict if strict.has_passed else loose


def _held_to(error: float | None, answer: Answer) -> Answer:
    """Check the same answer against another limit on its errors. None is the accuracy's."""
    case = replace(answer.case, accepts=error)
    return _with_its_margins(Answer(case, answer.tried, assess(case, answer.tried)))


def _solved_in_better_units(case: Case, given: CvxpySdp, first: Answer) -> tuple[Answer, CvxpySdp]:
    """Seek an optimum that is lost in the tolerance again, in units that suit it.

    Also returns the SDP in the units that the next solve should start from.
    """
    best = guide = first
    for _ in range(_CENTRINGS if first.is_unresolved and not given.units.is_final else 0):
        if not guide.has_a_tiny_cost:
            break
        assert guide.tried.solution.x is not None
        moved = guide.posed.given.in_units_that_suit(guide.tried.solution.x)
        tries = _tries(replace(case, subject=moved))
        if (found := _best_of(tries)).result.verdict.status == "solved":
            best = guide = found
        else:
            guide = tries[0]  # a point that fails the check still shows the size of the answer
    if not best.is_unresolved:
        return best, best.posed.given
    # The optimum may well be 0, so later solves do not search again.
    return best, replace(given, units=replace(given.units, suit_a_point=False, is_final=True))
