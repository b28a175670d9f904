"""SDPT3 and SeDuMi in a real Octave: its start is not timed, and it obeys the limits."""

import os
import shutil
import subprocess

import psutil
import pytest
from support import installed, is_gone, program, solve, wait_for

import zonobench
from zonobench.adapters.table import SOLVERS
from zonobench.harness.host import close_hosts

pytestmark = pytest.mark.usefixtures("new_hosts")


@pytest.mark.parametrize("solver", ["sdpt3", "sedumi"])
def test_without_its_folder_it_is_unavailable_with_the_steps(solver, monkeypatch, tmp_path):
    monkeypatch.setenv(f"{solver.upper()}_DIR", str(tmp_path))
    record = solve("acc", solver=solver)
    assert record.status == "unavailable"
    assert f"install_{solver} -rebuild" in record.message


def test_a_copy_that_was_not_built_says_so(monkeypatch, tmp_path):
    shutil.copy(SOLVERS[installed("sedumi")].toolbox.folder() / "sedumi.m", tmp_path)
    monkeypatch.setenv("SEDUMI_DIR", str(tmp_path))
    record = solve("acc", solver="sedumi")
    assert (record.status, "has not been built" in record.message) == ("unavailable", True)


@pytest.mark.slow
def test_it_is_found_on_octaves_path_and_no_text_is_run(monkeypatch, tmp_path):
    odd = tmp_path / "a'); system('touch ran'); % \"b"
    odd.symlink_to(SOLVERS[installed("sedumi")].toolbox.folder())
    monkeypatch.setenv("SEDUMI_DIR", str(odd))
    assert solve("acc", solver="sedumi").status == "solved"
    assert "must be a number" in solve("acc", solver="sedumi", options={"eps": "exit(1)"}).message
    monkeypatch.delenv("SEDUMI_DIR")
    monkeypatch.setenv("OCTAVE_PATH", str(odd.resolve()))
    close_hosts()
    record = solve("acc", solver="sedumi")
    assert record.status == "solved"
    assert record.environment["packages"]["sedumi"].startswith("1.")


def test_the_time_is_octaves_work_on_the_problem_and_little_else():
    record = solve(zonobench.generate(8), solver=installed("sdpt3"))
    assert 0.8 < record.solver_seconds / record.seconds["solve"] <= 1


@pytest.mark.slow
def test_limits_and_memory_cover_octave_and_it_never_outlives_a_case(monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    solver, large = installed("sedumi"), zonobench.generate(40, states=14)
    assert solve(large, "matrix", solver=solver, memory_limit="100MB").status == "out_of_memory"
    assert solve(zonobench.generate(10), "vertex", solver=solver, time_limit=1).status == "timeout"
    assert not list(tmp_path.iterdir())
    ours = (p for p in psutil.process_iter(["cwd"]) if str(tmp_path) in (p.info["cwd"] or ""))
    assert all(wait_for(lambda p=p: is_gone(p.pid), 10) for p in ours)
    # An idle Octave is larger than this limit, and does not count.
    small = solve(zonobench.generate(20), "scalar", solver=solver, memory_limit="25MB")
    assert (small.status, small.memory_bytes > 5e5) == ("solved", True)


# Each solver's own reader and solver, with nothing of ours. They print the file's optimum.
IN_OCTAVE = {
    "sdpt3": "[k, A, C, b] = read_sdpa('p.dat-s'); o = sqlp(k, A, C, b); printf('is %.9f', -o(2))",
    "sedumi": "[A, b, c, K] = fromsdpa('p.dat-s'); [~, y] = sedumi(A, b, c, K); "
    "printf('is %.9f', -full(b' * y))",
}
PROGRAMS = {
    "csdp": (["csdp", "p.dat-s"], "Dual objective value:"),
    "sdpa": (["sdpa", "-ds", "p.dat-s", "-o", "out"], "objValPrimal ="),
    "dsdp": (["dsdp5", "p.dat-s"], "DSDP Solution:"),
}


@pytest.mark.parametrize("solver", [*IN_OCTAVE, *PROGRAMS])
def test_an_export_is_read_by_each_solvers_own_reader(solver, tmp_path):
    plant = zonobench.read_plant("two-mass")
    object.__setattr__(plant, "name", 'k=1 * "two" masses')
    zonobench.export(plant, tmp_path / "p.dat-s", formulation="lft", decay=0.5)
    environment = dict(os.environ)
    if toolbox := SOLVERS[installed(solver)].toolbox:
        folders = ("", "conversion", *toolbox.subfolders)
        environment["OCTAVE_PATH"] = ":".join(str(toolbox.folder() / name) for name in folders)
        line, mark = ["octave-cli", "--norc", "--eval", IN_OCTAVE[solver]], "is "
    else:
        line, mark = PROGRAMS[solver]
        program(line[0])
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
    value = float(done.stdout.rpartition(mark)[2].split()[0])
    assert abs(value) == pytest.approx(0.005971, abs=1e-5)
