import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]

# Two test processes share the cores, and many tests solve in-process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SKIPPED = "zonobench/skipped"  # in pytest's cache


def pytest_addoption(parser):
    parser.addoption(
        "--last-skipped",
        action="store_true",
        help="run only the tests that the last run skipped, and those of SDPA",
    )


def pytest_terminal_summary(terminalreporter, config):
    skipped = [report.nodeid for report in terminalreporter.stats.get("skipped", [])]
    config.cache.set(SKIPPED, skipped)


def pytest_collection_modifyitems(config, items):
    if config.getoption("--last-skipped"):
        skipped = set(config.cache.get(SKIPPED, []))
        # SDPA falls back on its library, so its tests pass without ever trying its program.
        items[:] = [item for item in items if item.nodeid in skipped or "sdpa" in item.name]


@pytest.fixture
def faulty(monkeypatch):
    """Adds the solver `faulty`, which misbehaves as its options say."""
    from zonobench.adapters.table import SOLVERS, Solver

    monkeypatch.setitem(SOLVERS, "faulty", Solver("faulty_solver", "clarabel"))


@pytest.fixture
def without(tmp_path, monkeypatch, new_hosts):
    """Takes a facility of `facilities.py` away from every process that measures."""

    def take_away(*names):
        (folder := tmp_path / "site").mkdir()
        lines = ["import facilities", *(f"facilities.{name}()" for name in names)]
        (folder / "sitecustomize.py").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(folder)

    return take_away


@pytest.fixture
def new_hosts(monkeypatch):
    """For a test that changes the environment, which a running host would not see."""
    from zonobench.harness.processes import host

    # The others stay, since each takes a second to start.
    monkeypatch.setattr(host.hosts(), "running", {})
    yield
    host.hosts().close()


@pytest.fixture
def toolbox(tmp_path_factory, monkeypatch, new_hosts):
    """Puts the stand-ins of tests/toolbox in the places of SDPT3 and SeDuMi, in a real Octave."""
    from support import program

    program("octave-cli")
    folder = shutil.copytree(ROOT / "tests" / "toolbox", tmp_path_factory.mktemp("octave") / "box")
    for compiled in ("blkchol", "mexsvec"):  # the bridge only asks whether these exist
        (folder / f"{compiled}.mex").touch()
    for variable in ("SDPT3_DIR", "SEDUMI_DIR", "STAND_IN_FOLDER"):
        monkeypatch.setenv(variable, str(folder))
    monkeypatch.setenv("STAND_IN_PYTHON", sys.executable)
    return folder


@pytest.fixture
def figures_unsaved(monkeypatch):
    """For a test of a report's words. Saving its figures would take nine tenths of the time."""
    blank = {"png": b"", "pdf": b""}
    monkeypatch.setattr("zonobench.reporting.pages.document._as_png_and_pdf", lambda _: blank)


@pytest.fixture
def mat_parsed_here(monkeypatch):
    """For many sound .mat files, each of which would start a Python of its own."""
    from zonobench.inputs import files
    from zonobench.inputs.plants.matlab import parser as matlab_parser

    monkeypatch.setattr(files, "read_mat", matlab_parser._load)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    from selenium import webdriver
    from support import program

    options = webdriver.ChromeOptions()
    driver = program("chromedriver")
    options.binary_location = shutil.which("google-chrome") or program("chromium")
    for flag in (
        *("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"),
        *("disable-background-networking", "disable-component-update", "disable-dev-shm-usage"),
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
        *(["no-sandbox"] if os.geteuid() == 0 else []),
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def asv(tmp_path):
    """Runs the real asv as `make bench` does, on a copy of the suite, in this environment."""
    shutil.copytree(ROOT / "benchmarks", tmp_path / "benchmarks")
    shutil.copy(ROOT / "asv.conf.json", tmp_path)
    (tmp_path / "home").mkdir()
    environment = os.environ | {"HOME": str(tmp_path / "home")}
    environment.pop("ZONOBENCH_JOBS", None)
    environment["ZONOBENCH_PROFILE"] = "full"  # so that no test depends on the machine's speed

    def call(*line, **variables):
        return subprocess.run(
            line, cwd=tmp_path, env=environment | variables, capture_output=True, text=True
        )

    call("git", "init")
    commit = partial(call, "git", "-c", "user.name=test", "-c", "user.email=", "commit")
    commit("--allow-empty", "-m", "first")
    guest = [sys.executable, "-m", "benchmarks.tools.guest"]
    line = [*guest, "run", "--python=same", "--show-stderr", "--set-commit-hash", "HEAD"]

    def run(cells, *flags, PYTHONPATH="", quick=True, **variables):
        flags = [*flags, *["--quick"] * quick]
        # asv removes PYTHONPATH, and takes it from ASV_PYTHONPATH instead.
        return call(*line, *flags, "--bench", cells, ASV_PYTHONPATH=PYTHONPATH, **variables)

    run.profile = lambda *words, **named: call(*guest, "profile", "--python=same", *words, **named)
    run.command = partial(call, *guest)
    run.commit = partial(commit, "--allow-empty", "-m", "next")
    run.results = tmp_path / ".asv" / "results"
    return run
