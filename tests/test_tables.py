"""Whoever adds to a table is told of each place that they forgot. See CONTRIBUTING.md."""

import json
import re
from dataclasses import fields

import pytest
from records import record, stored
from support import ROOT, TESTS, solve

import zonobench
from benchmarks import profiles
from zonobench.base import names
from zonobench.commands.recommend.racing import choices_on
from zonobench.harness.measuring.messages import Memory
from zonobench.harness.records.record import SCHEMA, Record
from zonobench.lmi.formulations import FORMULATIONS
from zonobench.solving.case import Options

FIELDS = [field.name for field in fields(Record)]


def missing_from(page, words):
    text = (ROOT / "docs" / page).read_text()
    return [word for word in words if f"`{word}`" not in text]


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("formulations.md", [*names.FORMULATIONS, *names.GOALS]),
        ("plants.md", names.FAMILIES),
        ("file-formats.md", FIELDS),
    ],
    ids=["formulations and goals", "families", "fields of the Record"],
)
def test_the_manual_has_every_name(page, words):
    assert not (missing := missing_from(page, words)), f"describe {missing} in docs/{page}"


@pytest.mark.parametrize("name", FORMULATIONS)
def test_a_formulation_is_raced_and_has_asv_cells_that_pass(name):
    assert (name, "clarabel") in choices_on([zonobench.generate(2)], Options())
    assert name in profiles.FORMULATIONS
    found = solve(zonobench.generate(2), name)
    assert found.status == "solved", found.message
    shared = solve(zonobench.generate(2), answer := FORMULATIONS[name].answer).objective
    assert found.objective == pytest.approx(shared, abs=1e-5), f"is its `answer` {answer}?"


def test_every_field_of_the_record_is_given_a_value():
    files = {*ROOT.glob("zonobench/harness/**/*.py"), *ROOT.glob("zonobench/solving/p*.py")}
    files.remove(ROOT / "zonobench" / "harness" / "records" / "record.py")
    source = "".join(file.read_text() for file in files)
    given = {"schema", *(field.name for field in fields(Memory))}
    unset = [
        name
        for name in FIELDS
        if name not in given and not re.search(rf'\b{name}=|"{name}":', source)
    ]
    assert not unset, (
        f"set {unset} in harness/measuring/steps.py or harness/measuring/measurement.py"
    )


def test_a_record_with_new_fields_has_a_new_schema():
    newest = max((TESTS / "stored").glob("schema-*")) / "results" / "records.jsonl"
    released = json.loads(newest.read_text().splitlines()[0])
    is_unchanged = released.keys() == set(FIELDS)
    assert is_unchanged or released["schema"] < SCHEMA, "raise SCHEMA in harness/records/record.py"


def test_every_field_is_a_column_of_load(tmp_path):
    columns = zonobench.load(stored(tmp_path, [record(1, 1.0)])).columns
    assert set(FIELDS) - set(columns) == {"seconds"}  # which is split into three
