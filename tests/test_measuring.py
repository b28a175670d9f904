import psutil
import pytest
from support import is_gone, make_case, plant, solve, wait_for

from zonobench import generate
from zonobench.isolation.host import close_hosts
from zonobench.measure.measurement import Effort, measure
from zonobench.measure.record import decode, encode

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
        ("false infeasible", "inaccurate", "no ray proves it"),
    ],
)
def test_a_misbehaving_solver_gives_a_record_and_leaves_no_process(tmp_path, fault, status, cause):
    options = {"fault": fault, "pid_file": str(tmp_path / "pids")}
    record = solve("two-mass", solver="faulty", options=options, time_limit=2, memory_limit="50MB")
    assert record.status == status
    assert cause in record.message
    wait_for(lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()), 10)
    assert solve("two-mass", solver="faulty").status == "solved"


@pytest.mark.parametrize("megabytes", [10, 200])
def test_memory_is_a_brief_native_allocation_above_idle(megabytes):
    options = {"fault": "allocate", "bytes": megabytes * 10**6}
    record = solve("two-mass", solver="faulty", options=options)
    assert record.memory_bytes == pytest.approx(megabytes * 10**6, abs=1.5e6)


def test_a_peak_too_brief_to_poll_still_counts_against_the_limit():
    options = {"fault": "allocate", "bytes": 6 * 10**6}
    record = solve("two-mass", solver="faulty", options=options, memory_limit="3MB")
    assert record.status == "out_of_memory"


def test_imports_are_not_in_the_memory():
    assert solve("two-mass", solver="cvxpy-clarabel").memory_bytes < 5e6


def test_a_real_solver_is_stopped_at_its_limits():
    assert solve(generate(14), "vertex", time_limit=0.3).status == "timeout"
    assert solve(generate(13), "vertex", memory_limit="40MB").status == "out_of_memory"


@pytest.mark.parametrize("m", [40, 5000])
def test_what_plainly_cannot_fit_is_refused_with_the_estimate(m):
    record = solve(generate(m), "vertex")
    assert (record.status, record.seconds["build"]) == ("skipped", None)
    assert "needs at least" in record.message


def test_repeats_stop_at_the_count_or_the_budget():
    case = make_case(plant("two-mass"))
    assert len(measure(case, Effort(repeats=7, seconds=60)).samples) == 7
    assert len(measure(case, Effort(repeats=7, seconds=0)).samples) == 1


def test_a_repeat_with_a_wrong_answer_spoils_the_case():
    case = make_case(plant("two-mass"), solver="faulty", options={"fault": "wrong later"})
    assert measure(case).status == "solved"
    assert measure(case, Effort(repeats=5, seconds=60)).status == "inaccurate"


def test_a_killed_host_is_replaced():
    close_hosts()
    solve("two-mass")
    hosts = [p for p in psutil.Process().children() if "serve(" in " ".join(p.cmdline())]
    assert len(hosts) == 1
    hosts[0].kill()
    wait_for(lambda: is_gone(hosts[0].pid))
    assert solve("two-mass").status == "solved"


def test_a_case_runs_alike_under_the_environment_of_a_dask_nanny(monkeypatch, tmp_path):
    close_hosts()
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    solve("two-mass")
    (host,) = (p for p in psutil.Process().children() if "serve(" in " ".join(p.cmdline()))
    assert "MALLOC_TRIM_THRESHOLD_" not in host.environ()


def test_a_record_survives_its_json_form():
    record = solve("two-mass", "cuts")
    assert decode(encode(record)) == record
    assert min(record.seconds.values()) > 0
    assert {"cpu", "blas", "commit"} <= record.environment.keys()
    assert record.environment["packages"]["clarabel"]
