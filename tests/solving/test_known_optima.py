"""Known optima, which guard our assembly: a solver can be right about an SDP that is wrong.

Those in optima.json are CVXOPT's, confirmed by Clarabel, for the problems of the asv suite.
"""

import json
import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support import FORMULATIONS, TESTS, installed, make_case, solve, solve_without_bounds

import zonobench
from benchmarks.speed.plain_model import plain_margin

OPTIMA = json.loads((TESTS / "optima.json").read_text())
SATURATION = {"u_max": 5, "x0": [0.1, 0.5, -0.05, -0.3]}
QUICKEST = {"scalar": "scalar", "matrix": "cube", "vertex": "cuts"}  # with each optimum
MANY_BLOCKS = 0.0267168  # `vertex` at m = 6 and seed 3, where QICS's first answer is 1.4e-5 off


def problem(key):
    name, digest, goal = re.match(r"(\S+) \((\w+)\), (\w+)", key).groups()
    if sizes := re.fullmatch(r"sparse-m(\d+)-n4-p1-s(\d)", name):
        plant = zonobench.generate(int(sizes[1]), seed=int(sizes[2]))
    else:
        plant = zonobench.read_plant(name)
    plant = plant if plant.hash == digest else replace(plant, **SATURATION)
    assert plant.hash == digest
    return plant, goal


def assert_known(key, formulation):
    plant, goal = problem(key)
    known = OPTIMA[key][make_case(plant, formulation=formulation).answer]
    found = solve_without_bounds(plant, formulation, goal=goal, solver="cvxopt")
    tolerance = {"abs": 1e-5} if goal == "margin" else {"rel": 1e-3}
    assert (found.status, found.objective) == ("solved", pytest.approx(known, **tolerance)), key
    assert found.certified == (known > 0), key


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_each_formulation_has_its_known_optimum(formulation):
    for key in (key for key in OPTIMA if re.match(r"sparse-m[25]-.*-s[03] .*margin", key)):
        assert_known(key, formulation)


@pytest.mark.slow
@pytest.mark.parametrize("answer", QUICKEST)
def test_every_problem_of_the_suite_has_its_known_optimum(answer):
    for key in (key for key in OPTIMA if answer in OPTIMA[key]):
        assert_known(key, QUICKEST[answer])


@pytest.mark.parametrize(
    ("formulation", "m", "seed"),
    [("scalar", 7, 0), ("matrix", 20, 0), ("vertex", 5, 0), ("scalar", 12, 3), ("vertex", 6, 3)],
)
def test_the_known_optima_agree_with_the_plain_model(formulation, m, seed):
    plant = zonobench.generate(m, seed=seed)
    known = OPTIMA[f"{plant.name} ({plant.hash}), margin, decay 0.0"][formulation]
    assert known == pytest.approx(plain_margin(plant, formulation), abs=1e-6)


def by_a_study(plant, folder):
    study = {"plants": [plant], "formulations": "vertex", "solvers": "qics", "repeats": 1}
    return zonobench.run(study, folder)[0].objective


def by_a_file(plant, folder):
    zonobench.export(plant, folder / "p.dat-s", formulation="vertex")
    return -solve(folder / "p.dat-s", solver="qics").objective


def by_cvxpy(plant, folder):
    Q, Y, t = cp.Variable((4, 4), symmetric=True), cp.Variable((1, 4)), cp.Variable()
    lmis = [Q >> t * np.eye(4), cp.trace(Q) == 1, cp.norm(Y, "fro") <= 10]
    for corner in np.ndindex(*[2] * plant.parameters):
        X = (plant.A0 + np.tensordot(2 * np.array(corner) - 1, plant.generators, 1)) @ Q
        X += plant.B @ Y
        lmis.append(X + X.T << -t * np.eye(4))
    return cp.Problem(cp.Maximize(t), lmis).solve(solver=zonobench.cvxpy_solver("qics"))


def by_solve(plant, folder):
    record = solve(plant, "vertex", solver="qics")
    assert record.status == "solved"
    return record.objective


@pytest.mark.parametrize("door", [by_solve, by_a_study, by_a_file, by_cvxpy])
def test_errors_that_add_up_are_asked_for_again_through_every_door(door, tmp_path):
    installed("qics")
    assert door(zonobench.generate(6, seed=3), tmp_path) == pytest.approx(MANY_BLOCKS, abs=1e-5)
