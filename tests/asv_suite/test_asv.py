"""Our own classes under the real asv."""

import json
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from importlib import metadata

import pandas as pd
import pytest
from support import ROOT, program

import zonobench
from benchmarks.speed.plain_model import plain_margin
from zonobench.reporting.loading.asv_files import read_runs

CURVE = r"Scalability.*\(2, 'cube', 'clarabel'\)"
GUARD = r"Regression.*\(8, 'cube', 'clarabel'\)"


def as_asv_has_it(results, benchmark):
    """The numbers of the cells that have one."""
    (file,) = results.glob("*/*-*.json")
    values = json.loads(file.read_text())["results"][f"suite.{benchmark}"][0]
    return [value for value in values if value == value]


def changed_copy(folder, additions):
    """Copies zonobench into a folder, with some lines added to its files."""
    shutil.copytree(ROOT / "zonobench", folder / "zonobench")
    for name, lines in additions.items():
        with (folder / "zonobench" / name).open("a") as file:
            file.write(lines)
    return str(folder)


@pytest.mark.slow
def test_a_small_real_run_gives_checked_curves(tmp_path, asv):
    done = asv(r"(Scal|Whole).*\((2|4|20), 'vertex', '(clarabel|mosek)'\)")
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(tmp_path / ".asv" / "results")
    rows = frame[(frame["solver"] == "clarabel") & (frame["formulation"] == "vertex")]
    rows = rows.set_index("parameters").loc[[2, 4, 20]]
    assert rows["status"].tolist() == ["solved", "solved", "skipped"]
    for column in ("time", "memory_bytes", "iterations", "max_error", "lower_bound"):
        assert (rows[column] > 0).tolist() == [True, True, False]
    peaks = as_asv_has_it(asv.results, "WholeProcess.peakmem_process")
    assert peaks[0] == rows["environment"][2]["process_peak_bytes"] > 3 * 10**7
    assert rows["environment"][2]["packages"]["clarabel"] == metadata.version("clarabel")
    assert not list((tmp_path / "home").iterdir())
    assert re.search(r"\d", rows["environment"][2]["cpu"])  # not just "AMD EPYC"
    page = zonobench.report(tmp_path / ".asv" / "results", tmp_path / "page")
    assert (page.parent / "figures" / "memory.png").exists()
    assert f"<td>clarabel</td><td>{metadata.version('clarabel')}</td>" in page.read_text()
    assert f", on {datetime.now(UTC):%Y-%m-}" in page.read_text()


@pytest.mark.slow
def test_a_full_run_pairs_its_solvers_and_measures_only_what_was_named(tmp_path, asv):
    cells = r"\([12], 'cube', '(clarabel|cvxopt)'\)|\(2, 'vertex', 'scs', 'low'\)"
    done = asv(f"(Scalability|LowAccuracy).*({cells})", "-a", "repeat=5", quick=False)
    assert done.returncode == 0, done.stdout
    ran = zonobench.load(asv.results)
    assert sorted(ran["accuracy"]) == ["low", *["mid"] * 4]
    assert (ran[["time_limit", "solver_seconds"]] > 0).all(axis=None)
    assert set(ran["samples"].map(len)) == {5}
    assert set(ran["memory_meter"]) == {"exact"}
    assert set(ran.groupby(["parameters", "accuracy"])["sitting"].nunique()) == {1}
    page = zonobench.report(tmp_path / ".asv" / "results", tmp_path / "page")
    verdicts = pd.read_csv(page.with_name("verdicts.csv")).query("accuracy == 'mid'")
    assert verdicts[["best", "next"]].to_numpy().tolist() == [["clarabel", "cvxopt"]] * 2
    assert verdicts["plants"].tolist() == [1, 1]


@pytest.mark.slow
def test_five_plants_have_their_memory_and_share_the_first_with_the_single_curve(tmp_path, asv):
    cells = r"\(2, '(matrix|cuts)', '(clarabel|cvxopt)'\)|RandomPlants.*\(2, 'matrix'\)"
    done = asv(f"(RandomPlants|Scalability).*({cells})|{cells.rpartition('|')[2]}", quick=False)
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(asv.results).query("solver in ('clarabel', 'cvxopt')")
    assert frame.groupby(["formulation", "solver"])["memory_bytes"].count().tolist() == [5] * 4
    assert set(frame.groupby("plant")["sitting"].nunique()) == {1}
    own = frame.query("formulation == 'matrix' and solver == 'clarabel'").sort_values("seed")
    plants = [zonobench.generate(2, seed=seed) for seed in range(5)]
    assert own["plant_hash"].tolist() == [plant.hash for plant in plants]
    lost = [1 - plain_margin(plant, "matrix") / plain_margin(plant, "vertex") for plant in plants]
    assert own["gives_up"].tolist() == pytest.approx(lost, abs=1e-3)
    (median_loss,) = as_asv_has_it(asv.results, "RandomPlants.track_gives_up")
    assert median_loss == pytest.approx(sorted(lost)[2], abs=1e-3)
    of_five = as_asv_has_it(asv.results, "RandomPlants.time_build_and_solve")
    assert of_five[0] == pytest.approx(own["time"].prod() ** (1 / 5), rel=0.2)
    of_one = as_asv_has_it(asv.results, "Scalability.time_build_and_solve")
    assert of_one[0] == pytest.approx(own["time"].iloc[0], rel=1e-3)
    page = zonobench.report(asv.results, tmp_path / "page")
    assert set(pd.read_csv(page.with_name("verdicts.csv"))["plants"]) == {5}


