"""MOSEK's adapter without a licence, on the real Task of `mosek_stand_in`."""

import numpy as np
import pytest
from support import FORMULATIONS, make_case, plant, random_plant

import zonobench
from benchmarks.speed.plain_model import plain_margin
from zonobench.adapters.table import SOLVERS, Solver
from zonobench.commands.solvers.problems import _sdp, problems
from zonobench.harness.measuring import measurement
from zonobench.solving.assessment import assess
from zonobench.solving.build_and_solve import attempt

mosek = pytest.importorskip("mosek")
stand_in = pytest.importorskip("mosek_stand_in")


@pytest.fixture
def unlicensed(monkeypatch):
    task = type("Task", (stand_in.StandIn,), {})  # which a test may change
    monkeypatch.setattr(mosek, "Task", task)
    return task


def checked(made, **options):
    case = make_case(made, solver="mosek", **options)
    return assess(case, attempt(case))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_task_means_our_problem(unlicensed, formulation):
    made = random_plant(0, 3, 2, p=2)
    plain = {"cube": "matrix", "lft": "matrix", "cuts": "vertex"}.get(formulation, formulation)
    result = checked(made, formulation=formulation)
    assert result.verdict.status == "solved"
    assert result.objective == pytest.approx(plain_margin(made, plain), abs=1e-5)


def test_it_passes_the_fifteen_problems_that_a_plug_in_must(monkeypatch):
    monkeypatch.setitem(SOLVERS, "mosek-stand-in", Solver("mosek_stand_in", "mosek"))
    trials = zonobench.solvers(test="mosek-stand-in")
    assert [trial.message for trial in trials] == [""] * 15


def scaled_off_the_diagonal(matrix):
    weights = np.where(np.eye(len(matrix)), 1, 2**0.5)
    return (weights * matrix)[np.triu_indices(len(matrix))]


@pytest.mark.parametrize(
    "packing",
    [
        lambda matrix: -matrix[np.triu_indices(len(matrix))],
        lambda matrix: matrix[np.tril_indices(len(matrix))],
        scaled_off_the_diagonal,
    ],
    ids=["sign", "order", "root of two"],
)
def test_moseks_library_finds_a_solution_that_was_packed_wrongly(unlicensed, monkeypatch, packing):
    monkeypatch.setattr(stand_in, "by_columns", packing)
    problem = next(each for each in problems() if each.covers == "the packing of a matrix")
    with pytest.raises(AssertionError, match="MOSEK finds a violation"):
        attempt(make_case(problem.subject, solver="mosek"))


@pytest.mark.parametrize(
    ("options", "kind"), [({}, "itr"), ({"MSK_IPAR_INTPNT_BASIS": "MSK_BI_ALWAYS"}, "bas")]
)
def test_a_linear_problem_has_its_solution(unlicensed, options, kind):
    read = []
    unlicensed.gety = lambda task, which: read.append(which) or stand_in.RealTask.gety(task, which)
    result = checked(next(problems()).subject, options=options)
    assert (result.verdict.status, result.objective) == ("solved", pytest.approx(3))
    assert read[0] == getattr(mosek.soltype, kind)


def test_the_task_has_our_tolerances_and_our_smallest_entries(unlicensed):
    seen = {}

    def optimize(task):
        seen["entries"] = list(task.getbarablocktriplet()[-1])
        names = (mosek.dparam.intpnt_co_tol_rel_gap, mosek.dparam.intpnt_tol_rel_gap)
        seen["gaps"] = list(map(task.getdouparam, names))
        return stand_in.StandIn.optimize(task)

    unlicensed.optimize = optimize
    case = make_case(plant("acc"), solver="mosek")
    nearly_one = np.array([[1, 1e-14], [1e-14, 1]])
    case.adapter.solve(_sdp([1], [-np.eye(2), nearly_one]).sdp, case.settings)
    assert min(map(abs, seen["entries"])) == pytest.approx(1e-14, abs=0)
    assert seen["gaps"] == [1e-7, 1e-7]


def test_inequalities_and_infeasibility(unlicensed):
    assert checked(random_plant(0, 1, 2), formulation="cube").verdict.status == "solved"
    assert checked(plant("no-input"), goal="stabilize").verdict.status == "infeasible"


def test_a_point_with_status_unknown_is_checked_like_any_other(unlicensed):
    unlicensed.status = mosek.solsta.unknown
    assert checked(plant("acc"), formulation="cube").verdict.status == "solved"


def test_optimal_after_a_stall_is_no_claim_of_an_optimum(unlicensed):
    unlicensed.stop = mosek.rescode.trm_stall
    solution = attempt(make_case(plant("acc"), solver="mosek", formulation="cube")).solution
    assert (solution.claim, "trm_stall" in solution.detail) == ("unfinished", True)


def test_a_process_that_will_fork_never_solves_with_it(monkeypatch):
    monkeypatch.setattr(measurement, "attempt", lambda case: pytest.fail("it solved"))
    for solver in ("mosek", "cvxpy-mosek"):
        measurement._load(make_case(plant("acc"), solver=solver))
