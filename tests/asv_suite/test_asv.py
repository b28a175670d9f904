import json
import math
import re
import shutil
import subprocess
import sys
from importlib import metadata

import pandas as pd
import pytest
from records import record
from support import ROOT, program

import zonobench
from benchmarks import grid, private, suite
from benchmarks.cells import Cell
from benchmarks.speed.plain_model import plain_margin
from benchmarks.tools.continuous import Value, alarms
from benchmarks.tools.guest import causes
from zonobench.harness.record import STATUS_CODES

OPTIMA = json.loads((ROOT / "benchmarks" / "optima.json").read_text())


@pytest.mark.slow
def test_a_small_real_run_gives_checked_curves(tmp_path, asv):
    done = asv(r"\((2|4|20), 'vertex', '(clarabel|mosek)'\)|Versions")
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(tmp_path / ".asv" / "results")
    rows = frame[(frame["solver"] == "clarabel") & (frame["formulation"] == "vertex")]
    rows = rows.set_index("parameters").loc[[2, 4, 20]]
    assert rows["status"].tolist() == ["solved", "solved", "skipped"]
    for column in ("time", "memory_bytes", "iterations", "max_error"):
        assert (rows[column] > 0).tolist() == [True, True, False]
    assert rows["environment"][2]["process_peak_bytes"] > 3 * 10**7
    assert rows["environment"][2]["packages"]["clarabel"] == metadata.version("clarabel")
    assert not list((tmp_path / "home").iterdir())
    assert re.search(r"\d", rows["environment"][2]["cpu"])  # not just "AMD EPYC"
    page = zonobench.report(tmp_path / ".asv" / "results", tmp_path / "page")
    assert (page.parent / "figures" / "memory.png").exists()
    assert f"<td>scs</td><td>{metadata.version('scs')}</td>" in page.read_text()


@pytest.mark.slow
def test_a_full_run_pairs_its_solvers_and_measures_only_what_was_named(tmp_path, asv):
    cells = r"\([12], 'cube', '(clarabel|cvxopt)'\)|\(2, 'vertex', 'scs', 'low'\)"
    done = asv(f"(Scalability|LowAccuracy).*({cells})|Limits", quick=False)
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(tmp_path / ".asv" / "results")
    ran = frame[frame["status"] != "skipped"]
    assert sorted(ran["accuracy"]) == ["low", *["mid"] * 4]
    assert (ran[["time_limit", "solver_seconds"]] > 0).all(axis=None)
    assert (ran["samples"].map(len) >= 3).all()
    assert set(ran["memory_meter"]) == {"exact"}
    assert ran.groupby("parameters")["sitting"].nunique().tolist() == [1, 1]
    page = zonobench.report(tmp_path / ".asv" / "results", tmp_path / "page")
    verdicts = pd.read_csv(page.with_name("verdicts.csv")).query("accuracy == 'mid'")
    assert verdicts[["best", "next"]].to_numpy().tolist() == [["clarabel", "cvxopt"]] * 2
    assert verdicts["absent"].str.contains("csdp").all()


@pytest.mark.slow
def test_without_the_plug_in_each_cell_is_measured_and_a_limit_ends_its_series(tmp_path, asv):
    conf = json.loads((tmp_path / "asv.conf.json").read_text())
    (tmp_path / "asv.conf.json").write_text(json.dumps(conf | {"plugins": []}))
    done = asv(r"(time_build_and_solve|track_status)\((2|14|15), 'vertex', 'clarabel'\)")
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(tmp_path / ".asv" / "results")
    ran = frame[frame["status"] != "skipped"]
    assert ran[["parameters", "status"]].to_numpy().tolist() == [[2, "solved"], [14, "timeout"]]
    assert ran["time"].notna().tolist() == [True, False]


def test_the_best_solver_of_vertex_goes_on_to_its_goal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = []
    for solver, reach, time in (("clarabel", 10, 1.0), ("csdp", 10, 0.5), ("scs", 9, 0.1)):
        for m in range(9, 14):
            status = "solved" if m <= reach else "timeout" if m == reach + 1 else "skipped"
            cells.append(Cell(m, "vertex", solver))
            cells[-1].store(record(m, time, status=status))
    again = [(cell.solver, cell.plant, cell.time_limit) for cell in grid._overtime(cells)]
    assert again == [("csdp", 11, 15), ("csdp", 12, 15), ("csdp", 13, 1.5)]
    Cell(12, "vertex", "scs").store(record(12, 1.0))
    assert not grid._overtime(cells)


@pytest.mark.slow
def test_a_wrong_answer_fails_the_run_and_gets_no_time(tmp_path, asv):
    shutil.copytree(ROOT / "zonobench", tmp_path / "wrong" / "zonobench")
    with (tmp_path / "wrong" / "zonobench" / "inputs" / "plant_goals.py").open("a") as file:
        file.write("GAIN_BOUND = 0.5\n")
    done = asv(r"Scalability.*\(2, 'cube', 'clarabel'\)", PYTHONPATH=str(tmp_path / "wrong"))
    assert done.returncode != 0
    frame = zonobench.load(tmp_path / ".asv" / "results")
    assert frame["time"].isna().all()
    assert "inaccurate" in frame["status"].tolist()
    (tmp_path / "log").write_text(done.stdout)
    assert "the objective is" in causes(tmp_path / "log")["2, cube, clarabel"]


