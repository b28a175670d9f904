"""Certificates and bounds, against the user's own numbers in rational arithmetic."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rational import certificate_holds, exactly, is_semidefinite, true_vertices
from sdps import program, solved_by
from support import FORMULATIONS, solve, solve_warm, solve_without_bounds

import zonobench
from zonobench import make_plant
from zonobench.checks import sdp_bounds
from zonobench.lmi.vertices import sign_vectors

NEARLY_A_BOX = [np.diag(d) for d in ([-1, -1e6], [-1.00001, -1e6], [-1, -2e-3], [-1.00001, 1e-4])]
FORMS = ["bounds", "interval", "two vertices", "box", "nearly a box", "polytope"]


def wide_keys(seed, form, descriptor, diagonal=False):
    """A plant near the edge of stability, whose entries' ranges span many orders of magnitude."""
    rng = np.random.default_rng(seed)
    far = -(10.0 ** rng.uniform(-3, 13, 2))
    near = rng.choice([-1, -1, -1, 1], 2) * 10.0 ** rng.uniform(-17, -1, 2) * -far
    coupling = (not diagonal) * rng.normal(size=(2, 2)) * (1 - np.eye(2)) * abs(near).min() / 4
    box = [np.diag(np.where(signs > 0, near, far)) + coupling for signs in sign_vectors(2)]
    if form == "bounds":
        shift = 10.0 ** rng.uniform(-3, 3, 2) * far
        keys = {"A0": coupling + np.diag(shift), "generators": [np.diag(e) for e in np.eye(2)]}
        keys |= {"lower": far - shift, "upper": near - shift}
    elif form == "interval":
        keys = {"A_lower": box[3], "A_upper": box[0]}
    else:
        if form == "nearly a box":
            box[0] = box[0] + np.diag(far * rng.normal(size=2) * 10.0 ** rng.uniform(-17, -8))
        keys = {"A_vertices": {"two vertices": box[::3], "polytope": box[:3]}.get(form, box)}
    if descriptor:
        keys["descriptor"] = np.diag(10.0 ** rng.uniform(-4, 4, 2))
        keys["descriptor"][0, 1] = (not diagonal) * rng.normal() * 1e-4
    return keys


wide_plants = st.tuples(st.integers(0, 9999), st.sampled_from(FORMS), st.booleans())


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_an_unstable_vertex_of_what_is_nearly_a_box_is_not_lost(formulation):
    record = solve(make_plant(A_vertices=NEARLY_A_BOX), formulation)
    assert not record.certified
    assert (record.bounds[0] or 0) <= 0


@pytest.mark.parametrize(
    "keys",
    [
        {"A_vertices": [[[-1e6]], [[1e-12]]]},
        {"A0": [[-1e9 + 0.1]], "generators": [[[0.1]]], "bounds": [[0, 1e10 - 1]]},
        {"A0": [[-1.0]], "generators": [[[0.1]]], "bounds": [[9.999, 10]]},
    ],
)
def test_a_vertex_that_rounding_would_make_stable_is_not_certified(keys):
    assert max(A.item() for A, _ in true_vertices(keys)) > 0
    assert not solve(make_plant(**keys), "vertex", goal="stabilize").certified


def test_cancellation_in_folding_bounds_is_allowed_for():
    # 0.1·1e16 rounds to 1e15, but is 0.056 more. So A is read as -1, and is -0.944.
    keys = {"A0": [[-1e15 - 1]], "generators": [[[0.1]]], "bounds": [[1e16, 1e16]]}
    assert make_plant(**keys).A0 == -1
    assert max(A.item() for A, _ in true_vertices(keys)) > -0.95
    assert not solve(make_plant(**keys), "vertex", goal="stabilize", decay=1.95).certified


@settings(max_examples=150)
@given(wide_plants)
def test_the_plant_and_its_rounding_cover_every_true_vertex(drawn):
    keys = wide_keys(*drawn)
    made = make_plant(**keys)
    directions = exactly(np.random.default_rng(0).normal(size=(6, 2, 2)) / (made.reach + 1e-30))
    for D in (*directions, *exactly(np.vstack([np.eye(4), -np.eye(4)]).reshape(-1, 2, 2))):
        ours = (D * exactly(made.centre)).sum() + (abs(D) * exactly(made.rounding)).sum()
        ours += sum(abs((D * G).sum()) for G in exactly(made.generators))
        assert max((D * A).sum() for A, _ in true_vertices(keys)) <= ours


