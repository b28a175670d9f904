"""What a model may not be is refused by name, and a model works wherever a plant does."""

import json
import re

import cvxpy as cp
import numpy as np
import pytest
from support import ROOT, command, solve, strict_json

import zonobench
from benchmarks.speed import designs
from zonobench import InputError, from_cvxpy

x, X, d = cp.Variable(2), cp.Variable((2, 2), symmetric=True), cp.Parameter(2)


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        (d[0] * d[1] * X >> np.eye(2), r"constraints\[1\].*not an LMI.*`vertices`"),
        (cp.square(d[0]) * X >> np.eye(2), r"constraints\[1\].*affine in d"),
        (x[0] / (2 + d[0]) >= 1, "affine in d"),
        (cp.norm(x - d) <= 3, "Schur complement"),
        (cp.sigma_max(d[0] * X) <= 3, "Schur complement"),
        (d @ x == 1, r"constraints\[1\].*equality that depends on d"),
        (X @ X << np.eye(2), "not convex"),
        (cp.log_det(X) >= 1, r"constraints\[1\].*cone that an SDP does not have"),
        (cp.Variable(integer=True, name="count") >= x[0], "count is an integer"),
        (cp.Variable((2, 2), hermitian=True) >> X, r"constraints\[1\].*complex"),
        (cp.Parameter(name="mass") * x[0] >= 1, r"constraints\[1\].*mass, which has no value"),
        (x[0] <= np.inf, "infinit|Inf"),
    ],
)
def test_a_constraint_that_is_no_zonotopic_lmi_is_named(constraint, words):
    with pytest.raises(InputError, match=words):
        from_cvxpy(cp.Problem(cp.Minimize(x[0]), [x >= d, constraint]), d)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"parameters": d, "bounds": [[0, 1]] * 3}, "row for each of the 2"),
        ({"parameters": d, "bounds": [1, 0]}, "above its upper"),
        ({"parameters": d, "bounds": [0, 1], "vertices": np.eye(2)}, "not both"),
        ({"parameters": d, "vertices": np.eye(3)}, "row of 2 numbers"),
        ({"parameters": [d, d]}, "twice"),
        ({"parameters": d[0]}, "must be a cvxpy.Parameter"),
        ({"parameters": cp.Parameter(2)}, "none of these"),
        ({"parameters": cp.Parameter(2, complex=True)}, "real numbers"),
        ({}, "has no value"),
    ],
)
def test_a_set_of_parameters_that_could_mean_something_else_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        from_cvxpy(cp.Problem(cp.Minimize(x[0]), [x >= d]), **given)


def test_an_objective_in_d_and_a_sign_that_the_range_breaks_are_refused():
    with pytest.raises(InputError, match=r"the objective.*depends on d"):
        from_cvxpy(cp.Problem(cp.Minimize(d @ x), [x >= 1]), d)
    mass, rate = cp.Parameter(pos=True), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x[0]), [(mass + rate) * x[0] >= 1])
    with pytest.raises(InputError, match="declared with a sign"):
        from_cvxpy(problem, [mass, rate])
    model = from_cvxpy(problem, [mass, rate], bounds=[[2, 3], [2, 2]])
    assert solve(model).objective == pytest.approx(0.25, rel=1e-5)
    with pytest.raises(InputError, match="takes no goal"):
        solve(model, goal="hinf")
    with pytest.raises(InputError, match="from_cvxpy"):
        solve(problem)


def test_a_forgotten_transpose_and_a_trivial_answer_are_refused():
    AX = (np.array([[-1, 2], [0, -1]]) + d[0] * np.eye(2) / 9) @ X
    with pytest.raises(InputError, match=r"constraints\[1\].* is not symmetric.*X \+ X.T"):
        from_cvxpy(cp.Problem(cp.Minimize(0), [X >> np.eye(2), AX + AX << 0]), d)
    with pytest.raises(InputError, match="every variable at 0"):
        from_cvxpy(cp.Problem(cp.Minimize(0), [X >> 0, AX + AX.T << 0]), d)


@pytest.fixture
def file(tmp_path):
    zonobench.write_plant(designs.model(designs.poles, 2), tmp_path / "poles.json")
    return tmp_path / "poles.json"


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda f: f.update(zonobench_model=2), "this release reads 1"),
        (lambda f: f.update(unknowns=3), "out of range"),
        (lambda f: f.update(extra=1), "unknown field"),
        (lambda f: f["constraints"][0]["terms"].append([0, 1, 2, 0, 1]), "above the diagonal"),
        (lambda f: f["objective"].append(f["objective"][0]), "two terms"),
        (lambda f: f["objective"].append([0, 1, 1, 0, float("nan")]), "not finite"),
    ],
)
def test_a_damaged_file_is_refused(file, spoil, words):
    content = json.loads(file.read_text())
    spoil(content)
    file.write_text(json.dumps(content))
    with pytest.raises(InputError, match=words):
        zonobench.read_plant(file)


def test_the_commands_read_a_models_file(file, tmp_path):
    saved = tmp_path / "values.npz"
    found = strict_json(command("solve", file, "--json", "--save-gain", saved).stdout)
    assert found["gives_up"] == pytest.approx(1 - 1.062804 / 1.071371, abs=1e-4)
    assert np.load(saved)["Q"].tolist() == found["values"]["Q"]
    assert command("export", file, "-o", tmp_path / "p.dat-s").returncode == 0
    assert solve(tmp_path / "p.dat-s").objective == pytest.approx(1.071371, rel=1e-5)
    for line in (["radius", file], ["evaluate", file]):
        done = command(*line)
        assert (done.returncode, "needs a plant" in done.stderr) == (2, True)


@pytest.mark.usefixtures("figures_unsaved")
@pytest.mark.slow
def test_a_study_and_its_report_take_models_beside_plants(file, tmp_path):
    study = {"plants": [file, designs.model(designs.observer, 2), "acc"], "repeats": 3}
    study |= {"goals": ["margin", "stabilize"], "formulations": ["lft", "cuts"]}
    records = zonobench.run(study | {"solvers": ["clarabel", "cvxopt"]}, tmp_path / "run")
    assert sorted({r.goal for r in records}) == ["margin", "maximize", "minimize", "stabilize"]
    assert (len(records), {r.status for r in records}) == (16, {"solved"})
    assert all(r.gives_up is not None for r in records)
    assert "observer-2" in zonobench.report(tmp_path / "run").read_text()


@pytest.mark.slow
def test_recommend_gives_a_model_a_command_that_works(file):
    found = zonobench.recommend(file, seconds=10)
    assert (found.goal, found.ranking[0].certified) == ("minimize", True)
    assert command(*found.commands[0].split()[1:]).returncode == 0


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "models.md").read_text()
    monkeypatch.chdir(tmp_path)
    first, loop, scheduled = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    names = {}
    exec(first, names)
    assert names["record"].certified
    assert f"{names['record'].objective:.2f}" in page
    assert (np.linalg.eigvals(names["A0"] + names["B"] @ names["K"]).real < 0).all()
    exec(loop, names)
    K = names["Y"].value @ np.linalg.inv(names["Q"].value)
    assert (np.linalg.eigvals(names["A0"] + names["B"] @ K).real < -0.2).all()
    exec(scheduled, names)
    assert names["scheduled"].certified
    loops = [A + names["B"] @ K for A, K in zip(names["corners"], names["gains"], strict=True)]
    assert not np.allclose(*names["gains"], atol=0.1)
    for w in np.linspace(0, 1, 5):
        assert (np.linalg.eigvals(w * loops[0] + (1 - w) * loops[1]).real < 0).all()
