"""The order of the commits in asv's results. It is git's: an author's date survives a rebase."""

import subprocess
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from zonobench.base.errors import InputError
from zonobench.base.files import parse_json, read_bytes, write_bytes

# The order at the last run, for results that are copied or outlive a rebase. asv reads any .json.
LINEAGE = "lineage.txt"


@dataclass(frozen=True)
class Lineage:
    ranked: list[str]  # all the measured commits, with the newest last
    line: dict[str, str]  # the subjects of the newest, its ancestors and descendants, in order


@dataclass(frozen=True)
class _Known:
    """A measured commit, as git has it."""

    subject: str
    committed_at: int
    ancestors: frozenset[str]  # those that were measured, with itself


def lineage_of(folder: Path, dates: Mapping[str, int]) -> Lineage:
    """Order the measured commits, of which asv itself keeps only the dates."""
    with suppress(OSError, msgspec.DecodeError):
        kept = msgspec.json.decode((folder / LINEAGE).read_bytes(), type=Lineage)
        if dates.keys() <= set(kept.ranked):
            line = {commit: subject for commit, subject in kept.line.items() if commit in dates}
            return Lineage([commit for commit in kept.ranked if commit in dates], line)
    return _from_git(_repository(folder), dates)


def keep_lineage(folder: Path, repository: Path, dates: Mapping[str, int]) -> None:
    write_bytes(folder / LINEAGE, msgspec.json.encode(_from_git(repository, dates)))


def _repository(folder: Path) -> Path:
    """The one that asv's configuration beside the results names, or else the one around them."""
    with suppress(InputError, KeyError, TypeError):
        configuration = parse_json(read_bytes(folder.parent / "asv.conf.json"))
        return folder.parent / str(configuration["repo"])
    return folder


def _from_git(repository: Path, dates: Mapping[str, int]) -> Lineage:
    """Ask git. Commits that it does not know, as in a shallow clone, go first and by date."""
    known = _known_commits(repository, dates.keys())
    unknown = sorted((commit for commit in dates if commit not in known), key=dates.__getitem__)
    line = dict.fromkeys(unknown, "")
    if not known:
        return Lineage(unknown, line)
    newest = _newest(known, _git(repository, "rev-list", "HEAD"))
    earlier = known[newest].ancestors
    for commit, own in known.items():
        if commit in earlier or newest in own.ancestors:
            line[commit] = own.subject
    return Lineage([*unknown, *sorted(known, key=earlier.__contains__)], line)


def _newest(known: dict[str, _Known], branch: list[str]) -> str:
    """Choose HEAD if it was measured, and else a commit with no measured descendant."""
    if branch and branch[0] in known:
        return branch[0]
    parents = {older for commit, own in known.items() for older in own.ancestors - {commit}}
    tips = [commit for commit in known if commit not in parents]
    return max(tips, key=lambda commit: (commit in branch, known[commit].committed_at))


def _known_commits(repository: Path, measured: Collection[str]) -> dict[str, _Known]:
    """Describe the measured commits that git knows, with each after its ancestors."""
    words = ("--topo-order", "--reverse", "--ignore-missing", "--format=%H %ct %P:%s", "--stdin")
    given = "".join(f"{commit}\n" for commit in measured if commit.isalnum())
    known, ancestors = {}, dict[str, frozenset[str]]()
    for text in _git(repository, "rev-list", *words, given=given):
        if text.startswith("commit "):  # which git puts before each line of the format
            continue
        numbers, _, subject = text.partition(":")
        commit, committed_at, *parents = numbers.split()
        inherited = (ancestors.get(parent, ()) for parent in parents)
        ancestors[commit] = frozenset([commit] if commit in measured else []).union(*inherited)
        if commit in measured:
            known[commit] = _Known(subject, int(committed_at), ancestors[commit])
    return known


def _git(repository: Path, *words: str, given: str = "") -> list[str]:
    """Run git, and list the lines that it prints. There are none where it cannot help."""
    with suppress(OSError):
        line = ["git", "-C", str(repository), *words]
        done = subprocess.run(line, input=given.encode(), capture_output=True)
        return [text.decode(errors="replace") for text in done.stdout.split(b"\n") if text]
    return []
