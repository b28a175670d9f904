"""What we conclude from several Records stands when a name is reused or a setting differs."""

import csv
import json
from dataclasses import replace
from itertools import product

import own_functions as mine
import pytest
from hypothesis import given
from hypothesis import strategies as st
from records import record, stored
from support import command

import zonobench
from zonobench.harness.studies.store import open_store
from zonobench.reporting.loading.frames import load_flat

pytestmark = pytest.mark.usefixtures("figures_unsaved")


def summary_of(folders, out):
    return zonobench.report(folders, out).with_name("summary.md").read_text()


def at(optimum, **changes):
    return record(2, 1.0, objective=optimum, bounds=[optimum - 1e-7, optimum + 1e-7], **changes)


RELAXATIONS = st.tuples(
    st.sampled_from(["a", "b"]),  # the plant's hash
    st.sampled_from([0.0, 1.0]),  # the decay
    st.sampled_from(
        [("cube", None), ("vertex", None), ("mine", "x"), ("mine", "y"), ("mine", None)]
    ),
)


@given(
    st.lists(RELAXATIONS, min_size=2, max_size=2, unique=True), st.floats(0.01, 1), st.booleans()
)
def test_two_good_folders_of_different_relaxations_change_no_status(
    tmp_path_factory, relaxations, optimum, has_bounds
):
    folders = []
    for number, (plant, decay, (name, digest)) in enumerate(relaxations, 1):
        made = at(number * optimum, plant_hash=plant, decay=decay, formulation=name, sitting=number)
        made = replace(made, settings={"structure": digest} if digest else {})
        made = made if has_bounds or number == 1 else replace(made, bounds=None)
        folders.append(stored(tmp_path_factory.mktemp("run"), [made]))
    together = load_flat(*folders)
    assert (together["status"].tolist(), together["conflict"].any()) == (["solved"] * 2, False)


def test_versions_of_a_structure_from_before_its_digest_do_not_refute_each_other(tmp_path):
    old = stored(tmp_path / "old", [at(0.032, formulation="mine", sitting=1)])
    new = stored(tmp_path / "new", [at(0.009, formulation="mine", sitting=2)])
    assert load_flat(old, new)["time"].notna().all()


def test_bounds_that_contradict_each_other_are_held_against_no_solver(tmp_path):
    folder = stored(tmp_path / "run", [at(0.032), at(0.009, solver="cvxopt")])
    frame = zonobench.load(folder)
    assert (set(frame["status"]), frame["conflict"].all()) == ({"solved"}, True)
    assert "False claims" not in summary_of(folder, tmp_path / "page")


def test_a_finished_studys_file_says_what_load_says(tmp_path):
    with open_store(tmp_path, {"schema": 4, "name": "made up", "plants": []}) as store:
        store.put(record(2, 1.0, objective=0.5, case="wrong", solver="scs"))
        store.put(at(0.1, case="right"))
    lines = map(json.loads, (tmp_path / "records.jsonl").read_text().splitlines())
    statuses = [line["status"] for line in lines]
    assert statuses == zonobench.load(tmp_path)["status"].tolist() == ["inaccurate", "solved"]


@pytest.mark.parametrize(
    ("key", "values"), [("decay", (0, 1)), ("u_max", (1, 5)), ("x0", ([1, 0, 0, 0], [0, 1, 0, 0]))]
)
def test_solvers_that_met_different_settings_are_in_no_contest(tmp_path, key, values):
    study = {"parameters": 2, "formulations": "lft", "repeats": 1, "exact": False}
    folders = [tmp_path / "clarabel", tmp_path / "cvxopt"]
    for folder, value in zip(folders, values, strict=True):
        zonobench.run(study | {"solvers": folder.name, key: value}, folder)
    page = zonobench.report(folders, tmp_path / "both")
    assert not list(csv.DictReader(page.with_name("verdicts.csv").read_text().splitlines()))
    for value in values:
        words = " ".join(map(str, value)) if key == "x0" else value
        assert f"margin, {key} {words}, mid accuracy" in page.read_text()


@pytest.mark.parametrize("edit", [{"plant_hash": "edited"}, {"options": {"max_iter": 9}}])
def test_folders_in_which_one_name_means_two_things_are_not_pooled(tmp_path, edit):
    old = stored(tmp_path / "old", [record(2, 1.0), record(4, 1.0)])
    new = stored(tmp_path / "new", [record(2, 9.0, "lft", **edit)])
    assert "kept apart: the definition of" in summary_of([old, new], tmp_path / "page")


def test_an_edited_structure_keeps_its_answers_and_its_greater_loss_is_a_regression(tmp_path):
    for name, version in (("old", mine.all_corners), ("new", mine.envelopes)):

        def edited(N0, M, version=version):
            return version(N0, M)

        study = {"parameters": 4, "formulations": [edited], "solvers": ["clarabel", "cvxopt"]}
        zonobench.run(study | {"repeats": 1}, tmp_path / name)
    old, new = tmp_path / "old", tmp_path / "new"
    assert "4 cases: 4 solved" in summary_of([old, new], tmp_path / "page")
    changes = [
        c for c in zonobench.compare(old, new).changes if c.quantity not in ("time", "memory")
    ]
    assert [(c.word, c.quantity) for c in changes] == [("worse", "loss"), ("changed", "definition")]
    assert "better" in {c.word for c in zonobench.compare(new, old).changes if c.quantity == "loss"}


@pytest.mark.parametrize(
    ("old", "new", "is_worse"),
    [
        ({"gives_up": 0.025}, {"gives_up": 0.84}, True),
        ({"gives_up": 0.025}, {"gives_up": 0.026}, False),
        ({"gives_up": None}, {"gives_up": None, "objective": 0.09}, True),
        ({"accuracy": "low"}, {"accuracy": "low", "gives_up": 0.03}, False),
        ({}, {"plant_hash": "edited", "gives_up": 0.5}, True),
    ],
)
def test_a_loss_is_a_regression_beyond_what_the_accuracy_explains(tmp_path, old, new, is_worse):
    sides = {"old": old, "new": new}
    folders = [stored(tmp_path / name, [record(2, 1.0, **sides[name])]) for name in sides]
    assert zonobench.compare(*folders).regression == is_worse


def test_a_comparison_in_markdown_keeps_names_as_text(tmp_path):
    name = "<img src=x> [a](https://b.example) | @team"
    old = stored(tmp_path / "old", [record(2, 1.0, plant=name)])
    new = stored(tmp_path / "new", [record(2, 1.0, plant=name, status="error")])
    done = command("compare", old, new, "--markdown")
    assert (done.returncode, done.stdout.splitlines()[0]) == (1, "# zonobench: a regression")
    assert r"| &lt;img src=x&gt; \[a\](https\://b.example) \| \@team: " in done.stdout
    assert command("compare", old, new, "--markdown", "--json").returncode == 2


def test_the_table_of_verdicts_tells_the_contests_of_two_decays_apart(tmp_path):
    cases = product((0.0, 0.5), ("clarabel", "cvxopt"))
    folder = stored(tmp_path / "run", [record(2, 1.0, solver=s, decay=d) for d, s in cases])
    lines = zonobench.report(folder).with_name("verdicts.csv").read_text().splitlines()
    assert [row["decay"] for row in csv.DictReader(lines)] == ["0", "0.5"]
