"""From asv's parameters to a checked Record.

asv runs each metric of a cell in a process of its own. They share Records through the working
folder, which asv makes anew for every commit.
"""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import scipy.linalg  # noqa: F401 (loaded once, before asv forks)
from asv_runner.benchmarks.mark import SkipNotImplemented

from zonobench import Record, generate
from zonobench.adapters.solution import Unavailable
from zonobench.measure.attempt import attempt
from zonobench.measure.case import Case, make_case
from zonobench.measure.measurement import Effort, bare_record, forked, measure, rehearsal
from zonobench.measure.record import LIMITS, NOT_RUN, decode, encode
from zonobench.plants.plant import overridden

from .profiles import PROFILE

# A solver can be right about an SDP that was assembled wrongly, so optima are pinned as well.
OPTIMA = json.loads(Path(__file__).with_name("optima.json").read_text())
_EQUAL_TO = {"cube": "matrix", "cuts": "vertex"}
_SAMPLE = Effort(repeats=5, seconds=0.03)


@dataclass(frozen=True)
class Cell:
    m: int
    formulation: str
    solver: str
    goal: str = "margin"

    @cached_property
    def case(self) -> Case:
        plant = overridden(generate(self.m), u_max=5, x0=[0.1, 0.5, -0.05, -0.3])
        return make_case(
            plant,
            formulation=self.formulation,
            solver=self.solver,
            goal=self.goal,
            time_limit=PROFILE.time_limit,
        )

    @property
    def _file(self) -> Path:
        return Path(f"{self.solver}+{self.goal}+{self.formulation}+{self.m}.json")

    def record(self) -> Record:
        return decode(self._file.read_bytes()) if self._file.exists() else self.measure()

    def measure(self) -> Record:
        record = self._not_run() or self._pinned(measure(_loaded(self), _SAMPLE, forked))
        self._file.write_bytes(encode(record))
        if record.status == "unavailable":
            Path(self.solver).write_text(record.message)
        return record

    def _not_run(self) -> Record | None:
        if Path(self.solver).exists():
            return bare_record(self.case, "unavailable", Path(self.solver).read_text())
        if not PROFILE.includes(self.m, self.formulation, self.solver):
            return bare_record(self.case, "skipped", "too costly for this profile")
        for smaller in (replace(self, m=m)._file for m in range(self.m)):
            if smaller.exists() and decode(smaller.read_bytes()).status in LIMITS:
                return bare_record(self.case, "skipped", "a smaller size hit a limit")
        return None

    def _pinned(self, record: Record) -> Record:
        if record.status != "solved" or record.objective is None:
            return record
        known = OPTIMA[self.goal][_EQUAL_TO.get(self.formulation, self.formulation)][str(self.m)]
        tolerance = 1e-5 if self.goal == "margin" else 1e-3 * known
        if abs(record.objective - known) > tolerance:
            message = f"the objective is {record.objective}, not {known}"
            return replace(record, status="inaccurate", message=message)
        if known > 0 and not record.certified:
            return replace(record, status="inaccurate")
        return record


@cache
def _loaded(cell: Cell) -> Case:
    """Load the solver here, once, and not in every child."""
    with suppress(Unavailable):
        attempt(replace(rehearsal(cell.case), formulation="cube"))
    return cell.case


def solved(record: Record) -> Record:
    """Let no number through unless the answer is right."""
    if record.status == "solved":
        return record
    if record.status in NOT_RUN or not PROFILE.strict:
        raise SkipNotImplemented(record.message)
    raise AssertionError(f"{record.status}: {record.message}")
