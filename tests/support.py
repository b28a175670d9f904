"""Plants, strategies and process helpers that several test files use."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import strategies as st

import zonobench
from zonobench import Plant
from zonobench.adapters.table import SOLVERS
from zonobench.commands.cli import app
from zonobench.harness.measuring.measurement import measure
from zonobench.harness.processes.cores import physical_cores
from zonobench.inputs.subjects import read_subject
from zonobench.lmi import formulations
from zonobench.lmi.vertices import combine, sign_vectors
from zonobench.solving import case

TESTS = Path(__file__).parent
ROOT = TESTS.parent
PLANTS = TESTS / "plants"
SOLVERS_MANUAL = (ROOT / "docs" / "solvers.md").read_text()
X0 = [0.1, 0.5, -0.05, -0.3, 0.2, -0.1]
COMMAND = [sys.executable, "-m", "zonobench"]
_OPTIMA = ["scalar", "matrix", "vertex"]  # the columns of a table of known optima
COLUMN = {
    name: _OPTIMA.index(formulation.answer)
    for name, formulation in formulations.FORMULATIONS.items()
    if formulation.answer in _OPTIMA
}
FORMULATIONS = list(COLUMN)
on_two_cores = pytest.mark.skipif(len(physical_cores()) < 2, reason="it needs two physical cores")


def plant(name):
    """A plant of the tests, or else a built-in one."""
    return zonobench.read_plant(next(PLANTS.rglob(f"{name}.json"), name))


def solve(subject, formulation="matrix", **options):
    return zonobench.solve(subject, formulation=formulation, **{"exact": False, **options})


def solve_warm(subject, formulation="matrix", prove=True, **options):
    """For a test of many solves, which then share a process. Their memory is not measured."""
    subject = read_subject(subject) if isinstance(subject, str | Path) else subject
    return measure(
        replace(make_case(subject, formulation=formulation, **options), tiebreak=True), prove
    )


def solve_without_bounds(subject, formulation="matrix", **options):
    """For a test that sets the objective against a known one, which bounds would only repeat."""
    return solve_warm(subject, formulation, prove=False, **options)


def margin(subject, formulation, **options):
    record = solve_warm(subject, formulation, **options)
    assert record.status == "solved", record.message
    return record.objective


def random_plant(seed, n, m, p=1, kinds=None):
    rng = np.random.default_rng(seed)
    generators = []
    for kind in kinds or ["dense"] * m:
        generator = rng.normal(size=(n, n))
        if kind == "zero":
            generator *= 0
        elif kind == "rank one":
            generator = np.outer(generator[0], rng.normal(size=n))
        generators.append(generators[-1] if kind == "repeated" and generators else generator)
    return Plant(rng.normal(size=(n, n)), 0.1 / m * np.array(generators), rng.normal(size=(n, p)))


@st.composite
def plants(draw, most_states=8, most_parameters=5):
    kind = st.sampled_from(["dense", "zero", "repeated", "rank one"])
    kinds = draw(st.lists(kind, min_size=1, max_size=most_parameters))
    n = draw(st.integers(1, most_states))
    return random_plant(draw(st.integers(0, 9999)), n, len(kinds), draw(st.integers(1, n)), kinds)


def varied_plant(seed, n, m, p, ranks, discrete, uncertain_b):
    """`ranks` of each [A_i B_i]; x.5 is rank x, spoilt by 1e-9."""
    rng = np.random.default_rng(seed)
    width, joint = n + p * uncertain_b, np.zeros((m, n, n + p))
    for generator, rank in zip(joint, ranks, strict=True):
        inner = min(int(rank), n)
        generator[:, :width] = rng.normal(size=(n, inner)) @ rng.normal(size=(inner, width))
        generator[:, :width] += 1e-9 * (rank % 1) * rng.normal(size=(n, width))
    joint *= 0.1 / m / n
    return Plant(
        rng.normal(size=(n, n)) / n**0.5 - (0 if discrete or p else 1.5) * np.eye(n),
        joint[:, :, :n],
        rng.normal(size=(n, p)),
        B_generators=joint[:, :, n:],
        Ts=0.5 * discrete,
    )


@st.composite
def varied_plants(draw, most_states=4, most_parameters=4):
    """Of every kind: discrete time, an uncertain B, no input, and ranks from 0 to full."""
    ranks = draw(
        st.lists(st.sampled_from([0, 1, 1, 1.5, 2, 2.5, 9]), min_size=1, max_size=most_parameters)
    )
    n = draw(st.integers(1, most_states))
    p, flags = draw(st.integers(0, min(n, 2))), [draw(st.booleans()) for _ in range(2)]
    return varied_plant(draw(st.integers(0, 9999)), n, len(ranks), p, ranks, *flags)


def cells(items):
    array = np.empty(len(items), dtype=object)
    array[:] = list(items)
    return array


def corners(made):
    """Each [A B]."""
    if made.vertices is not None:
        return made.vertices
    return combine(made.centre, made.joint_generators, sign_vectors(made.parameters))


def installed(solver):
    """Returns the solver's name, or skips the test where the solver is missing."""
    adapter = SOLVERS[solver]
    if adapter.toolbox and adapter.version is None:
        pytest.skip(f"{adapter.toolbox.variable} names no copy of {solver}")
    elif adapter.program and not adapter.package:
        program(adapter.program[0])
    elif adapter.version is None:
        pytest.skip(f"{solver} is not installed")
    return solver


def command(*arguments, cwd="."):
    """The command line, in this process: a new one would spend seconds on its imports."""
    words, code = ["zonobench", *map(str, arguments)], 0
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        for name, value in {"argv": words, "stdout": out, "stderr": err}.items():
            patch.setattr(sys, name, value)
        patch.setattr(warnings, "formatwarning", warnings.formatwarning)  # which main replaces
        warnings.showwarning = lambda *shown: err.write(warnings.formatwarning(*shown[:4]))
        warnings.simplefilter("ignore", DeprecationWarning)
        patch.chdir(cwd)
        try:
            app.main()
        except SystemExit as ending:
            code = ending.code
    printed = (stream.buffer.getvalue().decode() for stream in (out, err))
    return subprocess.CompletedProcess(words, code, *printed)


def command_in_a_new_process(*arguments, **options):
    line = [*COMMAND, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, **options)


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def program(name):
    """Returns the program's path. Where it is missing, the test is skipped or, in CI, fails."""
    path = shutil.which(name)
    if path is None:
        is_required = os.environ.get("ZONOBENCH_TESTS_NEED_PROGRAMS")
        (pytest.fail if is_required else pytest.skip)(f"{name} is not installed")
    return path


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.02)
    return result


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def turns(holds, inside, outside):
    """Whether a condition holds just inside its limit, and not just outside."""
    return (bool(holds(inside)), bool(holds(outside))) == (True, False)


def make_case(subject, **options):
    return case.make_case(subject, case.Options(**options))
