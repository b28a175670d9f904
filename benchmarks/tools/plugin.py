"""The asv plug-in that asv.conf.json names. It runs in asv's own process: see `exchange.py`."""

import json
import math
import os
import re
import sys
import threading
from ast import literal_eval
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from importlib import metadata
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from asv import runner
from asv.commands import asv_profiling, run
from asv.console import log
from asv.machine import Machine
from asv.runner import get_spawner, run_benchmarks
from asv.util import UserError

from benchmarks.exchange import ANSWERS, NOT_PROFILED, PROGRESS, SELECTION, VARIABLE, Selection
from benchmarks.profiles import PARAMETERS
from benchmarks.tools import sampling
from benchmarks.tools.share_packages import offer_own_packages

_KNOWN_ASV = "0.6."  # as in pyproject.toml
_SECONDS_BETWEEN_LINES = 8
_LARGEST_QUICK_M = 2
_load_machine = Machine.load


def setup() -> None:
    """asv calls this. It has no hooks of its own for any of these."""
    if not (version := metadata.version("asv")).startswith(_KNOWN_ASV):
        sys.exit(f"This suite replaces parts of asv {_KNOWN_ASV}x, and asv {version} is installed.")
    Machine.load = staticmethod(_naming_the_processor)
    run.run_benchmarks = _round_by_round
    asv_profiling.run_benchmarks = _profiled
    runner.get_spawner = lambda *given, **named: _Answering(get_spawner(*given, **named))
    offer_own_packages()


def _naming_the_processor(*given: Any, **named: Any) -> Any:
    """Virtual machines give one name, such as "AMD EPYC", to processors of many generations."""
    machine = _load_machine(*given, **named)
    if not re.search(r"\d", getattr(machine, "cpu", "")):
        with suppress(ImportError):  # asv may be installed without zonobench
            from zonobench.harness.environment import processor_name

            machine.cpu = processor_name()
    return machine


class _Answering:
    """asv's spawner, which starts no process for a cell that has its answer already."""

    def __init__(self, spawner: Any) -> None:
        self._spawner = spawner
        self._answers: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._spawner, name)

    def create_setup_cache(self, *given: Any) -> Any:
        made = self._spawner.create_setup_cache(*given)
        if VARIABLE in os.environ and (file := Path(os.environ[VARIABLE], ANSWERS)).exists():
            self._answers = json.loads(file.read_text())
        return made

    def run(self, name: str, **named: Any) -> Any:
        if name not in self._answers or named["profile_path"] != "None":
            return self._spawner.run(name, **named)
        Path(named["result_file_name"]).write_text(json.dumps(self._answers[name]))
        return "", 0


def _round_by_round(benchmarks: Any, environment: Any, **options: Any) -> Any:
    """Each of asv's rounds measures afresh, as it does under --interleave-rounds."""
    attributes = options["extra_params"] or {}
    sampling.require_honoured(attributes)
    if options["quick"]:
        _thin_out(benchmarks)
    rounds = {
        name: 1 if options["quick"] else attributes.get("rounds", benchmark.get("rounds", 1))
        for name, benchmark in benchmarks.items()
    }
    last = max(rounds.values(), default=1)
    asked = Selection(
        quick=options["quick"], profile=options["profile"], repeat=sampling.repeat_of(attributes)
    )
    for number in reversed(options["run_rounds"] or range(1, last + 1)):  # asv counts down
        if number <= last:
            cells = {name: _cells(benchmarks, name) for name in rounds if rounds[name] >= number}
            # Verdicts are made from the samples.
            options |= {"run_rounds": [number], "record_samples": True}
            _run(benchmarks, environment, replace(asked, cells=cells), options)
            options["append_samples"] = True
    return options["results"]


def _profiled(benchmarks: Any, environment: Any, **options: Any) -> Any:
    """For `asv profile`, which stores no time, and is most wanted on a slow cell."""
    os.environ.setdefault("ZONOBENCH_PROFILE", "full")
    (name,) = benchmarks
    selection = Selection({name: _cells(benchmarks, name)}, quick=True, profile=True)
    results = _run(benchmarks, environment, selection, options | {"extra_params": {"rounds": 1}})
    if not results.has_profile(name):
        causes = re.findall(f"{NOT_PROFILED}(.*)", results.stderr.get(name) or "")
        cause = causes[0] if causes else "it was skipped or has failed, as shown above"
        raise UserError(f"There is no profile, since the cell has no checked answer ({cause}).")
    return results


def _run(benchmarks: Any, environment: Any, selection: Selection, options: dict[str, Any]) -> Any:
    with TemporaryDirectory() as folder, _showing(Path(folder, PROGRESS)):
        Path(folder, SELECTION).write_text(json.dumps(asdict(selection)))
        os.environ[VARIABLE] = folder
        try:
            return run_benchmarks(benchmarks, environment, **options)
        finally:
            del os.environ[VARIABLE]


def _cells(benchmarks: Any, name: str) -> dict[int, list[Any]]:
    """The selected ones, by asv's index."""
    every = list(product(*benchmarks[name]["params"]))
    return {
        index: list(map(literal_eval, every[index]))
        for index in benchmarks.benchmark_selection[name] or []
    }


def _thin_out(benchmarks: Any) -> None:
    """`--quick` is for finding errors, for which the small end of a whole grid serves."""
    for name, benchmark in benchmarks.items():
        cells = _cells(benchmarks, name)
        is_grid = benchmark["params"][:1] == [list(map(repr, PARAMETERS))]
        if is_grid and len(cells) == math.prod(map(len, benchmark["params"])):
            small = [index for index, (m, *_) in cells.items() if m <= _LARGEST_QUICK_M]
            benchmarks.benchmark_selection[name] = small


@contextmanager
def _showing(progress: Path) -> Iterator[None]:
    """Print the newest line of this file, every few seconds in which it has grown.

    It cannot use zonobench's `ticking`, since asv may be installed without zonobench.
    """
    ended = threading.Event()

    def show() -> None:
        with progress.open() as file:
            while not ended.wait(_SECONDS_BETWEEN_LINES):
                if lines := file.read().splitlines():
                    log.info(lines[-1])

    progress.touch()
    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
