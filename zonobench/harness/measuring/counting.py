"""Instructions executed while building and while solving, counted by valgrind's cachegrind.

Python starts some fifty times slower there, so one process serves every case, and this module is
its program. cachegrind gives a total only when a process ends, and a fork inherits the count so
far. So a child that exits at once reads the counter, and the difference of two such readings is
the work between them.
"""

import ctypes
import gc
import json
import os
import pickle
import shutil
import subprocess
import sys
import traceback
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, NoReturn

from zonobench.harness.measuring.measurement import bare_record
from zonobench.harness.measuring.steps import rehearsal
from zonobench.harness.processes.cores import usable_processors
from zonobench.harness.processes.host import THREAD_VARIABLES
from zonobench.harness.records.record import AsvRecord
from zonobench.solving.assessment import assess
from zonobench.solving.build_and_solve import attempt
from zonobench.solving.calibration import asked_again
from zonobench.solving.case import Case

NO_VALGRIND = "valgrind is not installed (on Debian or Ubuntu: sudo apt-get install valgrind)"

# SCS uses MKL, whose wider kernels take up to 2 % more instructions by where malloc put an array.
_REPEATABLE = {"PYTHONHASHSEED": "0", "MKL_ENABLE_INSTRUCTIONS": "SSE4_2"}
_WHERE = "ZONOBENCH_COUNTS"  # the folder in which valgrind leaves a process's total
_VALGRIND = [
    *("valgrind", "-q", "--tool=cachegrind", "--cache-sim=no", "--vgdb=no"),
    *("--read-inline-info=no", f"--cachegrind-out-file=%q{{{_WHERE}}}/%p"),
    *("--trace-children=yes", "--trace-children-skip=*/ldd,*/dpkg-query,*/git"),
]
_CASES = "cases.pickle"

Fields = dict[str, Any]  # of a Record, with where to find its counts


def count(cases: list[Case]) -> list[AsvRecord]:
    """Solve and check each case, and count its `instructions`, with those of a solver's program."""
    if not shutil.which("valgrind"):
        return [_record(case, {"status": "unavailable", "message": NO_VALGRIND}) for case in cases]
    with TemporaryDirectory() as name:
        folder = Path(name)
        copies = list(map(replace, cases))  # which have nothing cached
        (folder / _CASES).write_bytes(pickle.dumps((copies, usable_processors())))
        environment = os.environ | _REPEATABLE | dict.fromkeys(THREAD_VARIABLES, "1")
        environment.pop("OPENBLAS_CORETYPE", None)  # valgrind's processor has no AVX-512
        done = subprocess.run(
            [*_VALGRIND, sys.executable, "-P", "-m", __name__],
            env=environment | {_WHERE: name},
            capture_output=True,
            text=True,
        )
        said = [line for line in done.stderr.splitlines() if not line.startswith("--")]
        crashed = {"status": "error", "message": f"its process died. {' '.join(said)[-300:]}"}
        found = (_result(folder, number) or crashed for number in range(len(cases)))
        return list(map(_record, cases, found))


def _record(case: Case, fields: Fields) -> AsvRecord:
    return AsvRecord(**vars(bare_record(case, fields["status"])) | fields)


def _result(folder: Path, number: int) -> Fields | None:
    if not (file := folder / f"{number}.json").exists():
        return None
    fields: Fields = json.loads(file.read_text())
    if readings := fields.pop("readings", None):
        start, built, end = (_total(folder / str(pid)) for pid in readings)
        programs = sum(map(_total, Path(fields.pop("programs")).iterdir()))
        fields["instructions"] = {"build": built - start, "solve": end - built + programs}
    return fields


def _total(file: Path) -> int:
    return int(file.read_bytes().rpartition(b"summary:")[2])


_libc = ctypes.PyDLL(None)  # its fork runs none of Python's hooks, which would be counted


def _reading() -> int:
    """Have valgrind write the count so far to a file, and return the number in that file's name."""
    pid: int = _libc.fork()
    if pid == 0:
        _libc._exit(0)
    os.waitpid(pid, 0)
    return pid


class _Watched:
    """A solver that takes a reading when it is first called, which is where building ends."""

    def __init__(self, adapter: Any, readings: list[int]) -> None:
        self._adapter, self._readings = adapter, readings

    def __getattr__(self, name: str) -> Any:
        return getattr(self._adapter, name)

    def solve(self, *arguments: Any, **named: Any) -> Any:
        if len(self._readings) == 1:
            self._readings.append(_reading())
        return self._adapter.solve(*arguments, **named)


def _counted(case: Case, folder: Path) -> Fields:
    """Solve and check a case, with readings around the try that would be timed."""
    readings: list[int] = []
    adapter: Any = _Watched(case.adapter, readings)
    watched = replace(case, adapter=adapter)
    os.environ[_WHERE] = programs = mkdtemp(dir=folder)  # those that start now write there
    readings.append(_reading())
    tried = attempt(watched)
    readings.append(_reading())
    os.environ[_WHERE] = str(folder)
    found = assess(case, tried)
    if again := asked_again(case, tried, found.verdict):
        return _counted(again, folder)
    return {
        "status": found.verdict.status,
        "message": found.message,
        "objective": found.objective,
        "certified": found.certificate.holds,
        "claimed": tried.solution.claim,
        "iterations": tried.solution.iterations,
        "readings": readings,
        "programs": programs,
    }


def _warm_up(case: Case) -> None:
    with suppress(Exception):  # the case itself will say what is wrong
        case.adapter.load()
        if case.adapter.forkable:  # else it may hold a licence, which no fork would have
            attempt(rehearsal(case).with_built_in("cube"))


def _serve(folder: Path) -> NoReturn:
    """Count each case in a fork, so that none depends on those before it or takes them down."""
    gc.disable()
    cases, processors = pickle.loads((folder / _CASES).read_bytes())
    for case in {case.solver: case for case in cases}.values():
        _warm_up(case)
    for number, case in enumerate(cases):
        if number >= processors:
            os.wait()  # counts do not depend on the load, so every processor is used
        if os.fork() == 0:
            try:
                result = _counted(case, folder)
            except BaseException as error:
                message = traceback.format_exception_only(error)[-1].strip()
                result = {"status": "error", "message": message}
            (folder / f"{number}.json").write_text(json.dumps(result))
            os._exit(0)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    os._exit(0)


if __name__ == "__main__":
    _serve(Path(os.environ[_WHERE]))
