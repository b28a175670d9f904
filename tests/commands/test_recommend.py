import math
import shlex
from dataclasses import replace
from time import monotonic

import pytest
from support import PLANTS, command, installed, make_case, plant, strict_json

import zonobench
from benchmarks.speed import si_models
from zonobench.adapters import table
from zonobench.adapters.table import SOLVERS, Solver
from zonobench.commands import recommend_racing
from zonobench.harness.measurement import measure
from zonobench.harness.race import Race
from zonobench.solving.case import Options


@pytest.fixture
def entered(monkeypatch):
    """Races only these solvers of ours, and these as plug-ins."""

    def enter(*ours, **plugins):
        monkeypatch.setattr(table, "plugins", lambda: plugins)
        field = {name: SOLVERS[installed(name)] for name in ours} | plugins
        monkeypatch.setattr(recommend_racing, "all_solvers", lambda: field)

    return enter


def faulty(fault, **options):
    return Solver("faulty_solver", "clarabel", options={"fault": fault, **options})


def followed(found, subject):
    asked = {key: getattr(found, key) for key in ("formulation", "solver", "goal", "accuracy")}
    return zonobench.solve(subject, **asked)


@pytest.mark.slow
def test_the_command_gives_a_line_that_works_and_keeps_a_study(tmp_path):
    done = command("recommend", "f4e", "--seconds", 12, "--json", "--out", tmp_path)
    found = strict_json(done.stdout)
    assert "cases done" in done.stderr
    assert (found["goal"], found["formulation"] in ("vertex", "cuts")) == ("margin", True)
    assert (found["ranking"][0]["solver"], found["accuracy"]) == (found["solver"], "mid")
    again = strict_json(command(*shlex.split(found["commands"][0])[1:], "--json").stdout)
    assert (again["certified"], again["solver"]) == (True, found["solver"])
    assert len(zonobench.load(tmp_path)) == len(found["ranking"])
    assert (tmp_path / "index.html").exists()


def test_several_plants_are_ranked_together_with_the_goal_that_certifies_them(entered):
    entered("clarabel")
    found = zonobench.recommend([PLANTS / "real" / "four-vertices.json", "two-mass"], seconds=200)
    assert (found.goal, len(found.commands)) == ("stabilize", 2)
    assert [entry.certified for entry in found.ranking if entry.formulation == "scalar"] == [False]
    assert "--goal=stabilize" in found.commands[0]
    assert "so the goal is `stabilize`" in found.advice


def test_a_plant_without_a_certificate_gets_no_recommendation(entered):
    entered("clarabel")
    found = zonobench.recommend(plant("no-input"))
    assert (found.formulation, found.commands) == (None, [])
    assert "No choice found a certificate" in found.advice


@pytest.mark.parametrize(
    ("m", "relaxed", "exact"), [(5, "lft", "vertex"), (6, "lft", "cuts"), (41, "cube", "cuts")]
)
def test_a_race_opens_with_one_relaxed_and_one_exact_choice(entered, m, relaxed, exact):
    entered("scs", "clarabel")
    choices = recommend_racing.choices_on([zonobench.generate(m)], Options())
    race = Race(choices, monotonic() + 600, lambda done, total: None)
    race.open()
    assert [(r.formulation, r.solver, r.status) for r in race.records()] == [
        (relaxed, "clarabel", "solved"),
        (exact, "clarabel", "solved"),
    ]


def test_a_solver_that_refuses_the_size_does_not_use_up_the_opening_turn(entered, tmp_path):
    refuses = faulty("licence", licence=str(tmp_path / "none"))
    entered(refuses=refuses, takes_it=SOLVERS["clarabel"])
    choices = recommend_racing.choices_on([plant("satellite")], Options())
    race = Race(choices, monotonic(), lambda done, total: None)
    race.open()
    assert {(r.formulation, r.solver) for r in race.records() if r.status != "unavailable"} == {
        ("lft", "takes_it"),
        ("vertex", "takes_it"),
    }


def test_a_quick_problem_goes_to_the_likeliest_solvers_and_to_plug_ins(entered):
    entered("scs", "cvxopt", "clarabel", "csdp", "sdpa", mine=faulty(None))
    found = zonobench.recommend("satellite", seconds=600)
    timed = {entry.solver for entry in found.ranking if entry.time}
    assert timed == {"csdp", "clarabel", "sdpa", "mine"}
    assert (found.formulation in ("vertex", "cuts"), found.ranking[0].gives_up) == (True, 0)
    assert "got no time" not in found.advice


@pytest.mark.slow
def test_a_solver_that_hangs_is_dropped(entered):
    entered("clarabel", hangs=faulty("hang"))
    found = zonobench.recommend("acc", seconds=600)
    statuses = {(entry.solver, entry.status) for entry in found.ranking}
    assert statuses == {("clarabel", "solved"), ("hangs", "timeout")}


def test_running_out_of_time_is_no_evidence_against_a_margin(entered):
    unknowns = measure(make_case(plant("satellite"), formulation="vertex")).shape["unknowns"]
    entered(slow=faulty("hang", from_unknowns=unknowns))
    plain = make_case(plant("satellite"), formulation="vertex", solver="slow", goal="stabilize")
    assert measure(plain).certified  # it has no margin among its unknowns
    found = zonobench.recommend("satellite", seconds=3)
    assert (found.goal, found.formulation) == ("margin", None)
    assert "got no time: the race ran out of time; allow more with --seconds" in found.advice


def test_the_advice_says_which_formulations_got_no_time(entered):
    entered("clarabel")
    found = zonobench.recommend(zonobench.generate(11), seconds=600)
    assert "vertex got no time: `cuts` has the same answer sooner." in found.advice


def test_advice_that_was_raced_at_low_carries_that_accuracy(entered):
    rough = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-4)
    entered(rough=replace(SOLVERS["clarabel"], options=rough))
    found = zonobench.recommend("f4e", goal="hinf", seconds=600)
    assert (found.accuracy, "--accuracy=low" in found.commands[0]) == ("low", True)
    assert "at accuracy `low`" in found.advice
    again = followed(found, "f4e")
    assert (again.status, again.certified) == ("solved", True)
    assert followed(replace(found, accuracy="mid"), "f4e").status == "inaccurate"


@pytest.mark.slow
def test_a_boost_converter_in_si_units_gets_its_exact_answer():
    found = zonobench.recommend(si_models.converter(1).model(), seconds=600)
    assert found.ranking[0].certified
    assert found.ranking[0].gives_up < 0.005


def test_patience_limits_a_solve_and_not_its_check(entered):
    entered(busy=faulty("thread"), slow_check=faulty("slows the further solves"))
    case = make_case(plant("satellite"), solver="busy")
    assert "0.1 s of processor time" in measure(replace(case, patience=0.1)).message
    assert measure(replace(case, patience=math.inf)).status == "solved"
    case = make_case(plant("satellite"), solver="slow_check", goal="hinf", time_limit=1.5)
    assert "time limit of 1.5 s" in measure(replace(case, patience=0.1)).message
