"""Studies and reports with a user's own formulations and families."""

import json
import runpy
import shutil
from dataclasses import replace

import numpy as np
import own_functions as mine
import pytest
from support import PLANTS, ROOT, TESTS, command

import zonobench
from zonobench import InputError, generate
from zonobench.harness.studies import runner
from zonobench.harness.studies.grid import plan, with_seed
from zonobench.reporting import style

QUICK = {"repeats": 1, "exact": False}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A study file beside its functions, run from another folder. Then the functions are spoilt."""
    folder = tmp_path_factory.mktemp("own")
    shutil.copy(TESTS / "own_functions.py", folder / "mine.py")
    (folder / "study.toml").write_text(
        'families = "mine.py:drifting"\nparameters = [2, 4, 5]\nseeds = [0, 1]\nrepeats = 1\n'
        'formulations = ["matrix", "mine.py:envelopes", "mine.py:wrong_from_five"]\n'
    )
    zonobench.run(folder / "study.toml", folder / "out")
    (folder / "mine.py").write_text("raise SystemExit('it was imported')")
    return folder / "out"


def test_a_familys_plants_have_its_name_and_their_seeds(results):
    rows = zonobench.load(results)
    assert set(rows["family"]) == {"drifting"}
    assert set(rows["plant"]) == {f"drifting-m{m}-n4-p1-s{s}" for m in (2, 4, 5) for s in (0, 1)}
    assert not zonobench.compare(results, results).regression


def test_the_report_has_each_curve_and_charges_no_solver_for_an_unsound_one(
    results, figures_unsaved
):
    rows = zonobench.load(results)
    assert set(map(tuple, rows[rows["unsound"]][["formulation", "parameters"]].to_numpy())) == {
        ("wrong_from_five", 5)
    }
    summary = zonobench.report(results).with_name("summary.md").read_text().replace("\\", "")
    assert "figures/cost.png" in summary
    assert "| envelopes | written in CVXPY |" in summary
    assert "the formulation wrong_from_five is unsound" in summary
    assert "| clarabel | 16 of 16 |" in summary
    assert "No solver falsely claimed" in summary


def test_each_formulation_of_the_users_has_a_look_of_its_own():
    looks = style.formulation_looks(["c", "matrix", "a", "b", "lft"])
    assert len({look.colour for look in looks.values()}) == 5
    assert looks["matrix"] == style.formulation_looks(["matrix"])["matrix"]


def test_a_study_resumes_only_while_its_functions_give_the_same(tmp_path):
    def scaled(N0, M):
        return mine.envelopes(N0, [factor * Mi for Mi in M])

    def moved(*sizes):
        return mine.drifting(*sizes) | {"B": [1, 0, 0, gain]}

    study = QUICK | {"parameters": 1, "formulations": scaled, "families": moved}
    factor, gain = 1.0, 1.0
    assert zonobench.run(study, tmp_path) == zonobench.run(study, tmp_path)
    factor = 1.5
    with pytest.raises(InputError, match="scaled for order 4 and m = 1 changed"):
        zonobench.run(study, tmp_path)
    factor, gain = 1.0, 2.0
    with pytest.raises(InputError, match="the plant moved-m1-n4-p1-s0 changed"):
        zonobench.run(study, tmp_path)
    assert len(zonobench.load(tmp_path)) == 1


def test_one_that_is_too_large_to_read_is_skipped_from_that_size_on(tmp_path):
    study = {"parameters": [2, 3, 4], "formulations": mine.hoards_from_three}
    first, *others = zonobench.run(QUICK | study | {"memory_limit": "100MB"}, tmp_path)
    by_m = {record.parameters: record for record in (first, *others)}
    assert [by_m[m].status for m in (2, 3, 4)] == ["solved", "skipped", "skipped"]
    assert "order 4 and m = 3, exceeded the memory limit" in by_m[4].message


def test_a_family_is_tied_and_ended_as_a_built_in_one_is(tmp_path, faulty):
    hangs = {"name": "faulty", "options": {"fault": "hang", "from_unknowns": 30}}
    keys = QUICK | {"families": mine.drifting, "formulations": "cube", "parameters": [1, 2, 3]}
    records = zonobench.run(keys | {"solvers": [hangs], "time_limit": 0.5}, tmp_path)
    assert sorted(r.status for r in records) == ["skipped", "solved", "timeout"]
    study, by_plant = plan(keys)
    (further,) = with_seed(study, by_plant[0], 7)
    assert further.subject.hash == generate(1, family=mine.drifting, seed=7).hash


def family(change):
    def changed(*sizes):
        return change(mine.drifting(*sizes))

    return changed


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda keys: keys | {"B": np.random.default_rng().random(4)}, "two calls gave different"),
        (lambda keys: keys | {"generators": keys["generators"][1:]}, "returned a plant with m = 1"),
        (lambda keys: keys["A0"], "returned ndarray, and not a Plant or a dict"),
        (lambda keys: keys | {"generatros": 1}, "generatros"),
        (lambda keys: keys["C"], r"raised KeyError.*\n.*test_own_studies.py, line"),
    ],
)
def test_a_function_that_is_no_family_gets_a_clear_error(change, words):
    with pytest.raises(InputError, match=f"family changed, for m = 2, .* seed 3.*{words}"):
        generate(2, family=family(change), seed=3)


def test_a_family_that_ignores_its_seed_gets_a_warning():
    def fixed(parameters, states, inputs, seed):
        return mine.drifting(parameters, states, inputs, 0)

    with pytest.warns(UserWarning, match="fixed gives one plant for the seeds 0 and 1"):
        plan({"families": fixed, "seeds": [0, 1]})


def test_two_functions_cannot_share_a_name():
    twins = [family(dict), family(dict)]
    with pytest.raises(InputError, match="changed is listed twice"):
        plan({"families": twins})
    with pytest.raises(InputError, match="two different functions are called changed"):
        plan({"problems": [{"families": twin} for twin in twins]})


def test_plants_may_be_patterns(tmp_path):
    (grids := tmp_path / "my [grids]" / "grids").mkdir(parents=True)
    for seed, name in enumerate(["b.json", "a.json", ".a.json", "c[1].json"]):
        zonobench.write_plant(replace(generate(1, seed=seed), name=name), grids / name)
    file = grids.parent / "study.toml"
    for entries, names in [
        ('"grids/*.json"', ["a.json", "b.json", "c[1].json"]),
        ('["acc", "**/b*", "grids/c[1].json"]', ["acc", "b.json", "c[1].json"]),
    ]:
        file.write_text(f"plants = {entries}")
        assert sorted(cases[0].subject.name for cases in plan(file)[1]) == names
    with pytest.raises(InputError, match=r"no file matches .*\*\.mat"):
        plan({"plants": f"{PLANTS}/absent/*.mat"})


def test_the_generate_command_takes_a_family(tmp_path):
    line = ["generate", "--parameters", 3, "--family", "examples/stiff.py:stiff"]
    assert command(*line, "-o", tmp_path / "p.json", cwd=ROOT).returncode == 0
    made = zonobench.read_plant(tmp_path / "p.json")
    rates = abs(np.linalg.eigvals(made.A0))
    assert (made.name, np.count_nonzero(made.generators)) == ("stiff-m3-n4-p1-s0", 3 * 4)
    assert rates.max() / rates.min() == pytest.approx(100)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "printed"),
    [("diagonal", "39.9%"), ("shared", "22.5%"), ("groups", "4.4%"), ("stiff", "stiff-m8")],
)
def test_each_example_runs_and_is_certified(name, printed, capsys):
    runpy.run_path(ROOT / "examples" / f"{name}.py", run_name="__main__")
    said = capsys.readouterr().out
    assert said.startswith("certified: True")
    assert printed in said


@pytest.mark.slow
def test_the_built_in_study_of_the_examples_names_no_file_in_its_folder():
    assert ".py" not in json.dumps(runner.manifest_of(*plan("structures")))
