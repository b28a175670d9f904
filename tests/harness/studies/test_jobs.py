"""Several sweeps at once, on one machine."""

import os

import psutil
import pytest
from support import command, is_gone, on_two_cores, wait_for

import zonobench
from zonobench import InputError
from zonobench.harness.contests.rounds.of_a_plant import PlantRounds
from zonobench.harness.processes import cores

STUDY = {"parameters": [1, 2, 3], "seeds": [0, 1, 2], "formulations": "cube", "repeats": 2}


def new_processes(before):
    return set(psutil.Process().children(recursive=True)) - before


@on_two_cores
def test_two_jobs_give_the_answers_of_one_from_a_core_each_and_leave_nothing(tmp_path):
    before, seen, places = new_processes(set()), set(), set()

    def watch(done, total, record):
        for process in set(psutil.Process().children()) - before:
            seen.add(process)
            places.add(frozenset(process.cpu_affinity()))
            assert not process.net_connections("inet")

    allowed = os.sched_getaffinity(0)
    together = zonobench.run(STUDY, tmp_path / "two", jobs=2, progress=watch)
    assert places == set(map(frozenset, cores.physical_cores()[:2]))
    assert os.sched_getaffinity(0) == allowed
    assert all(is_gone(process.pid) for process in seen)
    alone = zonobench.run(STUDY, tmp_path / "one")
    answers = [{r.case: (r.status, r.objective) for r in run} for run in (together, alone)]
    assert answers[0] == answers[1]
    assert all(record.memory_bytes and len(record.samples) == 2 for record in together)


@on_two_cores
@pytest.mark.parametrize(("fault", "status"), [("hang", "timeout"), ("leak", "out_of_memory")])
@pytest.mark.slow
def test_each_job_keeps_its_limits_and_ends_its_own_series(tmp_path, faulty, fault, status):
    solver = {"name": "faulty", "options": {"fault": fault, "from_unknowns": 30}}
    study = STUDY | {"seeds": [0, 1], "solvers": [solver], "time_limit": 2, "memory_limit": "50MB"}
    records = zonobench.run(study, tmp_path, jobs=2)
    found = {(record.parameters, record.status) for record in records}
    assert (len(records), found) == (6, {(1, "solved"), (2, status), (3, "skipped")})


@on_two_cores
def test_an_error_in_one_job_stops_the_other_in_the_middle_of_a_solve(
    tmp_path, faulty, monkeypatch
):
    pids, enter = tmp_path / "pids", PlantRounds.enter

    def failing(rounds, case):
        if case.seed == 0:
            return enter(rounds, case)
        wait_for(lambda: pids.exists() and pids.read_text())
        raise OverflowError

    monkeypatch.setattr(PlantRounds, "enter", failing)
    solver = {"name": "faulty", "options": {"fault": "hang", "pid_file": str(pids)}}
    with pytest.raises(OverflowError):
        zonobench.run(STUDY | {"solvers": [solver]}, tmp_path / "out", jobs=2)
    wait_for(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()), 10)
    assert not (tmp_path / "out" / "records.jsonl").read_text()


@pytest.mark.parametrize(
    ("keys", "flags", "cause"),
    [
        ("", ["--jobs", 0], "jobs must be from 1"),
        ("", ["--jobs", 1000], "need 1000 physical cores"),
        ("threads = 1000", ["--jobs", 2], "need 2000 physical cores"),
        pytest.param(
            "memory_limit = '9000GB'", ["--jobs", 2], "could use more", marks=on_two_cores
        ),
        ("", ["--jobs", 2, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
    ],
)
def test_jobs_that_would_disturb_one_another_are_refused_before_any_work(
    tmp_path, keys, flags, cause
):
    (tmp_path / "s.toml").write_text(f"seeds = 0\n{keys}")
    done = command("run", "s.toml", "--out", "out", *flags, cwd=tmp_path)
    assert (done.returncode, cause in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


def test_only_the_processors_that_we_may_use_are_counted(tmp_path):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert (cores.usable_processors(), cores.physical_cores()) == (1, [{min(allowed)}])
        with pytest.raises(InputError, match="only 1 may be used"):
            zonobench.run(STUDY, tmp_path, jobs=2)
    finally:
        os.sched_setaffinity(0, allowed)


def test_the_threads_of_one_core_are_one_core(tmp_path, monkeypatch):
    for number in range(6):
        (folder := tmp_path / f"cpu{number}" / "topology").mkdir(parents=True)
        (folder / "thread_siblings_list").write_text(f"{number % 3},{number % 3 + 3}\n")
    monkeypatch.setattr(cores, "_PROCESSORS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 3})
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    assert cores.physical_cores() == [{0, 3}, {1}]
