"""Files in each released format. Add a folder for a new format, and never edit an old one."""

import json

import numpy as np
import pytest
from support import TESTS

import zonobench
from zonobench.harness.records.files import read_records
from zonobench.harness.records.record import encode

RELEASES = sorted((TESTS / "stored").glob("release-*"))
SAMPLES = [*sorted((TESTS / "stored").glob("schema-*")), *RELEASES]


@pytest.fixture(params=SAMPLES, ids=lambda path: path.name)
def stored(request):
    return request.param


def test_a_stored_study_opens_with_its_records_whole(stored):
    out = stored / "results"
    lines = (out / "records.jsonl").read_text().splitlines()
    records = read_records(out / "records.jsonl")
    for line, record in zip(lines, records, strict=True):
        assert json.loads(line).items() <= json.loads(encode(record)).items()
    assert zonobench.load(out)["time"].notna().all()


@pytest.mark.slow
def test_stored_results_report_and_compare_with_todays(tmp_path, stored):
    assert "Recommendation" in zonobench.report(stored / "results", tmp_path / "page").read_text()
    today = zonobench.run(stored / "study.toml", tmp_path / "today")
    assert set(zonobench.load(stored / "results")["case"]) == {record.case for record in today}
    found = zonobench.compare(stored / "results", tmp_path / "today")
    assert found.matched == len(today)
    assert not [change for change in found.changes if change.quantity != "time"]


def test_stored_asv_results_load_with_their_times(tmp_path, stored, figures_unsaved):
    frame = zonobench.load(stored / "asv")
    assert frame["time"].notna().sum() == 6
    assert len(frame) == zonobench.compare(stored / "asv", stored / "asv").matched == 6
    page = zonobench.report(stored / "asv", tmp_path).with_name("summary.md").read_text()
    assert "6 cases: 6 solved" in page
    assert "no choice found a certificate" not in page


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_export_is_the_same_problem_with_the_same_way_back(tmp_path, release):
    zonobench.export(release / "plant.json", tmp_path / "export.dat-s", formulation="lft")
    then, now = (json.loads((each / "export.map.json").read_text()) for each in (release, tmp_path))
    assert then == now
    scale, constant = then["objective"]["scale"], then["objective"]["constant"]
    of_the_file = zonobench.solve(release / "export.dat-s").objective
    of_the_plant = zonobench.solve(release / "plant.json", formulation="lft").objective
    assert np.isclose(constant + scale * of_the_file, of_the_plant, atol=1e-5)
