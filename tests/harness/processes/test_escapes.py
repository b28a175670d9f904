"""Whatever a case starts is timed and limited, and dies with it, whatever its caller is like."""

import os
import shlex
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import psutil
import pytest
from support import COMMAND, TESTS, command, is_gone, make_case, plant, program, solve, wait_for

import zonobench
from zonobench.adapters.table import SOLVERS, Solver
from zonobench.harness.measuring.measurement import Measurement
from zonobench.harness.processes import host, start_limits

pytestmark = pytest.mark.usefixtures("escaping")

SOLVING = """
import sys, zonobench
from zonobench.adapters.table import SOLVERS, Solver
SOLVERS["escaping"] = Solver("escaping_solver", "clarabel")
zonobench.solve("two-mass", solver="escaping", options={"command": sys.argv[1]})
"""
WORK = shlex.join([sys.executable, "-c", "import time\nwhile time.process_time() < 0.4: pass"])


@pytest.fixture
def escaping(monkeypatch):
    monkeypatch.setitem(SOLVERS, "escaping", Solver("escaping_solver", "clarabel"))


@pytest.fixture
def sleeper(tmp_path):
    """A script that notes its process number and stays, and a function that lists the numbers."""
    script, numbers = tmp_path / "sleeper", tmp_path / "numbers"
    script.write_text(f"#!/bin/sh\necho $$ >> {shlex.quote(str(numbers))}\nexec sleep 100\n")
    script.chmod(0o755)
    numbers.touch()
    return shlex.quote(str(script)), lambda: list(map(int, numbers.read_text().split()))


def in_the_background(line):
    program("setsid")
    return f"setsid {line} > /dev/null & sleep 0.1"


@pytest.mark.parametrize("line", ["timeout 100 {}", "setsid --wait {}", "(setsid {} &)"])
def test_a_program_that_leaves_its_group_is_killed_at_the_time_limit(sleeper, line):
    script, started = sleeper
    program("timeout"), program("setsid")
    options = {"command": line.format(script)}
    assert solve("two-mass", solver="escaping", options=options, time_limit=0.5).status == "timeout"
    assert list(map(psutil.pid_exists, started())) == [False]


@pytest.mark.parametrize(("then", "status"), [(None, "solved"), ("crash", "error")])
def test_a_server_does_not_outlive_its_case(sleeper, then, status):
    script, started = sleeper
    options = {"command": in_the_background(script), "then": then}
    assert solve("two-mass", solver="escaping", options=options).status == status
    assert started()
    assert not any(map(psutil.pid_exists, started()))


def test_a_server_that_is_started_on_loading_belongs_to_each_case(sleeper, monkeypatch, new_hosts):
    script, started = sleeper
    monkeypatch.setenv("ON_LOADING", in_the_background(script))
    for cases in (1, 2):
        assert solve("two-mass", solver="escaping").status == "solved"
        assert len(started()) == 1 + cases  # the first was a trial
        assert not any(map(psutil.pid_exists, started()))


def test_what_a_repeat_leaves_running_is_stopped_until_the_next(sleeper, new_hosts):
    script, started = sleeper
    options = {"command": in_the_background(script)}
    measured = Measurement(make_case(plant("two-mass"), solver="escaping", options=options))
    measured.repeat()
    left = psutil.Process(started()[-1])
    wait_for(lambda: left.status() == psutil.STATUS_STOPPED, 10)
    measured.repeat()
    assert (measured.status, len(measured.samples)) == ("solved", 3)
    host.hosts().close()
    assert not any(map(psutil.pid_exists, started()))


@pytest.mark.slow
@pytest.mark.parametrize("when", ["loading", "solving"])
@pytest.mark.parametrize("victim", ["caller", "host", "keeper"])
def test_nothing_outlives_a_process_that_is_killed(sleeper, tmp_path, when, victim):
    script, started = sleeper
    stall = f"{program('setsid')} --wait {script}"
    variables = {"PYTHONPATH": str(TESTS), "ON_LOADING": stall if when == "loading" else ""}
    line = [sys.executable, "-c", SOLVING, stall]
    with subprocess.Popen(line, env=os.environ | variables) as process:
        caller = psutil.Process(process.pid)
        wait_for(started)
        all_of_them = caller.children(recursive=True)
        (keeper,) = caller.children()
        {"caller": caller, "keeper": keeper, "host": keeper.children()[0]}[victim].kill()
        process.kill()
    wait_for(lambda: all(is_gone(each.pid) for each in all_of_them), 10)


