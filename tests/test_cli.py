import subprocess
import sys

import pytest
from support import PLANTS, command, strict_json

import zonobench
from zonobench.cli.main import app


def test_generate_solve_and_evaluate_work_together(tmp_path):
    file, result = tmp_path / "plant.json", tmp_path / "result.json"
    assert command("generate", "--parameters", 3, "-o", file).returncode == 0
    done = command("solve", file, "--solver", "copt", "--json")  # COPT prints a banner from C
    assert done.returncode == 0
    assert strict_json(done.stdout).keys() >= {
        *("schema", "parameters", "seed", "formulation", "solver", "goal", "status", "certified"),
        *("objective", "gain", "Q", "seconds", "memory_bytes", "iterations", "errors", "message"),
    }
    result.write_bytes(done.stdout.encode("utf-16"))  # as PowerShell redirects it
    done = command(
        "evaluate", file, "--result", result, "--json", "--out", tmp_path, "--samples", 9
    )
    found = strict_json(done.stdout)
    assert (found["certified"], found["stable_fraction"]) == (True, 1)
    assert (tmp_path / "figures" / "switch.png").exists()


def test_no_certificate_is_a_job_done_but_no_answer_is_not():
    refused = command("solve", "two-mass", "--formulation", "scalar", "--goal", "region")
    assert refused.returncode == 0
    assert "no certificate" in refused.stdout
    assert command("solve", PLANTS / "sparse-m20.json", "--formulation", "vertex").returncode == 1


def test_radius_solvers_and_dry_run_print_what_they_found():
    assert strict_json(command("radius", "two-mass", "--json").stdout)["radius"] == pytest.approx(
        3.07, rel=0.01
    )
    assert command("run", "quick", "--dry-run").stdout.splitlines()[-1] == "60 cases"
    found = strict_json(command("solvers", "--json").stdout)["solvers"]
    assert all(solver["version"] for solver in found)
    assert {solver["name"] for solver in found if not solver["available"]} <= {"mosek"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve absent.json", "absent.json: cannot be read"),
        ("solve two-mass --solver clarabell", "did you mean 'clarabel'"),
        ("solve two-mass --decay nan", "decay must be a finite number"),
        ("solve two-mass --x0 1,two", "--x0 must be numbers"),
        ("solve two-mass --memory-limit 2", "give a unit"),
        ("generate --parameters 0 -o p.json", "parameters must be from 1"),
        ("evaluate two-mass", "give either a gain or a result"),
        ("run quik --out out", "did you mean 'quick'"),
        ("run quick --out out --scheduler nonsense://", "cannot reach a Dask scheduler"),
        ("report .", "holds neither"),
    ],
)
def test_bad_input_exits_2_with_the_cause(tmp_path, line, cause):
    done = command(*line.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_help_loads_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "zonobench", "solve", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "--formulation" in done.stdout
    assert "numpy" not in done.stderr


def test_every_command_is_a_function_of_the_api_by_the_same_name():
    assert all(getattr(zonobench, name) for name in zonobench.__all__)
    for entry in app.registered_commands:
        assert callable(getattr(zonobench, entry.callback.__name__))
