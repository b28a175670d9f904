"""A solver's author tracks its commits and releases, with real asv, pip and valgrind."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import (
    COMMAND,
    ROOT,
    SOLVERS_MANUAL,
    command,
    is_gone,
    program,
    strict_json,
    wait_for,
)

import zonobench
from zonobench.harness.studies.grid import cases_by_plant
from zonobench.harness.studies.spec import read_study
from zonobench.inputs.plants.goals import GOALS
from zonobench.lmi.sdp import Kind
from zonobench.solving.build_and_solve import attempt

SMALL_STUDY = 'plants = ["acc"]\nformulations = ["lft"]\n'
FOUND = r"(    found = .*\n)"


def repository(root, *changes, within="."):
    """The manual's plug-in, with a commit for each change to its source."""

    def git(*words):
        line = ["git", "-c", "user.name=test", "-c", "user.email=", *words]
        return subprocess.check_output(line, cwd=root, text=True).strip()

    (folder := root / within).mkdir(parents=True)
    git("init", "-q")
    for name, text in re.findall(r"`(\S+)`:\n\n```\w+\n(.*?)```", SOLVERS_MANUAL, re.DOTALL):
        (folder / name).write_text(text)
    source, commits = folder / "my_solver.py", []
    original = source.read_text()
    for number, change in enumerate(changes, 1):
        source.write_text(change(original) + f"# change {number}\n")
        git("add", ".")
        git("commit", "-qm", f"change {number}")
        commits.append(git("rev-parse", "--short=7", "HEAD"))
    return commits


def same(text):
    return text


def wrapped(body):
    """`solve` with these lines after it has found its `solution`."""
    head = "\n\ndef solve(sdp, settings, inner=solve):\n    solution = inner(sdp, settings)\n"
    return lambda text: f"import dataclasses\n{text}{head}    {body}\n    return solution\n"


def run(folder, *words, **variables):
    (folder / "s.toml").write_text(SMALL_STUDY)
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    line = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture
def without_valgrind(tmp_path):
    """A PATH without it."""
    (folder := tmp_path / "bin").mkdir()
    places = reversed(os.get_exec_path())
    found = {file.name: file for place in places for file in Path(place).glob("*")}
    for name in found.keys() - {"valgrind"}:
        (folder / name).symlink_to(found[name].absolute())
    return str(folder)


@pytest.mark.slow
def test_it_names_the_slower_commit_and_so_does_asv_find(tmp_path):
    program("valgrind")

    def twice(text):
        return re.sub(FOUND, r"\1\1", text)

    commits = repository(tmp_path / "my solver", same, same, twice, twice)
    words = ["mine", "my solver", "--base", "HEAD~3", "--formulation", "cube", "--study", "s.toml"]
    done = run(tmp_path, "zonobench", "track", *words)
    (worse,) = re.findall("^WORSE.*", done.stdout, re.MULTILINE)
    assert done.returncode == 1
    assert re.match(rf"WORSE {commits[2]} change 3: cube: \d\d.*iterations (\d+) to \1$", worse)
    assert "of 4): counting instructions" in done.stderr
    configuration = tmp_path / ".asv" / "solvers" / "mine" / "asv.conf.json"
    find = ["find", "--config", configuration, "HEAD~3..HEAD", "track_instructions"]
    found = run(tmp_path, "benchmarks.tools.guest", *find)
    assert f"Greatest regression found: {commits[2]}" in found.stdout
    history = zonobench.report(configuration.parent).with_name("summary.md").read_text()
    assert re.findall(r"\| (\w+) change \d \| cube \+ mine", history) == [commits[2]]


@pytest.mark.slow
def test_answers_are_guarded_without_valgrind_and_a_repair_is_no_regression(
    tmp_path, without_valgrind
):
    commits = repository(
        tmp_path / "solver",
        lambda text: "raise ImportError('broken')\n",
        same,
        wrapped("print('own log'); solution = dataclasses.replace(solution, claim='unfinished')"),
        wrapped("bytes([1]) * 10**6 * (len(sdp.c) > 12) * 30"),
        within="python package",
    )
    (tmp_path / "solver/python package/my_solver.py").write_text("raise ImportError('unsaved')")
    words = [
        "track",
        "mine",
        "solver/python package",
        "--base",
        "HEAD~3",
        "--study",
        "s.toml",
        "--json",
    ]
    done = run(tmp_path, "zonobench", *words, PATH=without_valgrind)
    found = strict_json(done.stdout)
    unclaimed, larger = (step for step in found["steps"] if step["word"] == "worse")
    assert (done.returncode, unclaimed["version"]) == (1, f"{commits[2]} change 3")
    assert unclaimed["detail"].endswith("to solved, certified (the solver says that it failed)")
    assert (larger["version"], larger["detail"][-2:]) == (f"{commits[3]} change 4", "MB")
    broken, uncommitted, no_valgrind = found["notes"]
    assert uncommitted.endswith("not your uncommitted changes to my_solver.py")
    assert f"warning: {uncommitted}" in done.stderr
    history = zonobench.report(found["folder"]).with_name("summary.md").read_text()
    assert f"| {commits[2]} change 3 | lft + mine, acc | status |" in history
    assert re.match(rf"{commits[0]} change 1 is not compared: .*broken", broken)
    assert no_valgrind.startswith("Only the answers were guarded")
    assert "own log" in (tmp_path / unclaimed["log"]).read_text()
    again = subprocess.run(
        unclaimed["command"], shell=True, cwd=tmp_path, capture_output=True, text=True
    )
    assert ("own log" in again.stderr, "margin, lft, mine" in again.stdout) == (True, True)