def test_every_certificate_holds_for_the_numbers_as_given():
    certified = 0
    for seed in range(72):
        keys = wide_keys(seed, FORMS[seed % 6], seed % 4 == 1)
        goal, formulation = ["stabilize", "hinf", "margin"][seed // 6 % 3], FORMULATIONS[seed // 12]
        if goal == "hinf":
            keys |= {
                "B": [[1e-3], [0]],
                "Bw": np.eye(2),
                "Cz": np.eye(3, 2),
                "Dzu": np.eye(3, 1, -2),
            }
        record = solve_without_bounds(make_plant(**keys), formulation, goal=goal, solver="cvxopt")
        assert not record.certified or certificate_holds(keys, record), seed
        certified += record.certified
    assert certified >= 10


@given(wide_plants, st.sampled_from(["vertex", "cuts", "cube"]))
@example((0, "nearly a box", False), "vertex")
def test_margin_bounds_enclose_the_margin_of_the_numbers_as_given(drawn, formulation):
    keys = wide_keys(*drawn, diagonal=True)
    a, b = (-2 * max(A[i, i] for A, _ in true_vertices(keys)) for i in range(2))
    # Q = diag(q, 1 - q) is optimal, so t is the least of four lines in q: best where two cross.
    lines = [(1, 0), (-1, 1), (a, 0), (-b, b)]
    crossings = [Fraction(d - c) / (s - r) for s, c in lines for r, d in lines if s != r]
    margin = max(min(s * q + c for s, c in lines) for q in crossings)
    lower, upper = solve_warm(make_plant(**keys), formulation).bounds or (None, None)
    assert lower is None or lower <= (margin if min(a, b) > 0 else 0)
    assert upper is None or formulation == "cube" or min(a, b) <= 0 or margin <= upper


@given(wide_plants)
def test_a_written_plant_has_the_numbers_that_were_given(tmp_path_factory, drawn):
    keys, file = wide_keys(*drawn), tmp_path_factory.mktemp("plant") / "plant.json"
    np.savez(file.with_suffix(".npz"), **keys)
    made = zonobench.convert(file.with_suffix(".npz"), file)
    written = json.loads(file.read_text())
    del written["name"], written["source"]
    before, after = ({tuple(A.ravel()) for A, _ in true_vertices(k)} for k in (keys, written))
    assert before == after
    assert zonobench.read_plant(file).hash == made.hash


def test_a_changed_copy_is_written_with_its_own_numbers(tmp_path):
    made = zonobench.read_plant("satellite")
    for copy in (replace(made, A0=2 * made.A0), replace(made, x0=[1, 2, 3, 4])):
        zonobench.write_plant(copy, tmp_path / "copy.json")
        assert zonobench.read_plant(tmp_path / "copy.json").hash == copy.hash


@pytest.mark.parametrize("tiny", [1e-9, 1e-170, 1e-310])
def test_a_tiny_coefficient_is_not_taken_for_zero(tiny):
    # min x with x + tiny·y ≥ 1 and x ≥ 0 is 0.
    sdp = program([1, 0], [[[-1]], [[1]], [[tiny]]], [[[0]], [[1]], [[0]]])
    assert (sdp_bounds.lower_bound(sdp, np.array([1 - 1e-9, 1e-9])) or 0) <= 0
    assert (solved_by(sdp, "clarabel").bounds[0] or 0) <= 0


def test_a_product_that_underflows_is_not_feasible():
    assert sdp_bounds.upper_bound(program([0], [[[0]], [[1e-200]]]), np.array([-1e-200])) is None


@pytest.mark.parametrize("solver", ["clarabel", "csdp"])
@given(st.integers(0, 9999))
def test_bounds_of_a_file_hold_whatever_its_rows_and_costs_are_scaled_by(solver, seed):
    rng = np.random.default_rng(seed)
    C, rows = rng.normal(size=(3, 3)), 10.0 ** rng.uniform(-70, 5, 3)
    cost, constant, column = 10.0 ** rng.uniform(-70, 3, 3)
    F0, F1 = -constant * (C + C.T) * np.outer(rows, rows), column * np.diag(rows**2)
    lower, upper = solved_by(program([cost], [F0, F1]), solver).bounds or (None, None)

    def is_feasible(value):
        return is_semidefinite(exactly(F0) + Fraction(value) / Fraction(cost) * exactly(F1))

    assert lower is None or not is_feasible(lower)
    assert upper is None or is_feasible(upper)
