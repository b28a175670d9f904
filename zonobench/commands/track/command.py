"""A guard for a solver's author: its answers and instructions over its own commits or releases."""

from __future__ import annotations

import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock, Timeout

from zonobench.asv import guest
from zonobench.base.errors import (
    InputError,
    choose,
    located,
    one_or_several,
    warn_the_caller,
    whole_number,
)
from zonobench.base.files import PathLike, make_folder
from zonobench.base.notebook import show_step, shows_progress
from zonobench.base.progress import ticking
from zonobench.commands.track.benchmarks import write_suite
from zonobench.commands.track.folder import Tracked, TrackFolder
from zonobench.commands.track.judging import Tracking, judged, on_uncommitted
from zonobench.commands.track.last_run import replacing_the_last_run
from zonobench.commands.track.repeating import Repeats
from zonobench.commands.track.versions import (
    Versions,
    of_a_repository,
    of_releases,
    require_releases,
)
from zonobench.harness.studies.grid import cases_by_plant
from zonobench.harness.studies.spec import read_study
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.solving.case import Options

_MOST_PARAMETERS = 20
_COMMIT = re.compile(r"For \S+ commit (\w+)")


@shows_progress("Tracking")
def track(
    solver: str,
    source: PathLike | Sequence[str],
    *,
    base: str = "HEAD~1",
    study: PathLike = "guard",
    formulation: str | Sequence[str] | None = None,
    parameters: int = 2,
    progress: Callable[[str], None] = show_step,
) -> Tracking:
    """Install each version of a solver in turn, and find where it got worse.

    It needs the `bench` extra. All that is measured goes to .asv/solvers/SOLVER.

    Args:
        solver: Its name in zonobench, such as a plug-in's.
        source: Its package's folder in a git repository, or a list of releases such as
            `name==1.0`, from the oldest.
        base: The repository's first commit to measure. The last is HEAD.
        study: The file or built-in name of the study that each version must answer.
        formulation: Those whose instructions are counted, if valgrind is installed. By default all.
        parameters: m of the plant on which they are counted.
        progress: Called every second with what is being done.

    Returns:
        Each version's counts, and every change from one version to the next.

    Raises:
        InputError: Also if nothing was guarded, as with only one version that works.

    Example:
        >>> releases = ["clarabel==0.10.0", "clarabel==0.11.0"]
        >>> zonobench.track("clarabel", releases, formulation="cube").regression  # doctest: +SKIP
        True
    """
    if not find_spec("asv") or not find_spec("virtualenv"):
        raise InputError("tracking needs asv: pip install 'zonobench[bench]'")
    solver = str(solver).strip().lower()
    if not re.fullmatch(r"\w[\w.-]*", solver):
        raise InputError(f"{solver!r} is no name of a solver")
    counted = _formulations(formulation)
    tracked = Tracked(
        solver,
        str(Path(study).resolve() if Path(study).is_file() else study),
        counted if shutil.which("valgrind") else [],
        whole_number("parameters", parameters, 1, _MOST_PARAMETERS),
    )
    # The solver need not be installed here, so another stands in while the study is checked.
    spec = read_study(study, only_solver=Options.solver)
    with located(study):
        by_plant = cases_by_plant(spec)
    folder = TrackFolder(guest.FOLDER.absolute() / "solvers" / solver)
    with _in_sole_use(folder.root), replacing_the_last_run(folder.root):
        versions = _versions(source, base, folder.root)
        _warn_before_measuring(versions)
        folder.prepare(tracked, versions)
        write_suite(folder)
        _run_asv(folder, versions, progress)
        return judged(folder, versions, Repeats(folder, spec, by_plant))


def _formulations(given: str | Sequence[str] | None) -> list[str]:
    listed = [given] if isinstance(given, str) else given or FORMULATIONS
    return list(dict.fromkeys(choose("formulation", name, FORMULATIONS) for name in listed))


@contextmanager
def _in_sole_use(root: Path) -> Iterator[None]:
    try:
        with FileLock(make_folder(root.parent) / f".{root.name}.lock", timeout=0):
            yield
    except Timeout:
        raise InputError(f"{root} is being written by another zonobench track") from None


def _versions(source: PathLike | Sequence[str], base: str, root: Path) -> Versions:
    given = list(map(str, one_or_several(source)))
    if len(given) == 1 and Path(given[0]).is_dir():
        return of_a_repository(Path(given[0]).resolve(), base)
    require_releases(given)
    return of_releases(given, root / "releases")


def _warn_before_measuring(versions: Versions) -> None:
    """Say now what the end will say too, since that may be many minutes away."""
    if versions.uncommitted:
        warn_the_caller(on_uncommitted(versions))
    if len(versions.names) < 2:
        warn_the_caller("one version can be measured, but it takes two to guard anything")


def _run_asv(folder: TrackFolder, versions: Versions, progress: Callable[[str], None]) -> None:
    start, names, current = time.monotonic(), list(versions.names.items()), ["setting up"]

    def note(percent: int, step: str) -> None:
        if step.startswith("Counting"):
            folder.news.write_text(step.lower())
        if not (found := _COMMIT.match(step)):
            return
        for place, (commit, name) in enumerate(names, 1):
            if commit.startswith(found[1]):
                folder.news.write_text("installing")
                current[0] = f"{name[:40]} ({place} of {len(names)})"

    def tick() -> None:
        news = "installing"
        with suppress(OSError):
            news = folder.news.read_text() or "measuring"
        progress(f"{time.monotonic() - start:.0f} s: {current[0]}: {news}")

    arguments = ["run", "--config", str(folder.configuration), f"HASHFILE:{folder.commits}"]
    with ticking(1, tick):
        guest.run_asv(arguments, folder.log, note)
