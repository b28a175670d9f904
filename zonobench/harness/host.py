"""Long-lived processes that fork supervised children.

A host has imported its solver and nothing of the caller's, so a fork is quick, safe from the
caller's threads, and starts from the same state every time.
"""

import atexit
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, Pipe

from zonobench.harness.jobs import Failure, Job, Outcome
from zonobench.harness.supervisor import Child, scratch
from zonobench.harness.supervisor_watch import Abandoned

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@dataclass(frozen=True)
class Setup:
    """Jobs with equal setups share a host, which calls `preload` once when it starts."""

    key: Hashable
    threads: int
    preload: Callable[[], object] = field(compare=False)


class _Host:
    def __init__(self, setup: Setup) -> None:
        self.connection, theirs = Pipe()
        variables = dict.fromkeys(THREAD_VARIABLES, str(setup.threads))
        variables["PYTHONPATH"] = os.pathsep.join(path or "." for path in sys.path)
        # Dask's nanny sets these, and a case must run alike on a worker and here.
        variables["PYTHONHASHSEED"] = "0"
        # Dask's workers tune malloc, which would change both times and memory.
        inherited = {
            key: value for key, value in os.environ.items() if not key.startswith("MALLOC_")
        }
        program = f"from {__name__} import serve; serve({theirs.fileno()})"
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                env=inherited | variables,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C reaches the caller alone, who then closes us
            )
        # A thread pool that is already running does not survive a fork.
        self.connection.send(setup.preload if setup.threads == 1 else None)
        self._is_ready = False

    def wait_until_ready(self) -> None:
        if not self._is_ready:
            self._is_ready = self.connection.recv()

    def close(self) -> None:
        self.connection.close()
        try:
            self.process.wait(2)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


_hosts: dict[Setup, _Host] = {}
_one_at_a_time = threading.Lock()
_one_in_each_host: dict[Setup, threading.Lock] = {}


def _forget_the_parents_hosts() -> None:
    """In a fork. Its locks may be held by threads that it does not have."""
    global _one_at_a_time
    _one_at_a_time = threading.Lock()
    _one_in_each_host.clear()
    while _hosts:
        host = _hosts.popitem()[1]
        host.connection.close()  # or the host would outlive the parent's own end of it
        host.process.returncode = 0  # it is not ours to wait for


os.register_at_fork(after_in_child=_forget_the_parents_hosts)


def _host_for(setup: Setup) -> _Host:
    if setup in _hosts and _hosts[setup].process.poll() is not None:
        _hosts.pop(setup).close()
    if setup not in _hosts:
        _hosts[setup] = _Host(setup)
    return _hosts[setup]


def start_hosts(setups: Iterable[Setup]) -> None:
    with _one_at_a_time, suppress(EOFError, OSError):  # a job will say what is wrong
        for host in [_host_for(setup) for setup in setups]:
            host.wait_until_ready()


def run_hosted(job: Job, setup: Setup) -> Outcome:
    machine = _one_at_a_time if job.alone else nullcontext()
    with machine, _one_in_each_host.setdefault(setup, threading.Lock()):
        try:
            host = _host_for(setup)
            host.wait_until_ready()
            host.connection.send(job)
            outcome: Outcome = host.connection.recv()
        except BaseException as error:
            if lost := _hosts.pop(setup, None):
                lost.close()
            if not isinstance(error, EOFError | OSError):
                raise
            return Outcome([], Failure("error", f"the measuring process was lost ({error!r})"))
        return outcome


def end_warm_children() -> None:
    """They hold memory, and perhaps a licence."""
    with _one_at_a_time:
        for host in _hosts.values():
            with suppress(OSError):
                host.connection.send(None)


@atexit.register
def close_hosts() -> None:
    while _hosts:
        _hosts.popitem()[1].close()


def serve(descriptor: int) -> None:
    connection = Connection(descriptor)
    with suppress(EOFError, OSError, Abandoned), closing(Child(connection)) as child:
        if preload := connection.recv():
            _preload(preload)
        connection.send(True)
        while True:
            if job := connection.recv():
                connection.send(child.run(job))
            else:
                child.close()
    os._exit(0)  # unloading the solvers would only keep the caller waiting


def _preload(preload: Callable[[], object]) -> None:
    """Try it in a child first: a solver that crashes or hangs must not take the host along."""

    def trial() -> Iterator[None]:
        yield
        preload()

    failure = Child().run(Job(trial, time_limit=60, memory_limit=2 * 10**9)).failure
    if failure is None or failure.status == "unavailable":
        with suppress(Exception), scratch() as folder:
            tempfile.tempdir = folder  # nothing that the solver keeps there may outlive this
            preload()
        tempfile.tempdir = None
