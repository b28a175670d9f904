"""A Record depends on the answer, and not on the machine's load or on a fault of ours."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import cvxpy as cp
import numpy as np
import pytest
from records import record, stored
from support import installed, make_case, plant, solve, solve_warm

import zonobench
from benchmarks.speed.hard_plants import hard_plant
from zonobench.base.names import STUDIES
from zonobench.harness.measuring import measurement
from zonobench.harness.measuring.messages import Message
from zonobench.harness.processes.host import hosts
from zonobench.harness.processes.jobs import Outcome
from zonobench.lmi.formulations import formulate, vertex
from zonobench.solving import bounds, further_solves
from zonobench.solving.build_and_solve import pose

H2 = STUDIES["designs"].with_name("designs") / "h2-3.json"


def many_inequalities():
    G, x, d = np.random.default_rng(1).random((1000, 2)), cp.Variable(), cp.Parameter(2)
    return zonobench.from_cvxpy(cp.Problem(cp.Minimize(x), [x >= G @ d]), d)


@contextmanager
def beside_eight_busy_processes():
    allowed = os.sched_getaffinity(0)
    with ExitStack() as stack:
        stack.callback(hosts().close)
        stack.callback(os.sched_setaffinity, 0, allowed)
        hosts().close()  # so that the next one starts on the same core
        os.sched_setaffinity(0, {min(allowed)})
        for _ in range(8):
            stack.callback(subprocess.Popen(["sh", "-c", "while :; do :; done"]).kill)
        yield


@pytest.mark.slow
@pytest.mark.alone
def test_eight_busy_processes_change_no_status_certificate_or_bound():
    def findings():
        found = [
            solve(many, "cuts", solver=installed("csdp")),
            solve(H2, "scalar", solver="cvxopt"),
            solve(hard_plant("stiff", 8, seed=0).plant, "vertex", goal="hinf", solver="csdp"),
        ]
        return [(r.status, r.certified, r.certified_objective, r.bounds, r.message) for r in found]

    many = many_inequalities()
    alone = findings()
    assert [found[:2] for found in alone[:2]] == [("solved", True), ("infeasible", False)]
    assert alone[2][1]
    with beside_eight_busy_processes():
        assert findings() == alone


@pytest.mark.usefixtures("faulty")
class TestFaultsAfterTheAnswer:
    def spoilt(self, fault, **options):
        return solve("two-mass", "vertex", solver="faulty", options={"fault": fault}, **options)

    def test_the_solvers_own_point_is_certified_with_no_further_solve(self):
        Q, d = cp.Variable((6, 6), symmetric=True), cp.Parameter()
        A = -np.eye(6) + 0.3 * d * np.eye(6, k=1)
        problem = cp.Problem(cp.Minimize(0), [Q >> np.eye(6), A @ Q + Q @ A.T << -np.eye(6)])
        options = {"fault": "crashes the further solves"}
        found = solve(zonobench.from_cvxpy(problem, d), solver="faulty", options=options)
        assert (found.status, found.certified) == ("solved", True), found.message

    def test_its_own_point_stands_where_every_further_solve_fails(self):
        found = self.spoilt("breaks the helpers", goal="hinf", accuracy="low")
        assert (found.status, found.check_crashed) == ("solved", False)
        assert found.certified_objective == pytest.approx(found.objective, rel=1e-9)

    @pytest.mark.parametrize(
        ("fault", "goal", "cause"),
        [
            ("crashes the check", "margin", "ZeroDivisionError"),
            ("crashes the bounds", "margin", "ZeroDivisionError"),
            ("crashes the further solves", "hinf", "SIGSEGV"),
        ],
    )
    def test_a_crash_in_the_check_is_an_error_of_ours(self, fault, goal, cause):
        found = self.spoilt(fault, goal=goal)
        assert (found.status, found.check_crashed, found.certified) == ("error", True, False)
        assert "zonobench's own check failed" in found.message
        assert cause in found.message
        assert found.seconds == {"build": None, "solve": None, "check": None}

    def test_a_crash_in_the_solver_is_not_ours(self):
        assert not self.spoilt("segfault").check_crashed

    def test_a_check_that_the_time_limit_ends_keeps_the_time_and_says_so(self):
        self.spoilt("none")  # starts the host
        start = time.monotonic()
        found = self.spoilt("slows the further solves", goal="hinf", time_limit=1.5)
        assert (found.status, len(found.samples)) == ("solved", 1)
        assert "the check was stopped: exceeded the time limit of 1.5 s" in found.message
        assert 1.4 < found.seconds["check"] < time.monotonic() - start

    def test_an_answer_that_was_never_checked_has_no_time(self):
        found = self.spoilt("slows the check", time_limit=1)
        assert (found.status, found.samples) == ("timeout", [])
        assert "while its answer was checked" in found.message


@pytest.mark.usefixtures("figures_unsaved")
def test_a_crash_of_ours_counts_against_no_solver(tmp_path):
    quick = [record(2, 0.1, solver="scs", seed=seed) for seed in range(4)]
    slow = [record(2, 1.0, seed=seed) for seed in range(5)]
    crashed = record(2, 0.1, solver="scs", seed=4, status="error", check_crashed=True)
    before = stored(tmp_path / "before", [*quick, *slow, record(2, 0.1, solver="scs", seed=4)])
    after = stored(tmp_path / "after", [*quick, *slow, crashed])
    summary = zonobench.report(after).with_name("summary.md").read_text()
    assert "use cube + scs" in summary
    assert "| scs | 4 of 4 |" in summary
    assert "Our own check crashed on 1" in summary
    found = zonobench.compare(before, after)
    assert not found.regression
    assert "crash of our own check" in found.notes[0]


def test_a_search_that_runs_out_says_so(monkeypatch):
    def hosted_here(job, case):
        steps = job.steps()
        return Outcome([step for step in steps if isinstance(step, Message)])

    nothing = further_solves.Budget(solves=0, work=0)
    monkeypatch.setattr(further_solves.FurtherSolves.__init__, "__defaults__", (nothing,))
    monkeypatch.setattr(bounds, "FOR_BOUNDS_BESIDE_A_CERTIFICATE", nothing)
    monkeypatch.setattr(measurement, "hosted", hosted_here)
    hard = solve_warm(plant("acc"), "cube", goal="region", solver="cvxopt")
    assert "the search for a certificate used up its budget" in hard.message
    easy = solve_warm(
        hard_plant("singular", 4, seed=0).plant, "vertex", goal="hinf", accuracy="low"
    )
    assert (easy.status, easy.bounds[0]) == ("solved", None)
    assert "the search for bounds used up its budget" in easy.message


def test_a_budget_pays_for_so_many_solves_and_for_no_solver_that_is_far_dearer():
    case = make_case(hard_plant("regular", 16, seed=0).plant, goal="hinf", solver="csdp")
    sdp = formulate(pose(case).program, vertex).sdp
    further = further_solves.FurtherSolves(case, sdp, further_solves.Budget(solves=4, work=0))
    own, _, cvxopt = further.helpers
    assert len(list(further.turns([own] * 3))) == 3
    assert not further.ran_out
    assert list(further.turns([cvxopt, own, own])) == [own]
    assert further.ran_out


@pytest.mark.slow
def test_a_dense_lmi_gets_both_bounds_and_a_time_that_was_measured(tmp_path):
    rng, order, unknowns = np.random.default_rng(1), 200, 63
    F = rng.standard_normal((unknowns + 1, order, order))
    F[1:] *= rng.random(F[1:].shape) < 0.01
    F += F.mT.copy()
    x, t = cp.Variable(unknowns), cp.Variable()
    moved = cp.reshape(x @ F[1:].reshape(unknowns, -1), (order, order), order="C")
    problem = cp.Problem(cp.Minimize(t), [F[0] + moved << t * np.eye(order)])
    file = zonobench.export(zonobench.from_cvxpy(problem), tmp_path / "dense.dat-s")
    start = time.monotonic()
    found = zonobench.solve(file, solver=installed("csdp"))
    assert sum(found.seconds.values()) < time.monotonic() - start
    assert found.bounds == pytest.approx([found.objective] * 2, rel=1e-4)


FORK_DURING_A_SOLVE = """
import multiprocessing, pathlib, sys, threading, time, zonobench
from zonobench.adapters.table import SOLVERS, Solver

SOLVERS["faulty"], started = Solver("faulty_solver", "clarabel"), pathlib.Path(sys.argv[1])
slow = {"solver": "faulty", "options": {"fault": "hang", "pid_file": str(started)}}
threading.Thread(target=zonobench.solve, args=["two-mass"], kwargs=slow, daemon=True).start()
while not started.exists():
    time.sleep(0.01)
solving = lambda: print(zonobench.solve("acc", exact=False).status, flush=True)
fork = multiprocessing.get_context("fork").Process(target=solving, daemon=True)
fork.start()
fork.join(40)
"""


def test_a_process_forked_during_another_threads_solve_can_solve(tmp_path):
    line = [sys.executable, "-c", FORK_DURING_A_SOLVE, tmp_path / "started"]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(line, env=variables, capture_output=True, text=True, timeout=90)
    assert done.stdout == "solved\n", done.stderr
