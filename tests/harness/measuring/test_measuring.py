import subprocess
import time

import psutil
import pytest
from support import is_gone, make_case, plant, solve, wait_for

from zonobench import generate
from zonobench.base.clock import on_one_processor, seconds_since, start_clock
from zonobench.harness.measuring.measurement import Measurement
from zonobench.harness.processes import host
from zonobench.harness.processes.host import hosts
from zonobench.harness.records.record import decode, encode

pytestmark = pytest.mark.usefixtures("faulty")


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ("hang", "timeout", "time limit of 2 s"),
        ("panic", "error", "Panic: index out of bounds"),
        ("segfault", "error", "SIGSEGV"),
        ("exit", "error", "status 3"),
        ("leak", "out_of_memory", "memory limit of 50 MB"),
        ("wrong", "inaccurate", "error is"),
        ("false infeasible", "inaccurate", "could not prove it"),
    ],
)
def test_a_misbehaving_solver_gives_a_record_and_leaves_no_process(tmp_path, fault, status, cause):
    options = {"fault": fault, "pid_file": str(tmp_path / "pids")}
    record = solve("two-mass", solver="faulty", options=options, time_limit=2, memory_limit="50MB")
    assert record.status == status
    assert cause in record.message
    wait_for(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()), 10)
    assert solve("two-mass", solver="faulty").status == "solved"


def test_a_peak_too_brief_to_poll_still_counts_against_the_limit():
    options = {"fault": "allocate", "bytes": 6 * 10**6}
    record = solve("two-mass", solver="faulty", options=options, memory_limit="3MB")
    assert record.status == "out_of_memory"


def test_a_real_solver_is_stopped_at_its_limits():
    assert solve(generate(14), "vertex", time_limit=0.3).status == "timeout"
    assert solve(generate(13), "vertex", memory_limit="40MB").status == "out_of_memory"


@pytest.mark.parametrize("m", [40, 5000])
def test_what_plainly_cannot_fit_is_refused_with_the_estimate(m):
    record = solve(generate(m), "vertex")
    assert (record.status, record.seconds["build"]) == ("skipped", None)
    assert "needs at least" in record.message


@pytest.mark.parametrize(
    ("fault", "status"), [("wrong later", "inaccurate"), ("hang later", "timeout")]
)
def test_a_repeat_that_goes_wrong_spoils_the_case(fault, status):
    case = make_case(plant("two-mass"), solver="faulty", options={"fault": fault}, time_limit=2)
    hosts().end_warm_children()
    measured = Measurement(case)
    measured.repeat()
    assert (measured.status, len(measured.record().samples)) == ("solved", 2)
    measured.repeat()  # the second solve in the warm process
    assert measured.record().status == status


def test_repeats_share_a_process_that_is_replaced_once_killed_or_swollen(tmp_path):
    file = tmp_path / "pids"
    options = {"fault": "keep", "bytes": 20 * 10**6, "pid_file": str(file)}
    case = make_case(plant("two-mass"), solver="faulty", options=options, memory_limit="70MB")
    measured = Measurement(case)

    def repeated():
        measured.repeat()
        return int(file.read_text().split()[0])

    first = repeated()
    assert repeated() == first
    psutil.Process(first).kill()
    wait_for(lambda: is_gone(first))
    assert len({first, *(repeated() for _ in range(6))}) == 3
    assert (measured.status, len(measured.samples)) == ("solved", 9)


def test_the_clock_counts_a_solver_that_sleeps_or_works_in_a_thread_or_a_program():
    for fault in ("sleep", "thread", "program"):
        record = solve("two-mass", solver="faulty", options={"fault": fault})
        assert record.samples[0] > 0.2, fault


def test_the_clock_leaves_out_the_turns_of_another_process():
    with on_one_processor(1), subprocess.Popen(["sh", "-c", "while :; do :; done"]) as rival:
        try:
            start, wall = start_clock(), time.perf_counter()
            while time.thread_time() < start.thread + 0.2:
                pass
            seconds, wall = seconds_since(start), time.perf_counter() - wall
        finally:
            rival.kill()
    assert 0.2 <= seconds < 0.8 * wall


def test_a_killed_host_is_replaced(new_hosts):
    solve("two-mass")
    (running,) = host.hosts().running.values()
    running.process.kill()
    wait_for(lambda: is_gone(running.process.pid))
    assert solve("two-mass").status == "solved"


def test_a_case_runs_alike_under_the_environment_of_a_dask_nanny(monkeypatch, new_hosts):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    solve("two-mass")
    (running,) = host.hosts().running.values()
    assert "MALLOC_TRIM_THRESHOLD_" not in psutil.Process(running.process.pid).environ()


def test_a_record_survives_its_json_form():
    record = solve("two-mass", "cuts")
    assert decode(encode(record)) == record
    assert min(record.seconds.values()) > 0
    assert {"cpu", "blas", "commit"} <= record.environment.keys()
    assert record.environment["packages"]["clarabel"]
