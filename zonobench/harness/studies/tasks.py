"""What is handed to this machine or to a cluster: sweeps, each with all that it needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from zonobench.harness.contests.rounds.of_a_plant import Rules
from zonobench.harness.contests.rounds.sweep import run_sweep
from zonobench.harness.records.record import Record
from zonobench.solving.case import Case, Sweep


@dataclass(frozen=True, eq=False)
class Task:
    """One sweep to be run."""

    sweep: Sweep
    rules: Rules
    known: Mapping[str, Record]  # by key: those of its cases that are not run again

    @property
    def cases(self) -> list[Case]:
        return [case for cases in self.sweep for case in cases]

    def run(self) -> Iterator[Record]:
        return run_sweep(self.sweep, self.rules, self.known)


class Workers(Protocol):
    """Whatever runs tasks, and yields each Record with its task as the case ends."""

    def run(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]: ...
    def close(self) -> None: ...
