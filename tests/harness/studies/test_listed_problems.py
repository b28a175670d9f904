"""Studies whose problems each have a grid of their own, as `large` has."""

import json
import os

import pytest
from records import record, stored
from support import ROOT, make_case

import zonobench
from zonobench import InputError
from zonobench.base.names import STUDIES
from zonobench.harness.contests.judging import compare_candidates
from zonobench.harness.contests.race.order import favoured, shape_before_solving
from zonobench.harness.studies.grid import plan
from zonobench.harness.studies.runner import manifest_of
from zonobench.lmi.sdp_shape import Shape
from zonobench.reporting.loading.frames import load_flat

pytestmark = pytest.mark.usefixtures("figures_unsaved")

STUDY = {
    "problems": [
        {"formulations": "cube", "parameters": 2},
        {"formulations": "vertex", "plants": "acc"},
    ],
    "solvers": ["clarabel", "cvxopt"],
    "repeats": 3,
    "exact": False,
}


def test_each_problem_has_its_own_grid_and_the_studys_other_keys():
    problems = [{"formulations": "lft"}, {"formulations": "cube"}, {"states": 6, "goals": "hinf"}]
    by_plant = plan({"problems": problems, "parameters": 3, "formulations": "cuts"})[1]
    assert [[(c.size, c.goal, c.formulation) for c in cases] for cases in by_plant] == [
        [((3, 4, 1), "margin", "lft"), ((3, 4, 1), "margin", "cube")],
        [((3, 6, 1), "hinf", "cuts")],
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problems": ["acc"]}, "problems: each entry must be a table"),
        ({"problems": [{"formulation": "lft"}]}, "did you mean 'formulations'"),
        ({"problems": [{"solvers": "scs"}]}, "problems: .*solvers"),
        ({"problems": [{"problems": []}]}, "problems: .*problems"),
        ({"problems": [{"states": 0}]}, "problems: states: each entry must be from 1"),
        ({"problems": [{"families": []}]}, "neither families nor plants"),
        ({"problems": [{"parameters": 2}, {"parameters": [2, 3]}]}, "m2.* is listed twice"),
        ({"problems": [{"states": 3}], "plants": "acc"}, "lists its plants in those"),
        ({"leader_threads": 2, "threads": 2}, "must be more than threads"),
    ],
)
def test_a_wrong_problem_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        plan(keys)


def test_large_names_its_designs_by_content_and_not_by_place():
    assert str(STUDIES["large"].parent) not in json.dumps(manifest_of(*plan("large")))


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it needs two processors")
def test_the_leaders_are_repeated_with_more_threads_and_stay_out_of_the_contests(tmp_path):
    records = zonobench.run(STUDY | {"leader_threads": 2}, tmp_path)
    assert [r.threads for r in records] == [1] * 4 + [2] * 4
    assert zonobench.run(STUDY | {"leader_threads": 2}, tmp_path) == records
    page = zonobench.report(tmp_path).read_text()
    assert "<th>with 1</th><th>with 2</th><th>speed-up</th>" in page
    assert "Of 2 contests between solvers" in page


def test_on_one_processor_the_leaders_are_not_repeated(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0})
    with pytest.warns(UserWarning, match="2 threads need as many processors"):
        records = zonobench.run(STUDY | {"leader_threads": 2, "solvers": "clarabel"}, tmp_path)
    assert [r.threads for r in records] == [1, 1]


def test_the_report_opens_with_problems_by_solvers(tmp_path):
    shape = {"unknowns": 1500, "blocks": 2, "largest_block": 600, "density": 0.019}
    records = [record(1, 0.99, shape=shape), record(1, 3.99, solver="csdp", shape=shape)]
    records += [record(2, 3.99, "lft"), record(2, 0, "lft", "csdp", status="timeout")]
    records += [
        record(m, 0, f, "mosek", status="unavailable") for m, f in ((1, "cube"), (2, "lft"))
    ]
    records.append(record(1, 9.0, seed=5, tiebreak=True))
    (stored(tmp_path, records) / "study.json").write_text('{"problems": [{"parameters": [1]}]}')
    page = zonobench.report(tmp_path).with_name("summary.md").read_text()
    assert [line for line in page.splitlines() if line.startswith("| ")][:6] == [
        "| problem | unknowns | blocks | largest | density | clarabel | csdp |",
        "| cube, sparse m1 n4 p1 | 1,500 | 2 | 600 | 1.9 % | **990 ms** | 3.99 s |",
        "| lft, sparse m2 n4 p1 | – | – | – | – | **3.99 s** | &gt; 60 s |",
        "| solved, of 2 |  |  |  |  | 2 | 1 |",
        "| shifted geometric mean |  |  |  |  | 1.99 s | 15.5 s |",  # √(1·4) and √(4·60.01)
        "| against the best |  |  |  |  | 1.00 | 7.78 |",
    ]
    assert "That is for m = 1 to 2 and n = 4, where the best takes" in page


def test_a_records_shape_is_that_of_its_sdp():
    """With n = 4 and p = 1, Q, Y and t are 15 unknowns, and each X_i or T_i has 10."""
    made = zonobench.generate(3)
    cube = zonobench.solve(made, formulation="cube", solver="cvxopt", exact=False)
    assert cube.shape == {"unknowns": 45, "blocks": 8, "largest_block": 4, "density": 1.0}
    block = shape_before_solving(make_case(made, formulation="matrix"))
    assert (block.unknowns, block.blocks, block.largest_block) == (45, 2, 16)
    assert 50 / 146 < block.density <= (50 + 3 * 16) / 146  # the diagonal blocks, and the border


def test_shapes_favour_the_solvers_that_the_stored_study_found_best():
    frame = load_flat(ROOT / "results" / "records" / "large")
    problems = frame[~frame["tiebreak"] & (frame["threads"] == 1)].groupby(["plant", "formulation"])
    assert len(problems) == 12
    for _, rows in problems:
        (best,) = compare_candidates(list(rows["record"])).best.records
        assert best.solver in favoured(Shape(**best.shape))[:2], best.plant