@pytest.mark.slow
def test_the_suite_measures_the_first_release_and_skips_what_that_lacks(tmp_path, asv):
    archive = subprocess.run(
        ["git", "archive", "ae86d10", "zonobench"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip("this clone is shallow")
    (old := tmp_path / "old").mkdir()
    subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
    cells = r"\((2|'acc'), '(cube|lft)', '(clarabel|csdp)'\)"
    metrics = "time_build_and_solve|track_status|track_net_memory|peakmem_process"
    done = asv(rf"({metrics}){cells}", PYTHONPATH=str(old))
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(tmp_path / ".asv" / "results")
    ran = frame[frame["status"] != "skipped"]
    assert ran[["plant", "formulation", "solver", "status"]].to_numpy().tolist() == [
        ["sparse-m2-n4-p1-s0", "cube", "clarabel", "solved"]
    ]
    assert ran["memory_bytes"].isna().all()  # it read too low to be set against today's


@pytest.mark.slow
def test_instructions_are_counted_in_the_commit_being_measured_and_not_the_checkout(tmp_path):
    program("valgrind")
    shutil.copytree(ROOT / "zonobench", tmp_path / "zonobench")
    with (tmp_path / "zonobench" / "adapters" / "clarabel.py").open("a") as file:
        file.write("solve = lambda *given, real=solve: (sum(range(10**6)), real(*given))[1]\n")
    with (tmp_path / "zonobench" / "adapters" / "scs.py").open("a") as file:
        # Each cell finds the heap in another state, as it would after a refactoring.
        file.write(
            "import os\njunk = lambda: [bytes(600 + 16 * k) for k in range(os.getpid() % 23)]\n"
        )
        file.write("solve = lambda *given, real=solve: (junk(), real(*given))[1]\n")
    script = f"""import json, sys, zonobench; sys.path.append({str(ROOT)!r})
from benchmarks.counting import Cell, count
print(json.dumps(count(2 * [Cell(2, "cube", "clarabel")] + 6 * [Cell(2, "scalar", "scs")])))"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    first, second, *moved = json.loads(done.stdout)
    assert first["status"] == "solved"
    assert first["counts"] == pytest.approx(second["counts"], rel=2e-3)
    assert first["counts"]["solve"] > 1e8 > 10 * first["counts"]["build"] > 0
    solves = [cell["counts"]["solve"] for cell in moved]
    assert max(solves) < 1.005 * min(solves)


def test_a_crash_of_our_check_fails_the_run_and_is_no_error_of_the_solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cell, benchmark = (2, "cube", "dsdp"), suite.Scalability()
    Cell(*cell).store(record(2, 1.0, status="error", check_crashed=True, message="ours"))
    with pytest.raises(AssertionError, match="error: ours"):
        benchmark.track_objective(*cell)
    assert benchmark.track_status(*cell) == STATUS_CODES["skipped"]


def test_the_suite_finds_every_private_name_and_takes_them_in_one_file():
    assert not private.missing()
    for file in (ROOT / "benchmarks").glob("*.py"):
        assert "from zonobench." not in file.read_text()


@pytest.mark.parametrize(
    ("name", "before", "after", "alarm"),
    [
        ("Instructions.track_solve", Value(1000), Value(1019), None),
        ("Instructions.track_solve", Value(1000), Value(1020), "2.0% more instructions"),
        ("Instructions.track_solve", Value(math.nan), Value(1000), None),
        ("Instructions.track_solve", Value(1000), Value(math.nan), "now skipped"),
        ("Instructions.track_solve", Value(1000), Value(None), "failed"),
        ("Regression.time_paced_solve", Value(1, (0.9, 1.1)), Value(1.2, (1.15, 1.3)), None),
        ("Regression.time_paced_solve", Value(1, (0.9, 1.1)), Value(1.3, (1.2, 1.4)), "1.30 times"),
        ("Instructions.track_solve", Value(None), Value(None), None),
        ("Instructions.track_solve", Value(None), Value(1000), None),
        ("Instructions.track_solve", Value(math.nan), Value(None), "failed"),
        ("Regression.track_claim", Value(1), Value(0), "the solver says that it failed"),
        ("Regression.track_claim", Value(0), Value(1), None),
        ("Regression.track_net_memory", Value(4e5), Value(5.9e5), None),
        ("Regression.track_net_memory", Value(1e6), Value(2e6), "times the memory"),
    ],
)
def test_each_kind_of_number_meets_its_own_limit(name, before, after, alarm):
    key = (f"suite.{name}", ())
    found = [text for _, text in alarms({key: before}, {key: after})]
    assert [alarm in text for text in found] == [True] * bool(alarm)


@pytest.mark.parametrize(("formulation", "m"), [("scalar", 7), ("matrix", 20), ("vertex", 5)])
def test_the_pinned_optima_agree_with_the_plain_model(formulation, m):
    expected = plain_margin(zonobench.generate(m), formulation)
    assert OPTIMA["margin"][formulation][str(m)] == pytest.approx(expected, abs=1e-6)
