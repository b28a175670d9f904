"""What `solve` tells a user to do next works when they do it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support import command, plant, solve, solve_warm, strict_json

import zonobench
from zonobench.commands import solve as module


def fastest_pole(made, record):
    return abs(np.linalg.eigvals(made.A0 + made.B @ np.array(record.gain))).max()


@pytest.mark.parametrize("name", ["two-mass", "satellite"])
def test_backing_off_as_advised_gives_a_far_slower_loop(name):
    made = plant(name)
    near = solve(made, "lft", goal="hinf")
    far = solve(made, "lft", goal="hinf", back_off=0.05)
    assert "--back-off 0.05" in near.message
    assert (far.status, far.certified, far.message) == ("solved", True, "")
    assert far.objective == pytest.approx(near.objective, rel=1e-6)
    assert 1.03 < far.certified_objective / far.objective <= 1.05
    assert fastest_pole(made, near) > 30 * fastest_pole(made, far)
    assert (far.settings["back_off"], "back_off" in near.settings) == (0.05, False)
    assert far.case != near.case


def test_a_model_backs_off_too():
    d, t = cp.Parameter(), cp.Variable()
    problem = cp.Problem(cp.Minimize(t), [cp.bmat([[t, 1 + d], [1 + d, t]]) >> 0])
    record = solve(zonobench.from_cvxpy(problem, d), "vertex", back_off=0.1)
    assert (record.objective, record.message) == (pytest.approx(2, abs=1e-5), "")
    assert 2.1 < t.value <= 2.2


def test_the_command_backs_off():
    done = command("solve", "acc", "--goal=hinf", "--back-off=0.01", "--no-exact", "--json")
    found = strict_json(done.stdout)
    assert 1.005 < found["certified_objective"] / found["objective"] <= 1.01


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"goal": "hinf", "back_off": 5}, "such as 0.05 for 5 %"),
        ({"goal": "hinf", "back_off": 0}, "back_off must be above 0"),
        ({"back_off": 0.05}, "only for the goals region and hinf"),
    ],
)
def test_a_back_off_that_cannot_be_used_is_refused(asked, cause):
    with pytest.raises(zonobench.InputError, match=cause):
        zonobench.solve("acc", **asked)


@pytest.mark.parametrize(
    ("formulation", "limit", "other"),
    [
        ("matrix", {"time_limit": 0.01}, "lft"),
        ("matrix", {"memory_limit": "1MB"}, "lft"),
        ("vertex", {"memory_limit": "1MB"}, "cuts"),
    ],
)
def test_a_case_that_hits_a_limit_names_a_cheaper_route_to_its_answer(formulation, limit, other):
    record = solve(zonobench.generate(12, states=10), formulation, **limit)
    assert f"the formulation `{other}` has the same answer" in record.message


def test_a_margin_that_is_positive_but_not_certified_names_stabilize(monkeypatch):
    """On a large plant in SI units, a margin of 3e-7 is all that a solver's errors leave."""
    measure = module.measure

    def barely_positive(case, prove=False):
        record = measure(case, prove)
        changes = {"objective": 3e-7, "certified": False} if case.goal == "margin" else {}
        return replace(record, **changes)

    monkeypatch.setattr(module, "measure", barely_positive)
    assert "the goal `stabilize` does certify this plant" in solve("acc").message


@pytest.mark.parametrize("formulation", ["scalar", "matrix", "lft", "cuts"])
@pytest.mark.parametrize("m", [0, 1, 2])
def test_no_upper_bound_lies_above_the_records_own_certified_value(formulation, m):
    """The infimum is 0, so the certified value is far below what a further solve reaches."""
    keys = {"A0": [[0.1, -0.1, 0.6], [0.1, -0.5, 0.4], [1.3, 0.9, -0.7]], "C": np.eye(3)[:2]}
    keys |= {"B": [[-1.3, -0.6], [0, -2.3], [-0.2, -1.2]]}
    keys |= {f"A{i + 1}": 0.05 * np.diag(np.eye(3)[i]) for i in range(m)}
    record = solve_warm(zonobench.make_plant(**keys), formulation, goal="hinf")
    assert (record.status, record.certified) == ("solved", True), record.message
    upper = record.bounds[1]
    may_lose_something = formulation != "cuts" and m > (formulation != "scalar")
    assert (upper is None and may_lose_something) or upper <= 1.001 * record.certified_objective


@pytest.mark.parametrize("back_off", [0.001, 0.05, 0.5])
def test_a_back_off_moves_neither_an_optimum_of_zero_nor_a_loss(back_off):
    d, x = cp.Parameter(), cp.Variable()
    lmi = cp.bmat([[x, 1 + d / 2], [1 + d / 2, x]]) >> 0
    at_zero, at_one = (
        zonobench.from_cvxpy(cp.Problem(cp.Minimize(x - level), [lmi]), d) for level in (1.5, 0.5)
    )
    record = solve(at_zero, "vertex", back_off=back_off)
    assert (record.status, record.certified) == ("solved", True)
    assert record.objective == pytest.approx(0, abs=2e-5)
    record = solve(at_one, "cube", back_off=back_off, exact=True)
    assert record.gives_up == pytest.approx(0, abs=1e-4)