WRONG = """
import dataclasses
def solve(sdp, settings, real=solve):
    found = real(sdp, settings)
    return dataclasses.replace(found, x=1.01 * found.x)
"""
HANGING = """
def solve(sdp, settings, real=solve):
    while len(sdp.c) > 25: pass
    return real(sdp, settings)
"""
CRASHING = """
def assessments(case, tried, real=assessments):
    return real(case, tried) if case.accuracy == "low" else 1 / 0
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "file", "lines", "status", "exit_status"),
    [
        (CURVE, "adapters/clarabel.py", WRONG, "inaccurate", 0),
        (CURVE, "adapters/clarabel.py", HANGING, "timeout", 0),
        (CURVE, "solving/assessment.py", CRASHING, "error", 2),
        (GUARD, "adapters/clarabel.py", WRONG, "inaccurate", 2),
    ],
    ids=["a wrong answer", "a timeout", "a crash of our check", "a guard's lost answer"],
)
def test_only_a_fault_of_ours_or_a_guard_fails_the_run(
    tmp_path, asv, cell, file, lines, status, exit_status
):
    profile = "default" if status == "timeout" else "full"
    copy = changed_copy(tmp_path / "copy", {file: lines})
    done = asv(cell, PYTHONPATH=copy, ZONOBENCH_PROFILE=profile)
    assert done.returncode == exit_status, done.stdout
    assert done.stdout.count("FAILED (") == bool(exit_status)
    (run,) = read_runs(asv.results)
    assert [record.status for record in run.records] == [status]
    metric = "Scalability.time_build_and_solve" if cell == CURVE else "Regression.time_paced_solve"
    assert not any(as_asv_has_it(asv.results, metric))


@pytest.mark.slow
def test_a_commit_that_crashes_fails_the_run_and_charges_no_solver(tmp_path, asv):
    copy = changed_copy(tmp_path / "copy", {"asv/profiling.py": "raise OSError('broken')\n"})
    done = asv(CURVE, PYTHONPATH=copy)
    assert (done.returncode, "OSError: broken" in done.stdout) == (2, True)
    assert [run.records for run in read_runs(asv.results)] == [[]]


@pytest.mark.slow
def test_a_commit_from_before_the_layer_is_skipped_in_one_line_and_keeps_its_results(tmp_path):
    old, clone = "9d6d591", tmp_path / "clone"
    if subprocess.run(["git", "cat-file", "-e", old], cwd=ROOT).returncode:
        pytest.skip("this clone is shallow")
    subprocess.run(["git", "clone", "-q", ROOT, clone], check=True)
    line = [sys.executable, "-m", "benchmarks.tools.guest", "run", "--bench", CURVE, "--quick"]

    def run(commit):
        return subprocess.run([*line, f"{commit}^!"], cwd=clone, capture_output=True, text=True)

    assert run("HEAD").returncode == 0
    results = clone / ".asv" / "results"
    whole = subprocess.check_output(["git", "rev-parse", old], cwd=ROOT, text=True).strip()
    for file in list(results.glob("*/*-*")):
        file.rename(file.with_name(whole[:8] + file.name[8:]))
    before = zonobench.load(results)
    done = run(old)
    assert (done.returncode, done.stdout.count("Skipped: ")) == (0, 1), done.stdout
    assert "Traceback" not in done.stdout
    assert zonobench.load(results)["time"].tolist() == before["time"].tolist()


@pytest.mark.slow
def test_instructions_are_counted_in_the_commit_being_measured_and_repeat(tmp_path):
    program("valgrind")
    # Each cell finds the heap in another state, as it would after a refactoring.
    junk = "import os\njunk = lambda: [bytes(600 + 16 * k) for k in range(os.getpid() % 23)]\n"
    slower = "solve = lambda *given, real=solve: ({}, real(*given))[1]\n".format
    additions = {
        "adapters/clarabel.py": slower("sum(range(10**6))"),
        "adapters/scs.py": junk + slower("junk()"),
    }
    script = """import json, zonobench
from zonobench.harness.measuring.counting import count
from zonobench.solving.case import Options, make_case
choices = 2 * [("cube", "clarabel")] + 6 * [("scalar", "scs")]
cases = [make_case(zonobench.generate(2), Options(formulation=f, solver=s)) for f, s in choices]
print(json.dumps([r.instructions | {"solved": r.status == "solved"} for r in count(cases)]))"""
    line = ["env", f"PYTHONPATH={changed_copy(tmp_path, additions)}", sys.executable, "-c", script]
    first, second, *moved = json.loads(subprocess.check_output(line, cwd=tmp_path))
    assert first.pop("solved") is second.pop("solved") is True
    assert first == pytest.approx(second, rel=2e-3)
    assert first["solve"] > 1e8 > 10 * first["build"] > 0
    solves = [cell["solve"] for cell in moved]
    assert max(solves) < 1.005 * min(solves)


def test_make_bench_outside_a_clone_says_so_in_one_line(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    line = ["make", "--no-print-directory", "bench"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    (said,) = (done.stdout + done.stderr).splitlines()
    assert (done.returncode, "needs git and a clone" in said) == (2, True)
