"""Model files as the release 8ce8048 wrote them, with its results. Never edit these."""

import json

import pytest
from support import TESTS, solve

import zonobench
from zonobench.harness.records.files import read_records
from zonobench.harness.records.record import encode

STORED = TESTS / "stored" / "model-1"
LINES = (STORED / "results" / "records.jsonl").read_text().splitlines()


@pytest.mark.parametrize("then", [*map(json.loads, LINES)], ids=lambda then: then["plant"])
def test_a_stored_model_is_the_same_problem_with_the_same_answer(then):
    now = solve(STORED / f"{then['plant']}.json", then["formulation"])
    assert (now.plant_hash, now.case) == (then["plant_hash"], then["case"])
    assert (now.status, now.certified, now.goal) == ("solved", True, then["goal"])
    assert now.objective == pytest.approx(then["objective"], rel=1e-4)
    assert now.values.keys() == then["values"].keys()


@pytest.mark.parametrize("name", ["box", "polytope"])
def test_a_stored_model_is_written_again_whole(tmp_path, name):
    zonobench.write_plant(zonobench.read_plant(STORED / f"{name}.json"), tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again == json.loads((STORED / f"{name}.json").read_text())


def test_a_stored_study_of_models_opens_with_its_records_whole():
    for line, record in zip(LINES, read_records(STORED / "results" / "records.jsonl"), strict=True):
        assert json.loads(line).items() <= json.loads(encode(record)).items()
