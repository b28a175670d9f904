"""Files in each released format. Add a folder for a new format, and never edit an old one."""

import json
import shutil
from pathlib import Path

import pytest

import zonobench
from zonobench.measure.record import encode

pytestmark = pytest.mark.parametrize(
    "stored", sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda path: path.name
)


def test_a_stored_study_resumes_with_its_records_whole(tmp_path, stored, monkeypatch):
    monkeypatch.setattr("zonobench.study.runner.package_versions", lambda solver: {})
    out = shutil.copytree(stored / "results", tmp_path / "results")
    lines = (out / "records.jsonl").read_text().splitlines()
    records = zonobench.run(stored / "study.toml", out)
    for line, record in zip(lines, records, strict=True):
        assert json.loads(line).items() <= json.loads(encode(record)).items()
    assert zonobench.load(out)["time"].notna().all()
