"""The reference is built from these docstrings and types, so each must be whole and true."""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass
from typing import get_args, get_type_hints

import cvxpy as cp
import numpy as np
import pytest
from support import ROOT

import zonobench
import zonobench.plugin

PUBLIC = {
    name: getattr(module, name)
    for module in (zonobench, zonobench.plugin)
    for name in module.__all__
}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]
REFERENCE = (ROOT / "docs" / "site" / "reference.rst").read_text()


def described(thing, section):
    text = inspect.getdoc(thing).partition(f"\n{section}:\n")[2].partition("\n\n")[0]
    return re.findall(r"^    \**(\w+):", text, re.MULTILINE)


def dataclasses_in(hint):
    return [hint] if is_dataclass(hint) else [c for h in get_args(hint) for c in dataclasses_in(h)]


@pytest.mark.parametrize("name", [*FUNCTIONS, "Plant"])
def test_every_argument_is_described_in_order_and_there_is_an_example(name):
    assert described(PUBLIC[name], "Args") == list(inspect.signature(PUBLIC[name]).parameters)
    assert doctest.DocTestParser().get_examples(PUBLIC[name].__doc__)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_arguments_have_real_types(name):
    function = PUBLIC[name]
    assert get_type_hints(function).keys() == {*inspect.signature(function).parameters, "return"}
    assert not re.search(r"\bAny\b", str(function.__annotations__))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_result_is_described_with_its_fields(name):
    result = get_type_hints(PUBLIC[name])["return"]
    assert ("Returns:" in PUBLIC[name].__doc__) == (result is not type(None))
    for kind in set(dataclasses_in(result)) - {zonobench.Plant, zonobench.Record}:
        assert described(kind, "Attributes") == [field.name for field in fields(kind)]


def test_the_manual_and_the_reference_have_every_public_name():
    manual = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in zonobench.__all__ if f"`{name}`" not in manual] == []
    assert [name for name in PUBLIC if not re.search(rf"zonobench\S*\.{name}\n", REFERENCE)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FUNCTIONS, "Plant"])
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"zonobench": zonobench, "np": np, "cp": cp}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
