"""What asv measured commit by commit, and the steps in it."""

import math
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from zonobench.base.errors import InputError
from zonobench.base.files import parse_json, read_bytes
from zonobench.harness.contest_leads import DRIFT
from zonobench.reporting import regressions
from zonobench.reporting.asv_files import AsvRun, read_runs


@dataclass(frozen=True)
class Tracked:
    quantity: str
    part: str
    step: float  # the least factor between two commits that is not noise


_TRACKED = {
    "track_build": Tracked("instructions", "build", regressions.INSTRUCTIONS),
    "track_solve": Tracked("instructions", "solve", regressions.INSTRUCTIONS),
    "track_instructions": Tracked("instructions", "solve", regressions.INSTRUCTIONS),
    "time_paced_build": Tracked("time", "build", regressions.STEP_IN_TIME),
    "time_paced_solve": Tracked("time", "solve", regressions.STEP_IN_TIME),
    "time_build_and_solve": Tracked("time", "build + solve", DRIFT),
}


@dataclass(frozen=True)
class Series:
    """Values are comparable only where all of this agrees."""

    setting: str  # the processor, and asv's machine and environment
    tracked: Tracked
    formulation: str
    solver: str
    problem: str
    version: str | None  # of the benchmark

    @property
    def name(self) -> str:
        choice = f"{self.formulation} + {self.solver}"
        return ", ".join(filter(None, (choice, self.problem, self.tracked.part)))


@dataclass(frozen=True)
class Step:
    series: Series
    commit: str
    factor: float  # against the commit that was measured before


@dataclass(frozen=True)
class History:
    commits: dict[str, str]  # each hash and its name, from the oldest
    lines: dict[Series, dict[str, float]]  # by hash, in the same order

    def steps(self) -> list[Step]:
        """The largest first."""
        found = [
            Step(series, commit, after / before)
            for series, values in self.lines.items()
            for (_, before), (commit, after) in pairwise(values.items())
            if max(after / before, before / after) >= series.tracked.step
        ]
        return sorted(found, key=lambda step: -abs(math.log(step.factor)))


def read_history(folder: Path) -> History:
    dates: dict[str, int] = {}
    measured: dict[Series, dict[str, float]] = defaultdict(dict)
    for run in read_runs(folder):
        dates[run.commit] = run.date
        for series, value in _values(run):
            measured[series][run.commit] = value
    commits = _named(sorted(dates, key=dates.__getitem__), _repository(folder))
    lines = {
        series: {commit: values[commit] for commit in commits if commit in values}
        for series, values in measured.items()
    }
    return History(commits, _steadiest(lines))


def _steadiest(lines: dict[Series, dict[str, float]]) -> dict[Series, dict[str, float]]:
    """Paced times are far less noisy than the curves' own, so they replace them."""
    raw = _TRACKED["time_build_and_solve"]
    paced = {s.setting for s in lines if s.tracked.quantity == "time" and s.tracked != raw}
    return {s: values for s, values in lines.items() if s.tracked != raw or s.setting not in paced}


def _values(run: AsvRun) -> Iterator[tuple[Series, float]]:
    machine = run.machine
    processor = f"{machine.get('cpu') or 'unknown CPU'}, {machine.get('num_cpu', '?')} cores"
    environment = run.environment.partition("-ZONOBENCH_TRACKED")[0]
    setting = f"{processor} ({machine['machine']}, {environment})"
    followed = run.variables.get("ZONOBENCH_TRACKED", "")
    for found in run.results:
        tracked = _TRACKED.get(found.metric)
        if tracked is None or "formulation" not in found.cell or not (found.value or 0) > 0:
            continue
        cell = dict(found.cell)
        choice = cell.pop("formulation"), cell.pop("solver", followed)
        problem = ", ".join(f"m = {v}" if k == "parameters" else v for k, v in cell.items())
        yield Series(setting, tracked, *choice, problem, found.version), found.value


def _repository(folder: Path) -> Path:
    """The one that asv's configuration beside the results names, or else the one around them."""
    with suppress(InputError, KeyError, TypeError):
        configuration = parse_json(read_bytes(folder.parent / "asv.conf.json"))
        return folder.parent / str(configuration["repo"])
    return folder


def _named(hashes: list[str], repository: Path) -> dict[str, str]:
    """asv keeps only hashes and dates. git, if it knows them, has their subjects and true order."""
    line = ["git", "-C", str(repository), "rev-list", "--topo-order", "--reverse"]
    line += ["--ignore-missing", "--format=%H %s", "--stdin"]
    known = {}
    with suppress(OSError):
        given = "".join(f"{commit}\n" for commit in hashes if commit.isalnum())
        done = subprocess.run(line, input=given, capture_output=True, text=True, errors="replace")
        pairs = (text.partition(" ") for text in done.stdout.splitlines())
        known = {commit: subject for commit, _, subject in pairs}
    if set(hashes) <= known.keys():
        wanted = set(hashes)
        hashes = [commit for commit in known if commit in wanted]
    return {commit: f"{commit[:7]} {known.get(commit, '')}".strip() for commit in hashes}