@pytest.mark.slow
def test_clarabel_lost_control1_and_the_wheel_alone_shows_it(tmp_path, without_valgrind):
    if not (sdplib := os.environ.get("SDPLIB_DIR")):
        pytest.skip("SDPLIB_DIR names no copy of SDPLIB")
    (tmp_path / "c.toml").write_text(f"plants = [{str(Path(sdplib, 'control1.dat-s'))!r}]")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", tmp_path / "site"]
    subprocess.run([*pip, ROOT], check=True, capture_output=True)

    def track(*versions):
        releases = (f"clarabel=={version}" for version in versions)
        words = ["zonobench", "track", "clarabel", *releases, "--study", "c.toml"]
        return run(tmp_path, *words, PATH=without_valgrind, PYTHONPATH=str(tmp_path / "site"))

    done = track("0.6.0", "0.9.0")
    assert done.returncode == 1
    assert re.search("WORSE clarabel==0.9.0: control1: .* solved to inaccurate", done.stdout)
    assert "Clarabel.rs v0.9.0" in (tmp_path / re.search("log: (.*)", done.stdout)[1]).read_text()
    assert "every version ran the same" not in done.stdout
    assert track("0.9.0", "0.6.0").returncode == 0


@pytest.mark.slow
def test_a_release_that_is_missing_or_is_not_the_solver_is_never_passed(tmp_path, without_valgrind):
    def track(*releases):
        words = ["zonobench", "track", "cvxopt", *releases, "--study", "s.toml"]
        return run(tmp_path, *words, PATH=without_valgrind)

    done = track("clarabel==0.9.0", "clarabel==0.10.0")
    assert (done.returncode, "every version ran the same cvxopt" in done.stderr) == (2, True)
    done = track("clarabel==99", "clarabel==0.9.0")
    assert (done.returncode, "clarabel==99 could not be installed" in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_stopping_it_leaves_no_process(stop, tmp_path, without_valgrind):
    started = tmp_path / "started"
    repository(tmp_path / "solver", wrapped(f"open({str(started)!r}, 'w'); sum(range(10**12))"))
    line = [*COMMAND, "track", "mine", "solver", "--base", "HEAD"]
    environment = os.environ | {"PATH": without_valgrind}
    with subprocess.Popen(line, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL) as track:
        wait_for(lambda: started.exists() or track.poll() is not None, 200)
        family = psutil.Process(track.pid).children(recursive=True)
        track.send_signal(stop)
        assert track.wait(30) == (130 if stop == signal.SIGINT else -stop)
    assert len(family) >= 3
    wait_for(lambda: all(is_gone(process.pid) for process in family), 10)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["../mine", "."], "no name of a solver"),
        (["mine", "nowhere"], "neither a repository nor"),
        (["mine", "a==1", "--no-such==2"], "No such option"),
        (["mine", ROOT, "--base", "nothing"], "nothing is no commit"),
        (["mine", "a==1", "b==2"], "releases of one package, not of a and b"),
        (["mine", "a==1", "--formulation", "qube"], "did you mean 'cube'"),
        (["mine", "a==1", "--parameters", "21"], "from 1 to 20"),
        (["mine", "a==1", "--study", "gaurd"], "did you mean 'guard'"),
    ],
)
def test_bad_input_is_refused_at_once_and_the_last_run_is_kept(words, cause, tmp_path):
    (last := tmp_path / ".asv" / "solvers" / "mine").mkdir(parents=True)
    done = command("track", *words, cwd=tmp_path)
    assert (done.returncode, cause in done.stderr, last.exists()) == (2, True, True)


def test_a_study_is_given_to_the_tracked_solver_with_its_own_options(tmp_path):
    entries = '["absent", {name = "SCS", options = {max_iters = 9}}]'
    (tmp_path / "s.toml").write_text(f"{SMALL_STUDY}solvers = {entries}")
    found = (
        read_study(tmp_path / "s.toml", only_solver=name).solvers for name in ("scs", "cvxopt")
    )
    assert [[entry.label for entry in each] for each in found] == [["scs(max_iters=9)"], ["cvxopt"]]


def test_the_built_in_study_has_every_goal_and_cone():
    cases = [case for cases in cases_by_plant(read_study("guard", "clarabel")) for case in cases]
    assert {case.problem.goal for case in cases} == {*GOALS, "minimize", "maximize", None}
    assert max(case.size[0] for case in cases) == 20
    margin = next(c for c in cases if (c.subject.name, c.goal) == ("two-mass", "margin"))
    kinds = {batch.kind for case in (margin, cases[0]) for batch in attempt(case).sdp.batches}
    region = next(c for c in cases if (c.subject.name, c.goal) == ("two-mass", "region"))
    assert kinds | {batch.kind for batch in attempt(region).sdp.batches} == set(Kind)
