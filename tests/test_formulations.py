from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import FORMULATIONS, margin, plant, plants, random_plant, solve

import zonobench
from zonobench.lmi import formulations
from zonobench.lmi.goals import GOALS
from zonobench.lmi.sdp import Kind

# Computed with a plain CVXPY model, on which Clarabel and COPT agree: scalar, matrix, vertex.
MARGINS = {
    ("two-mass", 0): (-0.009887, 0.011002, 0.011182),
    ("two-mass", 0.5): (-0.010578, 0.005971, 0.006124),
    ("sparse-m8", 0): (-0.050252, 0.003483, 0.004257),
    ("sparse-m20", 0): (-0.017305, 0.018048, 0.021673),
    ("six-state-two-input", 0): (0.013735, 0.038526, 0.039352),
    ("six-state-two-input", 0.5): (0.002517, 0.026266, 0.027067),
}
COLUMN = {"scalar": 0, "matrix": 1, "cube": 1, "vertex": 2, "cuts": 2}


@pytest.mark.parametrize(
    ("name", "decay", "formulation"),
    [(*row, f) for row in MARGINS for f in FORMULATIONS if (row[0], f) != ("sparse-m20", "vertex")],
)
def test_reference_margins(name, decay, formulation):
    expected = MARGINS[name, decay][COLUMN[formulation]]
    record = solve(plant(name), formulation, decay=decay)
    assert (record.status, record.certified) == ("solved", expected > 0)
    assert record.objective == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_reference_radii(formulation):
    found = zonobench.radius(plant("two-mass"), formulation=formulation)
    assert found.status == "solved"
    assert found.radius == pytest.approx((0.613, 3.07, 3.09)[COLUMN[formulation]], rel=0.01)


def test_radius_without_a_limit_or_without_any_certificate():
    certain = zonobench.radius(zonobench.Plant([[1]], [[[0]]], [1]))
    hopeless = zonobench.radius(zonobench.Plant([[1]], [[[1]]], [0]))
    assert (certain.radius, certain.refused_at) == (2**20, None)
    assert (hopeless.radius, hopeless.status) == (0, "solved")


@given(plants())
@example(random_plant(1, 8, 1))
@example(random_plant(2, 1, 4, kinds=["zero", "dense", "repeated", "rank one"]))
def test_cube_equals_matrix_and_cuts_equals_vertex_and_they_are_ordered(made):
    t = {formulation: margin(made, formulation) for formulation in FORMULATIONS}
    assert t["cube"] == pytest.approx(t["matrix"], abs=1e-5)
    assert t["cuts"] == pytest.approx(t["vertex"], abs=1e-5)
    assert t["scalar"] <= t["matrix"] + 1e-5
    assert t["matrix"] <= t["vertex"] + 1e-5


@given(plants(most_states=5), st.sampled_from(FORMULATIONS), st.integers(0, 99))
def test_order_and_signs_of_the_generators_change_nothing(made, formulation, seed):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], (made.parameters, 1, 1))
    shuffled = replace(made, generators=signs * rng.permutation(made.generators))
    assert margin(shuffled, formulation) == pytest.approx(margin(made, formulation), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "orders", "multipliers"),
    [("scalar", [16], 3), ("matrix", [16], 30), ("vertex", [4] * 8, 0), ("cube", [4] * 7, 30)],
)
def test_formulations_are_built_at_their_written_size(name, orders, multipliers):
    problem = GOALS["margin"].pose(plant("two-mass"), 0.0)
    sdp, _ = formulations.formulate(problem, formulations.FORMULATIONS[name])
    assert sdp.orders(Kind.SEMIDEFINITE) == [4, *orders]
    assert len(sdp.c) == 10 + 4 + 1 + multipliers


def test_the_exact_answer_at_a_hundred_parameters_prices_the_relaxation():
    made = zonobench.generate(100)
    exact, relaxed = solve(made, "cuts"), solve(made, "cube", exact=True)
    assert (exact.status, exact.certified, exact.cuts["proved"]) == ("solved", True, True)
    assert exact.seconds["solve"] > exact.cuts["search_seconds"] > 0
    assert relaxed.exact_objective == exact.objective > relaxed.objective
    assert relaxed.gives_up == pytest.approx(1 - relaxed.objective / exact.objective)


@pytest.mark.parametrize("goal", ["margin", "stabilize", "hinf"])
def test_scalar_multipliers_give_up_the_certificate_on_the_papers_plant(goal):
    assert solve("two-mass", "scalar", goal=goal, exact=True).gives_up == 1


@pytest.mark.parametrize("formulation", ["matrix", "cube"])
def test_multipliers_prove_a_certificate_that_no_search_could(formulation):
    assert solve(random_plant(0, 8, 30, p=4), formulation, accuracy="low").certified
