"""Who is in a contest: each formulation with each solver, and whether its answers can be used."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import geometric_mean

from zonobench.adapters.solution import ACCURACIES
from zonobench.adapters.table import SOLVERS
from zonobench.harness.contests.leads import LEVEL, Runs, lead, time_of
from zonobench.harness.records.identity import answer_of
from zonobench.harness.records.losses import MARGIN_NOISE
from zonobench.harness.records.record import NOT_RUN, VERIFIED, Record

RELIABLE = 0.95  # the share of plants on which a candidate must be right


@dataclass(frozen=True, eq=False)
class Candidate:
    records: list[Record]  # one a plant
    certifiable: frozenset[str]  # the plants that somebody in the contest certified
    same_optimum: list[Record]  # all of the contest's that have the optima of its formulation

    @property
    def formulation(self) -> str | None:
        return self.records[0].formulation

    @property
    def solver(self) -> str:
        return self.records[0].solver

    @property
    def name(self) -> str:
        return " + ".join(filter(None, (self.formulation, self.solver)))

    @cached_property
    def runs(self) -> Runs:
        return {plant_of(record): record for record in self.records if has_time(record)}

    @property
    def absent(self) -> bool:
        return all(record.status in NOT_RUN for record in self.records)

    @property
    def passes(self) -> bool:
        return len(self.runs) >= RELIABLE * len(self.records)

    @property
    def certifies(self) -> bool:
        """Whether the candidate finds the certificates that others do."""
        owed = [r.certified for r in self.records if plant_of(r) in self.certifiable]
        return sum(owed) >= RELIABLE * len(owed)

    @cached_property
    def usable(self) -> bool:
        return self.passes and self.certifies

    @cached_property
    def time(self) -> float:
        """The geometric mean of its times, over the plants that every candidate was given."""
        common = [record for record in self.runs.values() if not record.tiebreak]
        return geometric_mean(map(time_of, common or self.runs.values()))


def plant_of(record: Record) -> str:
    return f"{record.plant}/{record.plant_hash}"


def has_time(record: Record) -> bool:
    return record.status in VERIFIED and record.seconds["solve"] is not None


def surely_certified(record: Record) -> bool:
    """Whether a Record has a certificate that is more than luck.

    One with a margin of about 0 is not.
    """
    noise = max(MARGIN_NOISE, 2 * ACCURACIES.get(record.accuracy, 0.0))
    lucky = record.goal == "margin" and (record.objective or 0) <= noise
    return record.certified and not lucky


def candidates_in(records: Sequence[Record]) -> list[Candidate]:
    certifiable = frozenset(plant_of(record) for record in records if surely_certified(record))
    by_choice = defaultdict(list)
    by_answer = defaultdict(list)
    for record in (record for record in records if not record.check_crashed):
        by_choice[record.formulation or "", record.solver].append(record)
        by_answer[answer_of(record)].append(record)
    return [
        Candidate(own, certifiable, by_answer[answer_of(own[0])])
        for _, own in sorted(by_choice.items())
    ]


def parents(field: Sequence[Candidate]) -> dict[Candidate, str]:
    """Map each candidate to the solver that it is, or is a variant of.

    A study that holds nothing but one solver's options is about those, so there each is its own.
    """
    found = {e: _plain_name(e.records[0].variant_of or e.solver) for e in field}
    return found if len(set(found.values())) > 1 else {e: _plain_name(e.solver) for e in field}


def _plain_name(name: str) -> str:
    is_ours = name in SOLVERS or name.startswith("cvxpy-")
    return re.sub("^cvxpy-|-nochordal$|-tuned$", "", name) if is_ours else name


def rivals(field: Sequence[Candidate]) -> list[Candidate]:
    """List the usable candidates, with each solver once for a formulation.

    A solver's variants are not its rivals.

    A variant stands in for its solver if that is not usable, or is surely not even level with it.
    """
    parent = parents(field)
    by_solver = defaultdict(list)
    for candidate in sorted(field, key=lambda candidate: candidate.solver != parent[candidate]):
        by_solver[candidate.formulation, parent[candidate]].append(candidate)
    return list(filter(None, map(_representative, by_solver.values())))


def _representative(variants: list[Candidate]) -> Candidate | None:
    """Choose which of a solver and its variants stands for them all.

    The solver itself is given first.
    """
    chosen = None
    failed_on: set[str] = set()
    for variant in variants:
        met = set(map(plant_of, variant.records))
        if not variant.usable:
            failed_on |= met - variant.runs.keys()
        elif not failed_on <= met:
            continue  # it may be the same computation, only spared the tie-break that failed
        elif chosen is None or lead(variant.runs, chosen.runs).interval()[0] > LEVEL:
            chosen = variant
    return chosen
