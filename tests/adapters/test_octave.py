"""The bridge to a real Octave: its start is not timed, and it obeys the limits.

The stand-ins of tests/toolbox serve wherever Octave is. The real solvers' tests need their folders.
"""

import os
import subprocess

import psutil
import pytest
from support import installed, is_gone, program, solve, solve_without_bounds, wait_for

import zonobench
from zonobench.adapters.table import SOLVERS
from zonobench.harness.processes.host import hosts

pytestmark = pytest.mark.usefixtures("new_hosts")
BOTH = pytest.mark.parametrize("solver", ["sdpt3", "sedumi"])
ACC_MARGIN = pytest.approx(0.016827, abs=1e-5)


def with_known_work(work, **limits):
    """The stand-in does this work, and solves nothing."""
    return solve("acc", solver="sedumi", options={"maxiter": 0} | work, **limits)


@BOTH
def test_without_its_folder_it_is_unavailable_and_points_to_its_own_instructions(
    solver, monkeypatch, tmp_path
):
    monkeypatch.setenv(f"{solver.upper()}_DIR", str(tmp_path))
    record = solve("acc", solver=solver)
    assert record.status == "unavailable"
    assert f"instructions, at github.com/sqlp/{solver}" in record.message


def test_a_copy_that_was_not_built_says_so(toolbox):
    (toolbox / "blkchol.mex").unlink()
    record = solve("acc", solver="sedumi")
    assert (record.status, "has not been built" in record.message) == ("unavailable", True)


@pytest.mark.slow
@BOTH
def test_a_problem_and_its_answer_cross_the_bridge(toolbox, solver, tmp_path):
    for formulation in ("matrix", "lft"):
        record = solve_without_bounds("acc", formulation, solver=solver)
        assert (record.status, record.certified, record.objective) == ("solved", True, ACC_MARGIN)
    (tmp_path / "p.dat-s").write_text("1\n1\n2\n1\n0 1 1 1 1\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 -1\n")
    assert solve_without_bounds(tmp_path / "p.dat-s", solver=solver).status == "infeasible"


@pytest.mark.slow
def test_it_is_found_on_octaves_path_and_no_text_is_run(toolbox, monkeypatch, tmp_path):
    odd = tmp_path / "a'); system('touch ran'); % \"b"
    odd.symlink_to(toolbox)
    monkeypatch.setenv("SDPT3_DIR", str(odd))
    assert solve("acc", solver="sdpt3").status == "solved"
    assert "must be a number" in solve("acc", solver="sdpt3", options={"gam": "exit(1)"}).message
    monkeypatch.delenv("SDPT3_DIR")
    monkeypatch.setenv("OCTAVE_PATH", str(toolbox))
    hosts().close()
    record = solve("acc", solver="sdpt3")
    assert (record.status, record.environment["packages"]["sdpt3"]) == ("solved", "0.1")


def test_the_time_is_octaves_work_on_the_problem_and_little_else(toolbox):
    record = with_known_work({"beta": 0.3})
    assert 0.3 <= record.solver_seconds <= record.seconds["solve"] < record.solver_seconds / 0.8


@pytest.mark.slow
def test_limits_and_memory_cover_octave_and_it_never_outlives_a_case(
    toolbox, monkeypatch, tmp_path
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    assert with_known_work({"denq": 2e8}, memory_limit="100MB").status == "out_of_memory"
    assert with_known_work({"beta": 2}, time_limit=1).status == "timeout"
    assert not list(tmp_path.iterdir())
    octaves = (p for p in psutil.process_iter(["name", "environ"]) if "octave" in p.info["name"])
    ours = (p for p in octaves if str(tmp_path) in (p.info["environ"] or {}).get("TMPDIR", ""))
    assert all(wait_for(lambda p=p: is_gone(p.pid), 10) for p in ours)
    # An idle Octave is larger than this limit, and does not count.
    small = with_known_work({"denq": 1e6}, memory_limit="10MB")
    assert (small.status, small.memory_bytes > 5e5) == ("inaccurate", True)


@BOTH
def test_the_real_solvers_time_is_its_own_and_little_else(solver):
    record = solve(zonobench.generate(8), solver=installed(solver))
    assert record.status == "solved"
    assert 0.8 < record.solver_seconds / record.seconds["solve"] <= 1
    assert record.environment["packages"][solver][0].isdigit()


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
