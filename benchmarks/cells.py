"""From asv's parameters to a checked Record.

asv runs each metric of a cell in a process of its own. They share Records through the working
folder, which asv makes anew for every commit.
"""

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import msgspec
import scipy.linalg  # noqa: F401 (loaded once, before asv forks)
from asv_runner.benchmarks.mark import SkipNotImplemented

from zonobench import InputError, Plant, Record, generate, read_plant

from . import private
from .profiles import PROFILE

# A solver can be right about an SDP that was assembled wrongly, so optima are pinned as well.
OPTIMA = json.loads(Path(__file__).with_name("optima.json").read_text())
_EQUAL_TO = {"cube": "matrix", "lft": "matrix", "cuts": "vertex"}
_MISSING = private.missing()  # this also loads them, before asv forks


@dataclass(frozen=True)
class Cell:
    plant: int | str  # m of the sparse plant, or a built-in name
    formulation: str
    solver: str
    goal: str = "margin"

    @cached_property
    def case(self) -> Any:
        """None if the commit being measured is older than this plant, formulation or solver."""
        options = {"formulation": self.formulation, "solver": self.solver, "goal": self.goal}
        try:
            plant = self._plant()
            if not _MISSING:
                return private.make_case(plant, time_limit=PROFILE.time_limit, **options)
        except InputError as error:
            if "unknown" not in str(error) and "cannot be read" not in str(error):
                raise
        return None

    def _plant(self) -> Plant:
        if isinstance(self.plant, str):
            return read_plant(self.plant)
        limits: dict[str, Any] = {"u_max": 5, "x0": [0.1, 0.5, -0.05, -0.3]}
        return replace(generate(self.plant), **limits)

    @property
    def _file(self) -> Path:
        return Path(f"{self.solver}+{self.goal}+{self.formulation}+{self.plant}.json")

    def record(self) -> Record:
        if self._file.exists():
            return msgspec.json.decode(self._file.read_bytes(), type=Record)
        return self.measure()

    def measure(self) -> Record:
        record = self._not_run() or self.pinned(private.measure(_loaded(self), 5, 0.03))
        self._file.write_bytes(msgspec.json.encode(record))
        if record.status == "unavailable":
            Path(self.solver).write_text(record.message)
        return record

    def stated(self, **fields: Any) -> Record:
        """A Record that no measurement made."""
        return Record(
            parameters=None, formulation=self.formulation, solver=self.solver, goal=None, **fields
        )

    def _not_run(self) -> Record | None:
        if Path(self.solver).exists():
            return self.stated(status="unavailable", message=Path(self.solver).read_text())
        if isinstance(self.plant, int):
            if not PROFILE.includes(self.plant, self.formulation, self.solver):
                return self.stated(status="skipped", message="too costly for this profile")
            for smaller in (replace(self, plant=m) for m in range(self.plant)):
                if smaller._file.exists() and smaller.record().status in _LIMITS:
                    return self.stated(status="skipped", message="a smaller size hit a limit")
        if self.case is None:
            return self.stated(status="skipped", message="this commit cannot run this cell")
        return None

    def pinned(self, record: Record) -> Record:
        if record.status != "solved" or record.objective is None:
            return record
        equal = _EQUAL_TO.get(self.formulation, self.formulation)
        known = OPTIMA[self.goal][equal][str(self.plant)]
        tolerance = 1e-5 * max(1, abs(known)) if self.goal == "margin" else 1e-3 * known
        if abs(record.objective - known) > tolerance:
            message = f"the objective is {record.objective}, not {known}"
            return replace(record, status="inaccurate", message=message)
        if known > 0 and not record.certified:
            return replace(record, status="inaccurate")
        return record


_LIMITS = ("timeout", "out_of_memory")


@cache
def _loaded(cell: Cell) -> Any:
    """Load the solver here, once, and not in every child."""
    private.warm_up(cell.case)
    return cell.case


def solved(record: Record) -> Record:
    """Let no number through unless the answer is right."""
    if record.status == "solved":
        return record
    if record.status in ("unavailable", "skipped") or not PROFILE.demands(record.solver):
        raise SkipNotImplemented(record.message)
    raise AssertionError(f"{record.status}: {record.message}")
