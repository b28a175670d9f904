import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture
def faulty(monkeypatch):
    """Adds the solver `faulty`, which misbehaves as its options say."""
    from zonobench.adapters.table import SOLVERS, Solver

    monkeypatch.setitem(SOLVERS, "faulty", Solver("faulty_solver", "clarabel"))


@pytest.fixture
def browser(tmp_path):
    from selenium import webdriver
    from support import program

    options = webdriver.ChromeOptions()
    driver = program("chromedriver")
    options.binary_location = shutil.which("google-chrome") or program("chromium")
    for flag in (
        *("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"),
        *("disable-background-networking", "disable-component-update", "disable-dev-shm-usage"),
        f"user-data-dir={tmp_path / 'profile'}",
        *(["no-sandbox"] if os.geteuid() == 0 else []),
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
