"""A cell of the suite, and the checks that stand between its Record and asv."""

import json
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
from asv_runner.benchmarks.mark import SkipNotImplemented

import zonobench
from zonobench import InputError, Record

from . import private
from .profiles import PROFILE

# A solver can be right about an SDP that was assembled wrongly, so optima are pinned as well.
OPTIMA = json.loads(Path(__file__).with_name("optima.json").read_text())
SATURATION: dict[str, Any] = {"u_max": 5, "x0": [0.1, 0.5, -0.05, -0.3]}
CANNOT_RUN = "this commit cannot run this cell"
_TOLERANCES = {"mid": 1e-5, "low": 1e-2}  # on a margin
_NEAR_MISS = 1e-4
_AMPLE_SECONDS = 60


def is_our_fault(record: Record) -> bool:
    return getattr(record, "check_crashed", False)  # earlier releases did not say


@dataclass(frozen=True)
class Cell:
    plant: int | str  # m of the sparse plant, or a built-in name
    formulation: str
    solver: str
    goal: str = "margin"
    accuracy: str = "mid"
    guard: bool = False  # it guards against regressions, and gets more samples
    overtime: bool = field(default=False, compare=False)

    @property
    def on_a_curve(self) -> bool:
        """There a limit is a finding. Every other cell is expected to be solved."""
        return isinstance(self.plant, int) and self.goal == "margin" and not self.guard

    @property
    def time_limit(self) -> float:
        if not self.on_a_curve:
            return _AMPLE_SECONDS
        return PROFILE.overtime if self.overtime else PROFILE.limit(self.formulation, self.accuracy)

    @cached_property
    def case(self) -> Any:
        """None if the commit being measured is older than this plant, formulation or solver."""
        names = ("formulation", "solver", "goal", "accuracy", "time_limit")
        try:
            plant = self._plant()
            if not private.missing():
                return private.make_case(plant, **{name: getattr(self, name) for name in names})
        except InputError as error:
            if "unknown" not in str(error) and "cannot be read" not in str(error):
                raise
        return None

    def _plant(self) -> Any:
        if isinstance(self.plant, str):
            return zonobench.read_plant(self.plant)
        return replace(zonobench.generate(self.plant), **SATURATION)

    def file(self, ending: str = ".json") -> Path:
        """In the working folder, which asv makes anew for every commit."""
        return Path("+".join(map(str, astuple(replace(self, overtime=False)))) + ending)

    def stored(self) -> Record | None:
        if not self.file().exists():
            return None
        return msgspec.json.decode(self.file().read_bytes(), type=Record)

    def store(self, record: Record) -> None:
        self.file().write_bytes(msgspec.json.encode(record))

    def stated(self, **fields: Any) -> Record:
        """A Record that no measurement made."""
        return Record(
            parameters=None, formulation=self.formulation, solver=self.solver, goal=None, **fields
        )

    @property
    def _optimum(self) -> float | None:
        """None for a formulation with an optimum of its own that nobody has pinned."""
        pinned = OPTIMA[self.goal].get(private.answer_of(self.formulation))
        return float(pinned[str(self.plant)]) if pinned else None

    def fault(self, record: Record) -> str | None:
        """What is wrong with an answer that passed the check."""
        if record.status != "solved" or record.objective is None:
            return None
        if (known := self._optimum) is None:
            exact = replace(self, formulation="vertex")._optimum or 0.0
            beats_it = (
                self.goal == "margin" and record.objective > exact + _TOLERANCES[self.accuracy]
            )
            return (
                f"the objective is {record.objective}, above the exact {exact}"
                if beats_it
                else None
            )
        on_margin = _TOLERANCES[self.accuracy] * max(1, abs(known))
        if abs(record.objective - known) > (on_margin if self.goal == "margin" else 1e-3 * known):
            return f"the objective is {record.objective}, not {known}"
        if known > 0 and self.accuracy == "mid" and not record.certified:
            return f"it is not certified: {record.message}"
        return None

    def solved(self, record: Record) -> Record:
        """Let no number through unless the answer is right."""
        fault = self.fault(record)
        if record.status == "solved" and not fault:
            return record
        if record.status in ("unavailable", "skipped") or self._is_a_finding(record):
            raise SkipNotImplemented(record.message)
        cause = f"inaccurate: {fault}" if fault else f"{record.status}: {record.message}"
        raise AssertionError(cause)

    def _is_a_finding(self, record: Record) -> bool:
        """A failure that says something of the solver, and so does not fail the run."""
        if is_our_fault(record):
            return False
        if not PROFILE.demands(self.solver):
            return True
        if not self.on_a_curve:
            return False
        if record.status != "solved":
            return record.status in ("timeout", "out_of_memory") or record.claimed == "unfinished"
        # Each of so many LMIs may use up the error that is accepted.
        is_large = self.formulation == "vertex" and int(self.plant) > 8
        return is_large and abs((record.objective or 0) - (self._optimum or 0)) < _NEAR_MISS
