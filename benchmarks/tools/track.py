"""A regression guard for a solver's author: the suite over the solver's own commits or releases.

asv builds each commit into an environment that shares all other packages with this one. Releases
become the commits of a small repository, each with one line in requirements.txt.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer import Argument, Option, Typer

from zonobench.reporting.regression_limits import INSTRUCTIONS

from ..counting import NO_VALGRIND
from ..profiles import FORMULATIONS
from .guest import FOLDER, run_asv, tail

TOOLS = Path(__file__).resolve().parent
_PIP = "in-dir={env_dir} python -m pip install"

Counts = dict[str, dict[str, Any]]  # by formulation
app = Typer(add_completion=False, pretty_exceptions_enable=False)


def _git(repo: Path, *words: str) -> str:
    done = subprocess.run(["git", "-C", str(repo), *words], capture_output=True, text=True)
    return (
        done.stdout.strip() if not done.returncode else sys.exit(f"FAILED: {done.stderr.strip()}")
    )


def _commits(repo: Path, base: str) -> dict[str, str]:
    """From `base` to HEAD: each hash, and its name."""
    first = _git(repo, "rev-parse", "--verify", "--end-of-options", f"{base}^{{commit}}")
    later = _git(repo, "rev-list", "--first-parent", "--reverse", f"{first}..HEAD").split()
    return {commit: _git(repo, "log", "-1", "--format=%h %s", commit) for commit in [first, *later]}


def _as_commits(repo: Path, releases: list[str]) -> dict[str, str]:
    repo.mkdir(parents=True)
    _git(repo, "init")
    commits = {}
    for release in releases:
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]*==[\w.+!]+", release):
            sys.exit(f"FAILED: {release} is neither a repository nor of the form PACKAGE==VERSION")
        (repo / "requirements.txt").write_text(f"{release}\n")
        _git(repo, "add", ".")
        author = ["-c", "user.name=zonobench", "-c", "user.email=", "-c", "commit.gpgsign=false"]
        _git(repo, *author, "commit", "--allow-empty", "-m", release)
        commits[_git(repo, "rev-parse", "HEAD")] = release
    return commits


def _configuration(repo: Path, is_releases: bool, variables: dict[str, str]) -> dict[str, Any]:
    shared = [TOOLS / "share_packages.py", sysconfig.get_path("purelib"), TOOLS.parents[1]]
    share = shlex.join(map(str, shared)).replace("{", "{{").replace("}", "}}")
    build = ["python -m pip wheel --no-deps -w {build_cache_dir} {build_dir}"]
    install = [f"{_PIP} --force-reinstall --no-deps {{wheel_file}}", f"{_PIP} {{wheel_file}}"]
    if is_releases:
        build, install = (
            [],
            [f"{_PIP} --only-binary :all: --no-deps -r {{build_dir}}/requirements.txt"],
        )
    return {
        "version": 1,
        "project": variables["ZONOBENCH_TRACKED"],
        "project_url": "#",
        "repo": str(repo),
        "branches": ["HEAD"],
        "environment_type": "virtualenv",
        "matrix": {"env_nobuild": variables},
        "build_command": build,
        "install_command": [f"python {share}", *install],
        "uninstall_command": [],
        "build_cache_size": 100,
        "benchmark_dir": str(TOOLS / "solver_suite"),
        "regressions_thresholds": {".*": INSTRUCTIONS - 1},
    }


def alarms(before: Counts, after: Counts) -> list[str]:
    found = []
    for name, new in after.items():
        old = before[name]
        if new["fault"] and not old["fault"]:
            found.append(f"{name}: {new['fault']}")
        elif not old["fault"] and new["instructions"] >= INSTRUCTIONS * old["instructions"]:
            more = f"{new['instructions'] / old['instructions'] - 1:.1%} more instructions"
            found.append(f"{name}: {more}; iterations {old['iterations']} to {new['iterations']}")
    return found


def _table(names: dict[str, str], counts: dict[str, Counts], formulations: list[str]) -> Table:
    table = Table("", *formulations, title="Millions of instructions (iterations)", box=None)
    for commit, name in names.items():
        cells = [
            "failed"
            if own["fault"]
            else f"{own['instructions'] / 1e6:.1f} ({own['iterations'] or '?'})"
            for own in counts.get(commit, {}).values()
        ]
        table.add_row(Text(name[:40]), *(cells or ["not built"]))
    return table


def _judged(names: dict[str, str], counts: dict[str, Counts], log: Path) -> int:
    """Prints what got worse, and returns how many things did."""
    usable = [commit for commit in counts if any(not c["fault"] for c in counts[commit].values())]
    lines = [
        f"FAILED {names[c]}: it could not be installed; see {log}" for c in names if c not in counts
    ]
    for commit in (commit for commit in counts if commit not in usable):
        lines.append(f"FAILED {names[commit]}: {next(iter(counts[commit].values()))['fault']}")
    for before, after in pairwise(usable):
        lines += [f"WORSE {names[after]}: {text}" for text in alarms(counts[before], counts[after])]
    if not lines and len(usable) > 2:  # steps that are each small may add up
        whole = alarms(counts[usable[0]], counts[usable[-1]])
        lines += [f"WORSE over the whole range: {text}" for text in whole]
    print(*lines, f"Regressions: {len(lines)}", sep="\n")
    return len(lines)


@app.command()
def track(
    solver: Annotated[str, Argument(help="Its name in zonobench, such as a plug-in's.")],
    source: Annotated[
        list[str],
        Argument(help="Its git repository, or releases as PACKAGE==VERSION, oldest first."),
    ],
    base: Annotated[str, Option(help="The repository's first commit to measure.")] = "HEAD~1",
    formulation: Annotated[
        list[str] | None, Option(help="By default all; may be repeated.")
    ] = None,
    parameters: Annotated[int, Option(min=1, max=20, help="m of the plant.")] = 2,
) -> None:
    """Count a solver's instructions and iterations at each commit, and fail on 2 % more."""
    formulations = list(dict.fromkeys(formulation or FORMULATIONS))
    if unknown := set(formulations) - set(FORMULATIONS):
        sys.exit(f"FAILED: {', '.join(unknown)} is not one of {', '.join(FORMULATIONS)}")
    if not re.fullmatch(r"\w[\w.-]*", solver):
        sys.exit(f"FAILED: {solver} is no name of a solver")
    if not shutil.which("valgrind"):
        sys.exit(f"FAILED: {NO_VALGRIND}")
    folder = FOLDER / "solvers" / solver
    shutil.rmtree(folder, ignore_errors=True)  # its counts may be of another zonobench
    is_releases = len(source) > 1 or not Path(source[0]).is_dir()
    repo = folder / "releases" if is_releases else Path(source[0]).resolve()
    names = _as_commits(repo, source) if is_releases else _commits(repo, base)
    variables = {
        "ZONOBENCH_TRACKED": solver,
        "ZONOBENCH_TRACKED_M": str(parameters),
        "ZONOBENCH_TRACKED_FORMULATIONS": " ".join(formulations),
    }
    folder.mkdir(parents=True, exist_ok=True)
    configuration, log = folder / "asv.conf.json", folder / "asv.log"
    configuration.write_text(json.dumps(_configuration(repo, is_releases, variables), indent=1))
    (folder / "commits.txt").write_text("\n".join(names))

    def progress(percent: int, step: str) -> None:
        if step.startswith("For "):
            print(f"{percent:3d} %  {step.rstrip(':')}", flush=True)

    commits = f"HASHFILE:{folder / 'commits.txt'}"
    run_asv(["run", "--config", str(configuration), commits], log, progress)
    files = {commit: folder / "counts" / f"{commit}.json" for commit in names}
    counts = {
        commit: json.loads(file.read_text()) for commit, file in files.items() if file.exists()
    }
    if not counts:
        sys.exit(f"{tail(log)}\nFAILED: nothing could be measured. The whole log is {log}")
    Console(width=160).print(_table(names, counts, formulations))
    regressions = _judged(names, counts, log)
    print(f"asv's own commands take --config {shlex.quote(str(configuration))}")
    sys.exit(1 if regressions else 0)


if __name__ == "__main__":
    app()
