"""The plug-in's part of a run: ask the measured commit for its numbers, and give them to asv."""

import math
import os
import signal
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
from asv import runner
from asv.console import log
from asv.results import Results
from asv.util import UserError

from zonobench.asv.exchange import PROGRESS, REPLY, REQUEST, Answer, Cell, Reply, Request
from zonobench.asv.lending import require_the_pins
from zonobench.asv.options import changes_to_studies, chosen_cells, require_honoured
from zonobench.asv.printing import Printer
from zonobench.asv.storing import adds_to, hold, note_whether_quick, note_whether_to_append
from zonobench.solving.case import DEFAULT_TIME_LIMIT

_PROGRAM = "zonobench.asv.measuring"
_NO_LAYER = "No module named 'zonobench.asv'"
_SECONDS_BETWEEN_LINES = 8

Chosen = dict[str, list[int]]  # asv's indices of cells, by benchmark


def is_ours(benchmark: dict[str, Any]) -> bool:
    return bool(benchmark.get("of_zonobench"))


def run_benchmarks(benchmarks: Any, environment: Any, **options: Any) -> Any:
    """Stand in for asv's function of this name."""
    note_whether_quick(options.get("quick", False))
    others = benchmarks.filter_out({name for name in benchmarks if is_ours(benchmarks[name])})
    if ours := benchmarks.filter_out(set(others)):
        require_honoured(options.get("extra_params") or {}, beside_others=bool(others))
        note_whether_to_append(options.get("append_samples", False))
        require_the_pins(environment)
        _round_by_round(ours, environment, options)
    return runner.run_benchmarks(others, environment, **options) if others else options["results"]


def _round_by_round(benchmarks: Any, environment: Any, options: dict[str, Any]) -> None:
    """Measure afresh in each of asv's rounds, which it counts down."""
    attributes, is_quick = options.get("extra_params") or {}, options.get("quick", False)
    changes = changes_to_studies(attributes, is_quick)
    rounds = {
        name: 1 if is_quick else attributes.get("rounds", benchmark.get("rounds", 1))
        for name, benchmark in benchmarks.items()
    }
    for number in options.get("run_rounds") or range(max(rounds.values()), 0, -1):
        names = [name for name in sorted(benchmarks) if rounds[name] >= number]
        chosen = {name: chosen_cells(benchmarks, name, is_quick) for name in names}
        request = _request(benchmarks, chosen, changes, options.get("profile", False))
        if chosen and not _run(benchmarks, chosen, request, environment, options["results"]):
            return


def profile_benchmark(benchmarks: Any, environment: Any, **options: Any) -> Any:
    """Serve `asv profile`, which stores no time, and is most wanted on a slow cell."""
    ((name, benchmark),) = benchmarks.items()
    if not is_ours(benchmark):
        return runner.run_benchmarks(benchmarks, environment, **options)
    chosen, results = {name: chosen_cells(benchmarks, name, is_quick=False)}, Results.unnamed()
    changes = {"repeats": 1, "time_limit": DEFAULT_TIME_LIMIT}
    _run(benchmarks, chosen, _request(benchmarks, chosen, changes, True), environment, results)
    if not results.has_profile(name):
        raise UserError("There is no profile, since the cell has no checked answer.")
    return results


def _request(benchmarks: Any, chosen: Chosen, changes: dict[str, Any], profile: bool) -> Request:
    cells: dict[str, list[Cell]] = {}
    for name, indices in chosen.items():
        every = list(product(*benchmarks[name]["params"]))
        cells[name] = [every[at] for at in indices]
    return Request(str(Path(benchmarks.benchmark_dir).absolute()), cells, changes, profile)


def _run(benchmarks: Any, chosen: Chosen, request: Request, environment: Any, results: Any) -> bool:
    """Measure one round and add it to the results. Returns whether this commit can be measured."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / REQUEST).write_bytes(msgspec.json.encode(request))
        printed = _follow_the_program(environment, folder)
        if not (folder / REPLY).exists() and _NO_LAYER in printed:
            log.warning("Skipped: this commit is from before zonobench.asv.")
            return False
        if printed:
            log.warning(printed)
        reply, printer = _reply_in(folder, chosen), Printer()
        for name, indices in chosen.items():
            answers = dict(zip(indices, reply.answers[name], strict=True))
            profile = (folder / name).read_bytes() if (folder / name).exists() else None
            _add(results, benchmarks[name], answers, profile)
            printer.print_result(results, benchmarks[name], answers)
    hold(results, reply.records)
    return True


def _follow_the_program(environment: Any, folder: Path) -> str:
    """Run the commit's program and show its progress. Returns whatever else it has printed."""
    log.info(f"Benchmarking {environment.name}")
    variables = os.environ | environment.env_vars
    variables["PYTHONPATH"] = variables.get("ASV_PYTHONPATH", "")  # as asv's own programs have it
    program = environment.run(
        ["-P", "-m", _PROGRAM, str(folder)],
        env=variables,
        cwd=folder,
        redirect_stderr=True,
        return_popen=True,
    )
    printed, shown, last_step = [], -math.inf, ""
    try:
        for line in (raw.decode(errors="replace").rstrip() for raw in program.stdout):
            step = line.removeprefix(PROGRESS)
            if step == line:
                printed.append(line)
            elif time.monotonic() - shown > _SECONDS_BETWEEN_LINES or _is_news(step, last_step):
                log.info(step)
                log.flush()  # or the line would end only with the next one
                shown, last_step = time.monotonic(), step
    finally:
        with suppress(ProcessLookupError):
            os.killpg(program.pid, signal.SIGTERM)  # asv gave it a group that Ctrl-C misses
        program.wait()
    return "\n".join(printed)


def _is_news(step: str, last_step: str) -> bool:
    """Whether a step is of another kind than the last, and does not just count on."""
    return step.partition(":")[0] != last_step.partition(":")[0]


def _reply_in(folder: Path, chosen: Chosen) -> Reply:
    if not (folder / REPLY).exists():
        crash = Answer(cause="this commit crashed, as shown above", has_failed=True)
        return Reply({name: [crash] * len(indices) for name, indices in chosen.items()})
    reply = msgspec.json.decode((folder / REPLY).read_bytes(), type=Reply)
    if reply.refusal:
        raise UserError(reply.refusal)
    return reply


def _add(results: Any, benchmark: Any, answers: dict[int, Answer], profile: bytes | None) -> None:
    """Add a benchmark's cells to asv's results, where NaN is skipped and None has failed."""
    count = math.prod(map(len, benchmark["params"]))
    values: list[Any] = [math.nan] * count
    samples: list[Any] = [None] * count
    numbers: list[Any] = [None] * count  # of solves in a sample
    for at, answer in answers.items():
        if isinstance(answer.value, list):
            values[at], samples[at], numbers[at] = True, answer.value, 1
        elif answer.value is not None or answer.has_failed:
            values[at] = answer.value
    exit_status = int(any(answer.has_failed for answer in answers.values()))
    exit_status = exit_status or results.errcode.get(benchmark["name"], 0)  # of an earlier round
    results.add_result(
        benchmark,
        runner.BenchmarkResult(values, samples, numbers, exit_status, "", profile),
        selected_idx=answers.keys(),
        record_samples=True,
        append_samples=adds_to(results.started_at.get(benchmark["name"], 0) / 1000),
    )
