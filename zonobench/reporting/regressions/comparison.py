"""Changes between two runs that exceed the noise."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from zonobench.base.errors import InputError
from zonobench.base.files import PathLike
from zonobench.base.notebook import Displayed
from zonobench.harness.records.examination import Examination
from zonobench.harness.records.record import VERIFIED, Record
from zonobench.reporting import regression_rule
from zonobench.reporting.loading.asv_files import newest_runs
from zonobench.reporting.loading.frames import asv_runs, study_records, without_answer
from zonobench.reporting.regression_rule import DEFINITION, Difference, Pair

Sides = dict[str, list[Record]]  # by asv's machine and environment


@dataclass(frozen=True)
class Change:
    """One difference between two runs.

    Attributes:
        regression: Whether it is for the worse.
        quantity: `time`, `memory`, `instructions`, `status`, `loss` or `definition`.
        subject: The case or the method.
        detail: What it was, and what it is.
        ratio: New over old, for a time or memory.
        is_neutral: Whether a definition changed, or one way to give no answer became another.
        case: Its key, for a change in one case's status, loss or memory.
    """

    regression: bool
    quantity: str
    subject: str
    detail: str
    ratio: float | None = None
    is_neutral: bool = False
    case: str | None = None

    @property
    def word(self) -> str:
        return "worse" if self.regression else "changed" if self.is_neutral else "better"


@dataclass(frozen=True)
class Comparison(Displayed):
    """What `compare` found.

    Attributes:
        regression: Whether anything got worse.
        matched: How many cases are in both runs.
        changes: The regressions first.
        notes: What was not compared, and which versions differ.
    """

    regression: bool
    matched: int
    changes: list[Change]
    notes: list[str]


def compare(old: PathLike, new: PathLike) -> Comparison:
    """Match the cases of two runs, and find the changes that exceed the noise.

    Args:
        old: The earlier results, as `load` takes them.
        new: The later results.

    Returns:
        Every change in status, loss, time and memory, and whether any is a regression.

    Example:
        >>> for folder in ("runs/old", "runs/new"):
        ...     records = zonobench.run({"parameters": [2], "repeats": 3}, folder)
        >>> zonobench.compare("runs/old", "runs/new").matched
        3
    """
    before, after = _sides(old), _sides(new)
    pairs, changes = [], list[Change]()
    for environment, theirs, ours in _like_with_like(before, after, f"{old} and {new}"):
        pairs += (own := regression_rule.paired(theirs, ours))
        changes += (_as_a_change(found, environment) for found in regression_rule.differences(own))
    if not pairs:
        raise InputError(f"{old} and {new} have no case in common")
    changes.sort(key=lambda change: not change.regression)
    counts = {
        f"are only in {old}": sum(map(len, before.values())) - len(pairs),
        f"are only in {new}": sum(map(len, after.values())) - len(pairs),
        **_not_compared(pairs),
    }
    notes = [f"{count:,} cases {what}" for what, count in counts.items() if count]
    worse = any(change.regression for change in changes)
    return Comparison(worse, len(pairs), changes, notes + _versions(pairs))


def _sides(folder: PathLike) -> Sides:
    """Read a study, or the newest commit of asv's results in each of its environments."""
    runs = asv_runs(Path(folder), partial(newest_runs, with_guards=True))
    found = {"": study_records(folder)} if runs is None else {r.setting: r.records for r in runs}
    sides = {name: own for name in found if (own := _examined(found[name]))}
    if not sides:
        raise InputError(f"{folder}: holds no records")
    if any(len(set(map(regression_rule.identity_of, own))) < len(own) for own in sides.values()):
        raise InputError(f"{folder}: holds the same case twice; keep each run in its own folder")
    return sides


def _examined(records: Iterable[Record]) -> list[Record]:
    return Examination(map(without_answer, records)).records


def _like_with_like(
    before: Sides, after: Sides, both: str
) -> list[tuple[str, list[Record], list[Record]]]:
    """Set each environment against itself, unless each side has only one."""
    if len(before) == len(after) == 1:
        return [("", *before.values(), *after.values())]  # type: ignore[list-item]
    if not (shared := sorted(before.keys() & after.keys())):
        raise InputError(
            f"{both} have several machines or environments, and none in common. Name one of "
            "asv's files for that side, such as results/MACHINE/HASH-ENVIRONMENT.json"
        )
    return [(name, before[name], after[name]) for name in shared]


def _as_a_change(found: Difference, environment: str) -> Change:
    is_worse, is_neutral = found.word == "worse", found.word == "changed"
    case = None if found.quantity in ("time", DEFINITION) else found.record.case
    subject = f"{found.subject}, on {environment}" if environment else found.subject
    return Change(is_worse, found.quantity, subject, found.detail, found.ratio, is_neutral, case)


def _not_compared(pairs: list[Pair]) -> dict[str, int]:
    """Count the cases of which something could not be compared, by the reason."""
    crashed = sum(old.check_crashed or new.check_crashed for old, new in pairs)
    apart = sum(not regression_rule.on_one_machine(*pair) for pair in pairs)
    metered = [pair for pair in pairs if all(map(_has_memory, pair))]
    unlike = sum(old.memory_meter != new.memory_meter for old, new in metered)
    return {
        "ended in a crash of our own check, so they were not compared": crashed,
        "ran on different hardware, so their times were not compared": apart,
        "had their memory measured in different ways, so it was not compared": unlike,
    }


def _has_memory(record: Record) -> bool:
    return record.status in VERIFIED and record.memory_bytes is not None


def _versions(pairs: list[Pair]) -> list[str]:
    notes = set()
    for old, new in pairs:
        packages = new.environment.get("packages", {})
        for name, version in old.environment.get("packages", {}).items():
            # From asv's bare numbers, 5.8 comes back as 5.8.0.
            if (now := packages.get(name, version)) != version and f"{now}.0" != version:
                notes.add(f"{name} went from {version} to {now}")
    return sorted(notes)
