import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import zonobench
from benchmarks.speed.plain_model import plain_margin

ROOT = Path(__file__).parents[1]
OPTIMA = json.loads((ROOT / "benchmarks" / "optima.json").read_text())


@pytest.fixture
def asv(tmp_path):
    """Runs the real asv on a copy of the suite, in this interpreter's environment."""
    shutil.copytree(ROOT / "benchmarks", tmp_path / "benchmarks")
    shutil.copy(ROOT / "asv.conf.json", tmp_path)
    environment = os.environ | {"HOME": str(tmp_path), "ZONOBENCH_PROFILE": "default"}

    def call(*line):
        return subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)

    call("git", "init")
    call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "--allow-empty", "-m", "x")
    call(sys.executable, "-m", "asv", "machine", "--yes")
    commit = call("git", "rev-parse", "HEAD").stdout.strip()
    options = ("--python=same", "--quick", "--show-stderr", "--set-commit-hash", commit)
    return lambda cells: call(sys.executable, "-m", "asv", "run", *options, "--bench", cells)


def test_a_small_real_run_gives_checked_curves(tmp_path, asv):
    done = asv(r"\((2|4|20), 'vertex', '(clarabel|mosek)'\)")
    assert done.returncode == 0, done.stdout
    frame = zonobench.load(tmp_path / ".asv" / "results")
    rows = frame[(frame["solver"] == "clarabel") & (frame["formulation"] == "vertex")]
    rows = rows.set_index("parameters").loc[[2, 4, 20]]
    assert rows["status"].tolist() == ["solved", "solved", "skipped"]
    for column in ("time", "memory_bytes", "iterations", "max_error"):
        assert (rows[column] > 0).tolist() == [True, True, False]
    assert rows["environment"][2]["process_peak_bytes"] > 10**7
    page = zonobench.report(tmp_path / ".asv" / "results", tmp_path / "page")
    assert (page.parent / "figures" / "memory.png").exists()


def test_a_wrong_answer_fails_the_run_and_gets_no_time(tmp_path, asv):
    with (tmp_path / "benchmarks" / "__init__.py").open("a") as package:
        package.write("import zonobench.lmi.goals\nzonobench.lmi.goals.GAIN_BOUND = 0.5\n")
    done = asv(r"Scalability.*\(2, 'cube', 'clarabel'\)")
    assert done.returncode != 0
    frame = zonobench.load(tmp_path / ".asv" / "results")
    assert frame["time"].isna().all()
    assert "inaccurate" in frame["status"].tolist()


@pytest.mark.parametrize(("formulation", "m"), [("scalar", 7), ("matrix", 20), ("vertex", 5)])
def test_the_pinned_optima_agree_with_the_plain_model(formulation, m):
    expected = plain_margin(zonobench.generate(m), formulation)
    assert OPTIMA["margin"][formulation][str(m)] == pytest.approx(expected, abs=1e-6)