@pytest.mark.parametrize("stall", ["sleep 100", "while :; do :; done"])
@pytest.mark.slow
def test_a_solver_that_stalls_on_loading_is_a_timeout(sleeper, monkeypatch, new_hosts, stall):
    script, started = sleeper
    monkeypatch.setenv("ON_LOADING", f"{script} & {stall}")
    monkeypatch.setattr(start_limits, "_STALLED_SECONDS", 0.0)
    record = solve("two-mass", solver="escaping", time_limit=2)
    assert (record.status, record.message) == (
        "timeout",
        "stalled for 2 s while the solver was started",
    )
    assert list(map(psutil.pid_exists, started())) == [False]  # it was not made to stall twice


def test_a_start_is_held_to_its_own_limits(monkeypatch):
    held, now = [0], [0.0]
    monkeypatch.setattr(start_limits, "family_bytes", lambda pid: held[0])
    monkeypatch.setattr(start_limits, "time", SimpleNamespace(monotonic=lambda: now[0]))

    def first_failure(growth):
        """Return the status and time at which a start fails, given its growth in each second."""
        held[0], now[0] = 10**8, 0.0
        limits = start_limits.StartLimits(0, time_limit=0.25, memory_limit=10**6)
        while not (failure := limits.broken()):
            held[0] += growth(now[0])
            now[0] += 1
        return failure.status, now[0]

    assert first_failure(lambda second: 4096) == ("timeout", 11)
    assert first_failure(lambda second: 10**6 if second < 60 else 0) == ("timeout", 71)
    assert first_failure(lambda second: 10**6 * (-1) ** second) == ("timeout", 301)
    assert first_failure(lambda second: 10**8) == ("out_of_memory", 21)


@pytest.mark.parametrize("line", [f"{WORK} &", f"(setsid {WORK} &)"])
def test_the_time_of_a_program_that_nobody_waits_for_counts(line):
    program("setsid")
    assert solve("two-mass", solver="escaping", options={"command": line}).samples[0] > 0.39


def test_the_meters_pauses_are_not_taken_off_a_thread_that_works_on():
    record = solve("two-mass", solver="escaping", options={"work": 0.5}, threads=2)
    assert (len(record.samples), record.memory_meter) == (1, "exact")
    assert record.samples[0] >= 0.5


def test_a_time_with_several_threads_is_taken_again_if_the_meter_held_it_up():
    case = make_case(plant("two-mass"), solver="escaping", options={"work": 0.1}, threads=2)
    measured = Measurement(case)
    assert measured._first.timed.sample.paused > 0
    assert [sample.paused for sample in measured.samples] == [0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "habit",
    [
        "sys.path.insert(0, pathlib.Path.home())",
        "signal.signal(signal.SIGCHLD, signal.SIG_IGN)",
        "os.closerange(0, 3)",
        "sys.stdin.close(); sys.stdout.close(); sys.stderr.close(); os.closerange(0, 3)",
    ],
)
def test_a_case_is_solved_whatever_its_caller_has_done(tmp_path, habit):
    lines = [
        "import os, pathlib, signal, sys, zonobench",
        "from own_functions import envelopes",  # which is read in a fork of the caller
        habit,
        "records = [zonobench.solve('two-mass', formulation=f) for f in ('cube', envelopes)]",
        "pathlib.Path('statuses').write_text(' '.join(record.status for record in records))",
    ]
    variables = os.environ | {"PYTHONPATH": str(TESTS)}
    subprocess.run([sys.executable, "-c", "\n".join(lines)], cwd=tmp_path, env=variables)
    assert (tmp_path / "statuses").read_text() == "solved solved"


def test_a_command_runs_with_its_streams_closed(tmp_path):
    (tmp_path / "study.toml").write_text('parameters = 1\nformulations = "cube"\nrepeats = 1')
    line = shlex.join([*COMMAND, "run", "study.toml", "--out", "out"])
    subprocess.run(["sh", "-c", f"{line} <&- >&- 2>&-"], cwd=tmp_path, check=True)
    assert zonobench.load(tmp_path / "out")["status"].tolist() == ["solved"]


def test_a_dry_run_keeps_no_plant(tmp_path):
    keys = f'parameters = 20\nstates = 40\nformulations = "lft"\nseeds = {list(range(100))}'
    (tmp_path / "study.toml").write_text(keys)
    command("run", "quick", "--dry-run")  # for its imports
    tracemalloc.start()
    try:
        done = command("run", tmp_path / "study.toml", "--dry-run")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert done.stdout.endswith("\n100 cases\n")
    assert peak < 20 * (20 * 40 * 40 * 8)  # the generators of twenty
