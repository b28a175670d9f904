"""A solve still works, and its limits still hold, where the system lacks something that we use."""

import json
import os
import subprocess
import sys

import pytest
from support import installed, program, solve

import zonobench
from zonobench.harness.processes.host import hosts

TWO_MASS_MARGIN = 0.011002


@pytest.mark.parametrize(
    ("missing", "meter"),
    [
        (["memfd_create", "o_path", "affinity"], "exact"),
        (["permission_for_affinity", "settable_stdout"], "exact"),
        (["glibc_malloc"], "rough"),
        (["sched_getcpu", "openblas_allocator", "lists_of_children"], "exact"),
        (["seccomp"], "rough"),
        (["prctl"], "rough"),
        (["known_processor"], "rough"),
        (["recent_linux"], "rough"),
        (["page_counts"], "rough"),
        (["proc"], "rough"),
        (["linux"], "rough"),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, list) else value,
)
def test_csdp_solves_and_says_how_its_memory_was_measured(without, missing, meter):
    without(*missing)
    record = solve("two-mass", solver=installed("csdp"))
    assert (record.status, record.memory_meter) == ("solved", meter), record.message
    assert record.objective == pytest.approx(TWO_MASS_MARGIN, abs=1e-5)
    assert record.samples[0] > 0
    large = solve(zonobench.generate(10), "vertex", solver="csdp")
    # memray counts 7 MB. A rough figure misses what malloc had free.
    assert large.memory_bytes == pytest.approx(7e6, rel=0.1 if meter == "exact" else 0.5)


@pytest.mark.parametrize("missing", ["lists_of_children", "proc", "linux"])
def test_a_program_stays_within_the_memory_limit(without, missing):
    program("sdpa")
    without(missing)
    made = zonobench.generate(40, states=14)
    assert solve(made, solver="sdpa", memory_limit="60MB").status == "out_of_memory"


@pytest.mark.slow
def test_octave_is_timed_without_a_clock_of_its_own(without, toolbox):
    without("linux")
    record = solve("acc", solver="sedumi", options={"maxiter": 0, "beta": 0.3})
    assert record.solver_seconds > 0.28  # psutil counts in steps of 10 ms
    assert 0.7 < record.solver_seconds / record.seconds["solve"] <= 1


def test_a_mac_does_not_count_a_programs_libraries(without):
    program("sdpa")
    made = zonobench.generate(5)
    exact = solve(made, "vertex", solver="sdpa").memory_bytes
    hosts().close()
    without("linux")
    # Its libraries would add 7 MB.
    assert solve(made, "vertex", solver="sdpa").memory_bytes == pytest.approx(exact, abs=1.5e6)


@pytest.mark.parametrize("brand", ["Apple M1", "Apple M4 Pro"])
def test_a_mac_is_known_by_its_processor(without, tmp_path, monkeypatch, brand):
    sysctl = tmp_path / "sysctl"
    sysctl.write_text(f'#!/bin/sh\ntest "$*" = "-n machdep.cpu.brand_string" && echo {brand}')
    sysctl.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    without("linux")
    line = [sys.executable, "-m", "zonobench", "solve", "two-mass", "--json"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.run(line, env=environment, capture_output=True, check=True).stdout
    assert json.loads(printed)["environment"]["cpu"] == brand


def test_csdp_runs_as_a_program_without_ldd(tmp_path, monkeypatch, new_hosts):
    (tmp_path / "csdp").symlink_to(program("csdp"))
    monkeypatch.setenv("PATH", str(tmp_path))
    record = solve("two-mass", solver="csdp")
    assert record.objective == pytest.approx(TWO_MASS_MARGIN, abs=1e-5)


def test_a_study_is_stored_where_a_folder_cannot_be_synchronised(tmp_path, monkeypatch):
    def sync_files_only(descriptor, real=os.fsync):
        if os.path.isdir(descriptor):  # noqa: PTH112 (Path takes no descriptor)
            raise OSError(22, "Invalid argument")
        real(descriptor)

    monkeypatch.setattr(os, "fsync", sync_files_only)
    zonobench.run({"parameters": 1, "formulations": "cube", "repeats": 1}, tmp_path)
    assert zonobench.load(tmp_path)["status"].tolist() == ["solved"]


def test_a_mat_file_names_the_cause_where_no_python_can_be_started(tmp_path, monkeypatch):
    (tmp_path / "p.mat").write_bytes(b"MATLAB 5.0")
    monkeypatch.setattr("sys.executable", None)
    with pytest.raises(zonobench.InputError, match="no Python could be started"):
        zonobench.read_plant(tmp_path / "p.mat")
