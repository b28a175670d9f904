import shlex

import pytest
from records import record, stored
from support import PLANTS, command, make_case, plant, strict_json

import zonobench
from zonobench.commands import recommend
from zonobench.harness.contest import compare_candidates
from zonobench.harness.contest_advice import advice


@pytest.fixture
def few_solvers(monkeypatch):
    monkeypatch.setattr(recommend, "FIRST_SOLVERS", ("clarabel",))
    monkeypatch.setattr(recommend, "all_solvers", dict)


def first(records):
    comparison = compare_candidates(records)
    return comparison and f"{comparison.best.formulation} {comparison.best.solver}"


def test_a_choice_that_misses_another_ones_certificate_is_never_recommended():
    records = [record(2, 0.001, "scalar", seed=s, certified=s == 0) for s in range(2)]
    records += [
        record(2, 0.002, solver="scs", seed=s, status=("solved", "timeout")[s]) for s in range(2)
    ]
    assert first([*records, *(record(2, 9.0, "cuts", seed=s) for s in range(2))]) == "cuts clarabel"
    split = [*records[:2], *(record(2, 9.0, "cuts", seed=s, certified=s == 1) for s in range(2))]
    assert first(split) is None
    assert "No one choice" in advice(split, compare_candidates(split))


@pytest.mark.parametrize(("time", "choice"), [(1.9, "cuts clarabel"), (2.1, "cube clarabel")])
def test_giving_up_less_is_worth_twice_the_time(time, choice):
    assert first([record(2, 1.0, gives_up=0.1), record(2, time, "cuts")]) == choice


@pytest.mark.slow
def test_the_command_gives_a_line_that_works_and_keeps_a_study(tmp_path):
    done = command("recommend", "f4e", "--seconds", 12, "--json", "--out", tmp_path)
    found = strict_json(done.stdout)
    assert "cases done" in done.stderr
    assert (found["goal"], found["formulation"] in ("vertex", "cuts")) == ("margin", True)
    assert found["ranking"][0]["solver"] == found["solver"]
    again = strict_json(command(*shlex.split(found["commands"][0])[1:], "--json").stdout)
    assert (again["certified"], again["solver"]) == (True, found["solver"])
    assert len(zonobench.load(tmp_path)) == len(found["ranking"])
    assert (tmp_path / "index.html").exists()


def test_several_plants_are_ranked_together_with_the_goal_that_certifies_them(few_solvers):
    found = zonobench.recommend([PLANTS / "real" / "four-vertices.json", "two-mass"], seconds=200)
    assert (found.goal, len(found.commands)) == ("stabilize", 2)
    assert [entry.certified for entry in found.ranking if entry.formulation == "scalar"] == [False]
    assert "--goal=stabilize" in found.commands[0]


def test_a_plant_without_a_certificate_gets_no_recommendation(few_solvers):
    found = zonobench.recommend(plant("no-input"))
    assert (found.formulation, found.commands) == (None, [])
    assert "No choice found a certificate" in found.advice


def test_a_solver_that_hangs_is_dropped(monkeypatch, few_solvers):
    from zonobench.adapters.table import SOLVERS, Solver

    options = {"fault": "hang"}
    monkeypatch.setitem(SOLVERS, "hangs", Solver("faulty_solver", "clarabel", options=options))
    monkeypatch.setattr(recommend, "FIRST_SOLVERS", ("clarabel", "hangs"))
    monkeypatch.setattr(recommend, "_LIKELIEST", ())
    monkeypatch.setattr(recommend, "FORMULATIONS", ("lft", "cube"))
    found = zonobench.recommend("acc", seconds=600)
    assert [entry.status for entry in found.ranking] == ["solved"] * 2 + ["timeout"] * 2


@pytest.mark.usefixtures("figures_unsaved")
def test_the_report_gives_the_same_advice_and_gives_up_no_margin_for_a_millisecond(tmp_path):
    records = [record(3, 0.0020, "lft", gives_up=0.73), record(3, 0.0024, "vertex")]
    assert first(records) == "vertex clarabel"
    page = zonobench.report(stored(tmp_path, records)).read_text()
    assert "<td>m = 3</td><td>vertex + clarabel</td>" in page


def test_a_choice_that_was_dropped_on_one_plant_is_tried_again_if_another_needs_it():
    by_plant = [[make_case(zonobench.generate(m), formulation="cuts")] for m in (1, 2)]
    states = ({"status": "timeout", "certified": False}, {})
    records = {
        case.key: record(case.size[0], 1.0, "cuts", case=case.key, **state)
        for (case,), state in zip(by_plant, states, strict=True)
    }
    assert recommend._second_chances(by_plant, records) == [by_plant[:1]]
