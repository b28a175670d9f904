"""A version stands for one schema, and one meaning of each measured field."""

import json
import shutil
import subprocess

import pytest
from meanings import PROBE, RELEASES, VERSION, meanings
from support import ROOT, TESTS

import zonobench
from zonobench.adapters.table import SOLVERS
from zonobench.harness.records.record import SCHEMA

HOW = "make a release, as CONTRIBUTING.md says"


def test_the_fields_mean_what_they_did_when_this_version_was_released(monkeypatch):
    monkeypatch.setitem(SOLVERS, "probe", PROBE)
    assert (RELEASES / f"{VERSION}.json").exists(), HOW
    assert meanings() == json.loads((RELEASES / f"{VERSION}.json").read_text()), HOW


def test_this_version_has_a_changelog_and_its_schema_a_sample():
    assert f"\n## {VERSION}\n" in (ROOT / "CHANGELOG.md").read_text(), HOW
    assert (TESTS / "stored" / f"schema-{SCHEMA}").is_dir(), HOW
    assert (TESTS / "stored" / f"release-{VERSION}").is_dir(), HOW


@pytest.mark.parametrize("sample", ["schema-1", "schema-2", "schema-3", "release-0.3.0"])
def test_a_study_that_another_release_began_is_not_resumed(tmp_path, sample):
    stored = TESTS / "stored" / sample
    out = shutil.copytree(stored / "results", tmp_path / "results")
    with pytest.raises(zonobench.InputError, match=f"made with zonobench .*, but {VERSION} is"):
        zonobench.run(stored / "study.toml", out)
    for name in ("records.jsonl", "study.json"):
        assert (out / name).read_bytes() == (stored / "results" / name).read_bytes()


def test_the_reference_run_is_small():
    line = ["git", "ls-files", "-z", "results"]
    listed = subprocess.run(line, cwd=ROOT, capture_output=True, text=True).stdout
    if not listed:
        pytest.skip("this is not a clone")
    assert sum((ROOT / name).stat().st_size for name in listed.split("\0")[:-1]) < 8 * 10**6
