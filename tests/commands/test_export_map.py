"""From CSDP's own solution file back to the user's gain and objective, as the manual does it."""

import json
import re
import subprocess

import cvxpy as cp
import numpy as np
import pytest
from support import ROOT, X0, corners, plant, program, solve_without_bounds

import zonobench
from benchmarks.speed import designs, si_models
from zonobench.commands.export import has_a_map

MANUAL = (ROOT / "docs" / "file-formats.md").read_text()


def recovered(folder, monkeypatch):
    monkeypatch.chdir(folder)
    line = [program("csdp"), "problem.dat-s", "solution.txt"]
    said = subprocess.run(line, capture_output=True, text=True).stdout
    optimum = float(re.search(r"Dual objective value: (\S+)", said)[1])
    names, way_back = {}, json.loads((folder / "problem.map.json").read_text())
    exec(re.search(r"```python\n(.*?problem.map.json.*?)\nK =", MANUAL, re.DOTALL)[1], names)
    assert len(names["x"]) == 1 + way_back["unknowns"]
    rule = way_back["objective"]
    return names["values"], (rule["constant"] + rule["scale"] * optimum) ** rule["power"]


@pytest.mark.parametrize(
    ("name", "goal", "formulation"),
    [
        ("six-state-two-input", "margin", "matrix"),  # an equality and a cone are rewritten
        ("six-state-two-input", "stabilize", "cube"),  # dependent unknowns are left out
        ("six-state-two-input", "region", "vertex"),
        ("inverter", "hinf", "lft"),  # in other units
        ("inverter", "stabilize", "vertex"),
    ],
)
def test_a_plants_gain_comes_back(name, goal, formulation, tmp_path, monkeypatch):
    made = plant(name)
    asked = {"goal": goal, "formulation": formulation}
    asked |= {"decay": 0.1, "u_max": 5, "x0": X0} if goal == "region" else {}
    zonobench.export(made, tmp_path / "problem.dat-s", **asked)
    values, objective = recovered(tmp_path, monkeypatch)
    wanted = zonobench.solve(made, exact=False, **asked).objective
    assert objective == pytest.approx(wanted, rel=1e-4, abs=1e-6)
    K = values["Y"] @ np.linalg.inv(values["Q"])
    loops = corners(made) @ np.vstack([np.eye(made.states), K])
    assert np.linalg.eigvals(loops).real.max() < 0
    if goal == "margin":
        assert (np.trace(values["Q"]), values["t"].item()) == pytest.approx((1, objective), 1e-5)
    if goal == "hinf":
        assert values["gamma"].item() == pytest.approx(objective, rel=1e-5)


def shifted_observer(values):
    problem = designs.observer(3, values)
    return cp.Problem(cp.Maximize(2 * problem.objective.expr + 5), problem.constraints)


@pytest.mark.parametrize(
    "design",
    [si_models.Design("observer", shifted_observer, [[-1, 1]] * 4), si_models.converter(2)],
)
def test_a_models_variables_come_back(design, tmp_path, monkeypatch):
    d = cp.Parameter(len(design.bounds), bounds=list(np.transpose(design.bounds)))
    problem = design.problem([d])
    model = zonobench.from_cvxpy(problem, d)
    zonobench.export(model, tmp_path / "problem.dat-s", formulation="lft")
    values, objective = recovered(tmp_path, monkeypatch)
    for variable in problem.variables():
        variable.save_value(values[variable.name()])
    assert objective == pytest.approx(solve_without_bounds(model, "lft").objective, rel=1e-5)
    assert problem.objective.value == pytest.approx(objective, rel=1e-6)
    for d.value in np.transpose(design.bounds):
        assert max(np.max(constraint.violation()) for constraint in problem.constraints) < 1e-4


def test_a_study_has_a_map_for_each_file_and_a_device_has_none(tmp_path):
    (study := tmp_path / "s.toml").write_text('parameters = [2]\nformulations = ["cube", "cuts"]')
    index = zonobench.export(study, tmp_path / "set")
    maps = [entry["map"] for entry in json.loads(index.read_text())]
    assert maps == [next(index.parent.glob("*.map.json")).name, None]
    assert not has_a_map(zonobench.export("two-mass", "/dev/null"))
