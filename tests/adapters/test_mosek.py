"""MOSEK's adapter without a licence: its Task is written, read back and solved by Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from support import FORMULATIONS, make_case, plant, random_plant

from benchmarks.profiles import PROFILES
from benchmarks.speed.plain_model import plain_margin
from zonobench.harness import measurement
from zonobench.solving.assessment import assess
from zonobench.solving.build_and_solve import attempt

mosek = pytest.importorskip("mosek")
Task = mosek.Task


def solve_as_written(task):
    """What the manual says that a Task means. Returns the status, xx, barx and y."""
    x = cp.Variable(task.getnumvar() + 1)
    sizes = [task.getdimbarvarj(j) for j in range(task.getnumbarvar())]
    X = [cp.Variable((size, size), PSD=True) for size in sizes]
    rows = [[np.zeros((size, size)) for size in sizes] for _ in range(task.getnumcon() + 1)]
    _, *constraints = task.getbarablocktriplet()
    _, *costs = task.getbarcblocktriplet()
    for i, j, k, low, value in [
        *zip(*constraints, strict=True),
        *((-1, *c) for c in zip(*costs, strict=True)),
    ]:
        assert k >= low
        rows[i][j][k, low] = rows[i][j][low, k] = value
    A = np.zeros((task.getnumcon() + 1, x.size))
    for i, j, value in zip(*task.getatrip(), strict=True):
        A[i, j] = value
    A[-1, :-1] = task.getc()
    sums = A @ x + sum(
        np.array([row[j].ravel() for row in rows]) @ cp.vec(X[j], "C") for j in range(len(X))
    )
    keys, levels, _ = task.getconboundslice(0, task.getnumcon())
    assert {*keys} == {mosek.boundkey.fx}
    assert task.getobjsense() == mosek.objsense.minimize
    conditions = [sums[:-1] == np.array(levels)]
    for j, (key, lower, _) in enumerate(zip(*task.getvarboundslice(0, x.size - 1), strict=True)):
        conditions += {mosek.boundkey.fr: [], mosek.boundkey.lo: [x[j] >= lower]}[key]
    for cone in range(task.getnumacc()):
        assert task.getdomaintype(task.getaccdomain(cone)) == mosek.domaintype.quadratic_cone
        members = [task.getafefrow(row)[1][0] for row in task.getaccafeidxlist(cone)]
        conditions.append(cp.SOC(x[members[0]], x[members[1:]]))
    problem = cp.Problem(cp.Minimize(sums[-1]), conditions)
    problem.solve(cp.CLARABEL, tol_feas=1e-10, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    if x.value is None:
        return (
            problem.status,
            np.zeros(x.size - 1),
            [np.zeros((s, s)) for s in sizes],
            np.zeros(len(levels)),
        )
    return problem.status, x.value[:-1], [each.value for each in X], -conditions[0].dual_value


@pytest.fixture
def unlicensed(monkeypatch, tmp_path):
    class StandIn(Task):
        status, stop = None, mosek.rescode.ok

        def optimize(self):
            self.writedata(str(tmp_path / "p.task"))
            with Task() as again:
                again.readdata(str(tmp_path / "p.task"))
                assert again.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap) < 1e-6
                assert again.getdouparam(mosek.dparam.intpnt_co_tol_mu_red) != 1e-8
                status, x, X, y = solve_as_written(again)
            # The real getters then answer, from the solution that is put into the real Task.
            self.putxx(mosek.soltype.itr, x)
            self.puty(mosek.soltype.itr, y)
            for j, matrix in enumerate(X):
                self.putbarxj(mosek.soltype.itr, j, matrix[np.triu_indices(len(matrix))])
            self.ending = (
                mosek.solsta.dual_infeas_cer if "unbounded" in status else mosek.solsta.optimal
            )
            return self.stop

        def getsolsta(self, which):
            return self.status or self.ending

    monkeypatch.setattr(mosek, "Task", StandIn)
    return StandIn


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


def test_no_failure_of_it_can_fail_the_benchmarks():
    assert not PROFILES["default"].demands("mosek")


def test_a_process_that_will_fork_never_solves_with_it(monkeypatch):
    monkeypatch.setattr(measurement, "attempt", lambda case: pytest.fail("it solved"))
    for solver in ("mosek", "cvxpy-mosek"):
        measurement._load(make_case(plant("acc"), solver=solver))
