"""What asv measured commit by commit, and the steps in it."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from zonobench.harness.contests.candidates import has_time
from zonobench.harness.records.examination import Examination
from zonobench.harness.records.files import RECORDS, read_records
from zonobench.harness.records.identity import unusual_decay
from zonobench.harness.records.record import VERIFIED, Record
from zonobench.reporting import regression_rule
from zonobench.reporting.loading.asv_files import in_order, read_run
from zonobench.reporting.loading.frames import without_answer
from zonobench.reporting.regression_rule import DEFINITION, WHOLE, Difference, Pair


@dataclass(frozen=True)
class Series:
    """One quantity of one case. Values are comparable only where all of this agrees."""

    setting: str  # the processor, and asv's machine and environment
    quantity: str
    part: str
    formulation: str
    solver: str
    problem: str

    @property
    def name(self) -> str:
        choice = " + ".join(filter(None, (self.formulation, self.solver)))
        return ", ".join(filter(None, (choice, self.problem, self.part)))


@dataclass(frozen=True)
class Step:
    series: Series
    commit: str
    found: Difference  # from the commit at which its case was last measured


@dataclass(frozen=True)
class Answers:
    """How one version of a tracked solver did on its study."""

    solver: str
    setting: str
    cases: int
    checked: int
    lost: int  # of those that the version before it had
    gained: int


@dataclass(frozen=True)
class History:
    commits: dict[str, str]  # each hash and its name, from the oldest
    lines: dict[Series, dict[str, float]]  # by hash, in the same order
    steps: list[Step]  # lost answers first, and then the largest
    answers: dict[str, Answers]  # by hash, in the same order. Only `track` leaves these
    days: set[str]  # on which it was measured
    elsewhere: int = 0  # how many measured commits are on other branches

    @property
    def solvers(self) -> list[str]:
        return sorted({each.solver for each in self._measured})

    @property
    def settings(self) -> list[str]:
        return sorted({each.setting for each in self._measured})

    @property
    def _measured(self) -> list[Series | Answers]:
        return [*self.lines, *self.answers.values()]


def read_history(folder: Path) -> History:
    """Follow the newest commit's line of descent, with one commit's Records in memory at a time."""
    files, lineage = in_order(folder)
    commits = {commit: f"{commit[:7]} {words}".strip() for commit, words in lineage.line.items()}
    lines: dict[Series, dict[str, float]] = defaultdict(dict)
    latest: dict[str, dict[Hashable, Record]] = defaultdict(dict)
    steps, days, settings = list[Step](), set(), {}
    for run in (read_run(file) for commit in commits for file in files if file.commit == commit):
        records = [without_answer(record) for record in run.records if not record.tiebreak]
        pairs = regression_rule.paired(latest[run.setting].values(), records)
        steps += _steps(run.setting, run.commit, pairs)
        for old, _ in pairs:
            del latest[run.setting][regression_rule.identity_of(old)]
        for record in records:
            latest[run.setting][regression_rule.identity_of(record)] = record
            for quantity, part, value in _values(record):
                lines[_series(run.setting, quantity, part, record)][run.commit] = value
        days |= {record.measured_at[:10] for record in run.records}
        settings[run.commit] = run.setting
    answers, their_steps = _tracked_answers(folder, settings)
    steps = sorted([*their_steps, *steps], key=_size, reverse=True)
    elsewhere = len(lineage.ranked) - len(commits)
    return History(commits, _steadiest(lines), steps, answers, days - {""}, elsewhere)


def _steps(setting: str, commit: str, pairs: list[Pair]) -> Iterator[Step]:
    for found in regression_rule.differences(pairs):
        if found.word != "changed" or found.quantity == DEFINITION:
            yield Step(_series_of(setting, found), commit, found)


def _tracked_answers(
    folder: Path, settings: dict[str, str]
) -> tuple[dict[str, Answers], list[Step]]:
    """Read what `track` keeps beside asv's results: each version's answers to a study."""
    answers, steps = {}, list[Step]()
    before: list[Record] = []
    for commit, setting in settings.items():
        file = answers_folder(folder.parent, commit) / RECORDS
        if not file.is_file() or not (records := Examination(read_records(file)).records):
            continue
        pairs = regression_rule.paired(before, records)
        changes = Counter((has_time(old), has_time(new)) for old, new in pairs)
        answers[commit] = Answers(
            solver=records[0].solver,
            setting=setting,
            cases=len(records),
            checked=sum(record.status in VERIFIED for record in records),
            lost=changes[True, False],
            gained=changes[False, True],
        )
        # A time is of one run.
        steps += (step for step in _steps(setting, commit, pairs) if step.found.quantity != "time")
        before = records
    return answers, steps


def answers_folder(tracked: Path, commit: str) -> Path:
    """Name the study's folder that `track` fills for one version."""
    return tracked / "answers" / commit[:12]


def _values(record: Record) -> Iterator[tuple[str, str, float]]:
    """Yield each quantity that is drawn, with its part and its value."""
    for part, count in regression_rule.instructions_of(record).items():
        yield "instructions", part, count
    if record.seed:  # a family's first plant is enough to draw
        return
    is_paced = regression_rule.is_guard(record) and regression_rule.is_paced(record)
    for part, seconds in regression_rule.timed_parts(record).items():
        yield "time", part, seconds / regression_rule.pace_of(record) if is_paced else seconds


def _series(setting: str, quantity: str, part: str, record: Record) -> Series:
    is_first_plant = record.plant == f"sparse-m{record.parameters}-n4-p1-s0"
    plant = f"m = {record.parameters}" if is_first_plant else record.plant
    unusual = {record.goal, record.accuracy} - {"margin", "mid"}
    words = [plant, *(word for word in (record.goal, record.accuracy) if word in unusual)]
    problem = ", ".join(filter(None, [*words, unusual_decay(record)]))
    return Series(setting, quantity, part, record.formulation or "", record.solver, problem)


def _series_of(setting: str, found: Difference) -> Series:
    part = found.part or (WHOLE if found.quantity == "time" else "")
    series = _series(setting, found.quantity, part, found.record)
    if not found.is_of_a_method:
        return series
    return replace(series, problem=f"{found.record.goal}, {found.record.accuracy}, over its plants")


def _size(step: Step) -> float:
    if step.found.ratio is None:
        return 0.0 if step.found.word == "better" else math.inf
    return abs(math.log(max(step.found.ratio, 1e-9)))


def _steadiest(lines: dict[Series, dict[str, float]]) -> dict[Series, dict[str, float]]:
    """Leave out the curves' own times wherever there are guards', which are far less noisy."""
    guarded = {s.setting for s in lines if s.quantity == "time" and s.part != WHOLE}
    return {s: values for s, values in lines.items() if s.part != WHOLE or s.setting not in guarded}
