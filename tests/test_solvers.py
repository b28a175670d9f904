import pytest
from support import FORMULATIONS, margin, plant, random_plant, solve

import zonobench
from benchmarks.speed.plain_model import plain_margin
from zonobench.adapters.solution import ACCURACIES
from zonobench.adapters.table import SOLVERS, Solver
from zonobench.tasks.solvers import probe

FREE = [name for name in SOLVERS if name != "mosek"]


def agrees_with_the_plain_model(solver):
    for seed, formulation in enumerate(FORMULATIONS):
        made = random_plant(seed, n=3 + seed % 2, m=2, p=2)
        plain = {"cube": "matrix", "cuts": "vertex"}.get(formulation, formulation)
        expected = plain_margin(made, plain, decay=0.2)
        found = margin(made, formulation, solver=solver, decay=0.2)
        assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("solver", FREE)
def test_every_solver_agrees_with_a_plain_model(solver):
    agrees_with_the_plain_model(solver)


def test_mosek_agrees_with_a_plain_model_where_it_is_licensed():
    found = probe("mosek")
    if "licence" in found.message:
        pytest.skip(found.message)
    agrees_with_the_plain_model("mosek")


def test_mosek_without_a_licence_gives_the_reason_and_the_remedy():
    record = solve("two-mass", solver="mosek")
    if record.status == "solved":
        pytest.skip("MOSEK is licensed here")
    assert record.status == "unavailable"
    assert "no usable licence" in record.message
    assert "MOSEKLM_LICENSE_FILE" in record.message


@pytest.mark.parametrize("solver", FREE)
def test_every_solver_settles_feasibility_with_a_checked_proof(solver):
    refused = solve("two-mass", "scalar", goal="stabilize", solver=solver)
    granted = solve(plant("six-state-two-input"), "cube", goal="stabilize", solver=solver)
    assert (refused.status, refused.certified) == ("infeasible", False)
    assert (granted.status, granted.certified) == ("solved", True)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "cvxopt"])
def test_higher_accuracy_costs_iterations_and_is_delivered(solver):
    records = [solve("two-mass", "cube", solver=solver, accuracy=level) for level in ACCURACIES]
    assert records[0].iterations < records[-1].iterations
    for record, tolerance in zip(records, ACCURACIES.values(), strict=True):
        assert max(record.errors.values()) <= tolerance


def test_chordal_decomposition_can_be_switched_off_by_name():
    made = zonobench.generate(8)
    on, off = (solve(made, solver=name) for name in ("clarabel", "clarabel-nochordal"))
    assert off.objective == pytest.approx(on.objective, abs=1e-5)
    assert off.memory_bytes > 5 * on.memory_bytes


def test_a_missing_package_is_unavailable_with_the_remedy(monkeypatch):
    monkeypatch.setitem(SOLVERS, "absent", Solver("no_such_adapter", "no-such-package"))
    record = solve("two-mass", solver="absent")
    assert record.status == "unavailable"
    assert "pip install no-such-package" in record.message


def test_any_sdp_solver_of_cvxpy_can_be_named_but_no_other():
    assert solve("two-mass", solver="cvxpy-sdpa").status == "solved"
    with pytest.raises(zonobench.InputError, match="unknown solver 'cvxpy-osqp'"):
        solve("two-mass", solver="cvxpy-osqp")


def test_threads_are_recorded():
    assert solve("two-mass").threads == 1
    record = solve("two-mass", threads=2)
    assert (record.threads, record.status) == (2, "solved")
