"""The one rule that judges a contest: who is best, by how much, and who needs more samples."""

from collections.abc import Sequence
from dataclasses import dataclass

from zonobench.harness.contest_candidates import Candidate, candidates_in, parents, rivals
from zonobench.harness.contest_leads import (
    FEWEST_ROUNDS,
    Clock,
    Lead,
    Word,
    lead,
    our_clock,
    own_clock,
)
from zonobench.harness.record import Record
from zonobench.lmi.formulations import FORMULATIONS

# Sampling stops only at this confidence. Stopping at the verdict's own 95 % would, over many
# looks, find a lead between equals far more often than one time in twenty.
_FIRM = 0.998
_OUT_OF_REACH = 2.0  # times the best

# A choice that gives up less is preferred while it costs no more than this beside the fastest.
AFFORDABLE_FACTOR, AFFORDABLE_SECONDS = 2.0, 0.02
_SAME_LOSS = 0.005


@dataclass(frozen=True)
class SpeedComparison:
    best: Candidate
    behind: list[tuple[Candidate, Lead]]  # its rivals, nearest first

    @property
    def next(self) -> Candidate | None:
        return self.behind[0][0] if self.behind else None

    @property
    def lead(self) -> Lead | None:
        return self.behind[0][1] if self.behind else None

    @property
    def verdict(self) -> Word:
        """With no rival's time to go by, nothing is shown."""
        return self.lead.verdict() if self.lead else "open"

    def contenders(self) -> list[Candidate]:
        """The rivals that more samples could still tell from the best."""
        return [
            rival
            for rival, gap in self.behind
            if (not _is_firm(gap) if rival is self.next else _is_within_reach(gap))
        ]

    def by_own_clocks(self) -> Candidate | None:
        """The best by the solvers' own clocks, where that disagrees with a winner by ours."""
        field = [self.best, *(rival for rival, _ in self.behind)]
        timed = [e for e in field if all(record.solver_seconds for record in e.runs.values())]
        if self.best not in timed:
            return None
        best = _by_speed(timed, own_clock).best
        if best is self.best:
            return None
        is_ahead = lead(best.runs, self.best.runs, own_clock).verdict() == "ahead"
        return best if is_ahead or self.verdict == "ahead" else None


def _is_firm(gap: Lead) -> bool:
    return gap.units >= FEWEST_ROUNDS and gap.verdict(_FIRM) != "open"


def _is_within_reach(gap: Lead) -> bool:
    return gap.ratio < _OUT_OF_REACH and (gap.units < FEWEST_ROUNDS or gap.verdict() == "open")


def compare_candidates(records: Sequence[Record]) -> SpeedComparison | None:
    """Of the records of one goal and accuracy on the same plants. None if no candidate is usable.

    Among the choices that are affordable and give up least, the fastest is best. With one
    formulation, that is a contest between solvers.
    """
    field = rivals(candidates_in(records))
    if not field:
        return None
    if len({candidate.formulation for candidate in field}) > 1:
        field = _giving_up_least(field)
    return _by_speed(field, our_clock)


def _giving_up_least(field: list[Candidate]) -> list[Candidate]:
    fastest = min(candidate.time for candidate in field)
    limit = max(AFFORDABLE_FACTOR * fastest, fastest + AFFORDABLE_SECONDS)
    least = min(_loss(candidate) for candidate in field if candidate.time <= limit)
    return [candidate for candidate in field if _loss(candidate) <= least + _SAME_LOSS]


def _by_speed(field: list[Candidate], clock: Clock) -> SpeedComparison:
    # The typical times only set the order of the duels, which are decided within rounds.
    best, *others = sorted(field, key=lambda candidate: candidate.time)
    for other in others:
        if lead(best.runs, other.runs, clock).mean < 0:
            best = other
    behind = [(rival, lead(best.runs, rival.runs, clock)) for rival in field if rival is not best]
    return SpeedComparison(best, sorted(behind, key=lambda pair: pair[1].mean))


def gives_up(candidate: Candidate) -> float | None:
    """The worst over the plants, and the upper end where only a range is known."""
    losses = [
        max(record.gives_up_range) if record.gives_up_range else record.gives_up
        for record in candidate.runs.values()
    ]
    formulation = FORMULATIONS.get(candidate.formulation or "")
    exact = formulation is None or formulation.exact
    return max((loss for loss in losses if loss is not None), default=0.0 if exact else None)


def _loss(candidate: Candidate) -> float:
    """Where nothing is known, scalar multipliers still give up at least as much as the others."""
    known = gives_up(candidate)
    return known if known is not None else 1.0 if candidate.formulation == "scalar" else 0.5


def left_out(records: Sequence[Record]) -> tuple[list[str], list[str]]:
    """The solvers that were not run, and those that were but are not usable."""
    field = candidates_in(records)
    parent = parents(field)
    ran = {parent[candidate] for candidate in field if not candidate.absent}
    usable = {parent[candidate] for candidate in rivals(field)}
    return sorted(set(parent.values()) - ran), sorted(ran - usable)


def unbeaten(field: Sequence[Candidate]) -> list[Candidate]:
    """From the fastest on, those that give up less than every faster one."""
    found: list[Candidate] = []
    for candidate in sorted(field, key=lambda candidate: candidate.time):
        if not found or _loss(candidate) < _loss(found[-1]) - _SAME_LOSS:
            found.append(candidate)
    return found
