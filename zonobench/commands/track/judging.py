"""From what was measured of each version of a solver to its regressions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import metadata
from itertools import pairwise

from zonobench.asv.guest import tail
from zonobench.base.errors import InputError
from zonobench.base.notebook import Displayed
from zonobench.base.units import counted
from zonobench.commands.track.folder import TrackFolder
from zonobench.commands.track.repeating import Repeats
from zonobench.commands.track.versions import Versions, plain_package
from zonobench.harness.measuring.counting import NO_VALGRIND
from zonobench.harness.records.examination import Examination
from zonobench.harness.records.files import RECORDS, read_records
from zonobench.harness.records.record import VERIFIED, Record
from zonobench.reporting.regression_rule import differences, instructions_of, is_guard, paired

_ALWAYS_NAMED = {"zonobench", "numpy", "scipy"}


@dataclass(frozen=True)
class Version:
    """One version of a tracked solver.

    Attributes:
        name: Its release, or its commit's hash and subject.
        commit: Its commit in asv's results.
        cases: How many it was given.
        checked: How many of its answers passed the check.
        instructions: By formulation. None where the answer did not pass.
        iterations: By formulation.
        fault: Why it has no checked answer at all.
    """

    name: str
    commit: str
    cases: int
    checked: int
    instructions: dict[str, int | None]
    iterations: dict[str, int | None]
    fault: str = ""


@dataclass(frozen=True)
class Step:
    """One thing that changed from a version to the next.

    Attributes:
        word: `worse`, `better` or `changed`.
        version: The name of the later one.
        subject: The case or the formulation.
        detail: What it was, and what it is.
        log: The solver's own log, for a case that got worse.
        command: The command that repeats that case alone.
    """

    word: str
    version: str
    subject: str
    detail: str
    log: str | None = None
    command: str | None = None


@dataclass(frozen=True)
class Tracking(Displayed):
    """What `track` found.

    Attributes:
        regression: Whether anything got worse.
        versions: From the oldest.
        steps: Every change, the gains too.
        notes: What could not be compared, and why.
        folder: Where all that was measured lies.
    """

    regression: bool
    versions: list[Version]
    steps: list[Step]
    notes: list[str]
    folder: str


@dataclass(frozen=True)
class _Measured:
    name: str
    commit: str
    records: Sequence[Record] = ()  # its answers to the study
    counts: Sequence[Record] = ()  # one for each formulation whose instructions were counted
    fault: str = ""


def judged(folder: TrackFolder, versions: Versions, repeats: Repeats) -> Tracking:
    every = [_measured(folder, name, commit) for commit, name in versions.names.items()]
    _require_a_comparison(folder, versions, every)
    usable = [each for each in every if not each.fault]
    first = every.index(usable[0])
    # What was broken before any version worked has nothing to be worse than.
    notes = [f"{each.name} is not compared: {each.fault}" for each in every[:first]]
    steps = [Step("worse", e.name, "every case", e.fault) for e in every[first:] if e.fault]
    for old, new in pairwise(usable):
        steps += _steps(folder, repeats, old, new, new.name)
    if len(usable) > 2 and all(step.word != "worse" for step in steps):  # small steps may add up
        whole = _steps(folder, repeats, usable[0], usable[-1], "over the whole range")
        steps += [step for step in whole if step.word == "worse"]
    if crashes := sum(r.check_crashed for each in every for r in each.records):
        notes.append(f"{crashes:,} cases ended in a crash of our own check, and were not compared")
    if versions.uncommitted:
        notes.append(on_uncommitted(versions))
    if not folder.tracked().formulations:
        notes.append(f"Only the answers were guarded, and no instructions: {NO_VALGRIND}")
    is_worse = any(step.word == "worse" for step in steps)
    unguarded = _why_nothing_was_guarded(folder, usable, is_worse)
    repeats.remove_the_rest(list(versions.names))
    if unguarded:
        raise InputError("\n".join([f"nothing was guarded: {unguarded}", *notes]))
    return Tracking(is_worse, list(map(_summary, every)), steps, notes, str(folder.root))


def on_uncommitted(versions: Versions) -> str:
    first, *others = versions.uncommitted
    files = first + (f" and {counted(len(others), 'other file')}" if others else "")
    return f"Only commits are measured, and not your uncommitted changes to {files}"


def _why_nothing_was_guarded(folder: TrackFolder, usable: list[_Measured], is_worse: bool) -> str:
    solver = folder.tracked().solver
    if not any(_was_installed_anew(folder, each) for each in usable):
        return f"{solver} is not what was installed, so every version ran the same {solver}"
    if is_worse:
        return ""
    if len({each.name for each in usable}) < 2:
        return f"only {usable[0].name} was measured, and it takes two versions to compare"
    if not any(r.status in VERIFIED for each in usable for r in (*each.records, *each.counts)):
        return f"no version has a checked answer; see {folder.root}"
    return ""


def _measured(folder: TrackFolder, name: str, commit: str) -> _Measured:
    if not folder.ending(commit).exists():
        was_installed = folder.answers(commit).exists()
        cause = "its study was cut short" if was_installed else "it could not be installed"
        return _Measured(name, commit, fault=f"{cause}; see {folder.log}")
    if refusal := folder.ending(commit).read_text():
        return _Measured(name, commit, fault=refusal)
    records = Examination(read_records(folder.answers(commit) / RECORDS)).records
    counts = folder.counts(commit)
    # A solver that runs and fails is still compared case by case.
    has_run = any(r.status in VERIFIED for r in (*records, *counts)) or any(
        record.claimed for record in records
    )
    fault = "" if has_run else f"{records[0].status}: {records[0].message}"
    return _Measured(name, commit, records, counts, fault)


def _was_installed_anew(folder: TrackFolder, measured: _Measured) -> bool:
    """Whether a package that the solver names as its own is among those of the version."""
    installed = metadata.distributions(path=[str(folder.packages(measured.commit))])
    named = measured.records[0].environment["packages"].keys() - _ALWAYS_NAMED
    names = {plain_package(package.name) for package in installed}
    return not names.isdisjoint(map(plain_package, named))


def _require_a_comparison(folder: TrackFolder, versions: Versions, every: list[_Measured]) -> None:
    if all(each.fault for each in every):
        was_run = any(folder.ending(each.commit).exists() for each in every)
        raise InputError(
            f"no version could be measured. {every[-1].name}: {every[-1].fault}"
            + ("" if was_run else f"\n{tail(folder.log)}")
        )
    missing = [each.name for each in every if not folder.answers(each.commit).exists()]
    if missing and versions.are_releases:
        raise InputError(f"{', '.join(missing)} could not be installed; see {folder.log}")


def _steps(
    folder: TrackFolder, repeats: Repeats, old: _Measured, new: _Measured, version: str
) -> Iterator[Step]:
    pairs = paired([*old.counts, *old.records], [*new.counts, *new.records])
    for found in differences(pairs):
        if is_guard(found.record):
            yield Step(found.word, version, str(found.record.formulation), found.detail)
        elif found.quantity != "time":  # of one run each, at different moments
            is_worse = found.word == "worse"
            kept = repeats.kept(new.commit, found.record, before=old.commit) if is_worse else ()
            yield Step(found.word, version, found.subject, found.detail, *kept)


def _summary(measured: _Measured) -> Version:
    solved = {str(r.formulation): r for r in measured.counts if r.status == "solved"}
    unsolved: dict[str, int | None] = dict.fromkeys(str(r.formulation) for r in measured.counts)
    return Version(
        measured.name,
        measured.commit,
        len(measured.records),
        sum(record.status in VERIFIED for record in measured.records),
        unsolved | {name: instructions_of(record)["solve"] for name, record in solved.items()},
        unsolved | {name: record.iterations for name, record in solved.items()},
        measured.fault,
    )
