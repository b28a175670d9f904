"""All that we replace of asv, which has no hooks for any of it. It runs in asv's own process.

Only the benchmarks that `classes.metric` has marked are touched. asv runs all others by itself.
"""

import os
import re
import sys
from collections.abc import Iterator
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest.mock import patch

from asv import util
from asv.benchmarks import Benchmarks
from asv.commands import asv_profiling, compare, find, run
from asv.machine import Machine
from asv.results import Results

from zonobench.asv.classes import STATUS_UNIT
from zonobench.asv.exchange import PLUGGED_IN
from zonobench.asv.lending import lend_packages
from zonobench.asv.running import is_ours, profile_benchmark, run_benchmarks
from zonobench.asv.storing import (
    load_unless_cut_short,
    note_the_repository,
    remove_with_records,
    save_with_records,
    write_json_whole,
)
from zonobench.harness.records.environment import processor_name
from zonobench.harness.records.record import STATUS_CODES, VERIFIED

TESTED_ASV = "0.6.6"  # as in pyproject.toml
_CHECKED = [STATUS_CODES[status] for status in VERIFIED]

_load_machine, _discover = Machine.load, Benchmarks.discover.__func__
_print_table, _unroll = compare.Compare.print_table, compare.unroll_result


def install() -> None:
    if (version := metadata.version("asv")) != TESTED_ASV:
        sys.exit(f"zonobench's plug-in needs asv {TESTED_ASV}, and asv {version} is installed.")
    os.environ[PLUGGED_IN] = "1"
    run.run_benchmarks = find.run_benchmarks = run_benchmarks
    asv_profiling.run_benchmarks = profile_benchmark
    Results.save, Results.rm = save_with_records, remove_with_records
    Results.load_data, util.write_json = load_unless_cut_short, write_json_whole
    Benchmarks.discover = classmethod(_discover_at_the_tip)
    run.Benchmarks = _WithStatuses
    Machine.load = staticmethod(_naming_the_processor)
    compare.Compare.print_table = staticmethod(_table_of_changes)


def _discover_at_the_tip(
    cls: Any, /, conf: Any, repo: Any, environments: Any, commits: Any, **options: Any
) -> Any:
    """List the benchmarks as the tip of the branch has them, with our packages in reach.

    An earlier commit may lack what they import, and asv would print that traceback.
    """
    lend_packages(environments)
    # asv mirrors a remote one in a folder with the project's name.
    note_the_repository(Path(conf.repo if Path(str(conf.repo)).is_dir() else conf.project))
    tips = [repo.get_hash_from_name(branch) for branch in conf.branches[:1]]
    return _discover(cls, conf, repo, environments, [*tips, *commits], **options)


class _WithStatuses(Benchmarks):  # type: ignore[misc]
    """A selection of benchmarks in which each cell has its status too.

    Without it, a lost answer would look unselected.
    """

    def __init__(self, *given: Any, **named: Any) -> None:
        super().__init__(*given, **named)
        selection = self.benchmark_selection
        for name, benchmark in list(self.items()):
            status = self._all_benchmarks.get(f"{name.rpartition('.')[0]}.track_status")
            if status and is_ours(status) and status["params"] == benchmark["params"]:
                self[status["name"]] = status
                selection[status["name"]] = sorted({*selection[status["name"]], *selection[name]})


def _naming_the_processor(*given: Any, **named: Any) -> Any:
    """Load the machine. Virtual ones give one name, such as "AMD EPYC", to many generations."""
    machine = _load_machine(*given, **named)
    if not re.search(r"\d", getattr(machine, "cpu", "")):
        machine.cpu = processor_name()
    return machine


def _table_of_changes(conf: Any, *given: Any, **named: Any) -> Any:
    """Compare two commits as asv does, but show any status without a checked answer as failed.

    asv takes a larger number for a worse one, and no failure is better than another.
    """
    listed = Benchmarks.load(conf)
    statuses = {name for name, benchmark in listed.items() if benchmark["unit"] == STATUS_UNIT}
    with patch.object(compare, "unroll_result", partial(_cells, statuses)):
        return _print_table(conf, *given, **named)


def _cells(statuses: set[str], name: str, *given: Any) -> Iterator[tuple[Any, ...]]:
    for cell, value, *rest in _unroll(name, *given):
        is_lost = name in statuses and value in STATUS_CODES.values() and value not in _CHECKED
        yield cell, None if is_lost else value, *rest
