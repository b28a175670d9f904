"""Long-lived processes that fork supervised children.

A host has imported its solver and nothing of the caller's, so a fork is quick, safe from the
caller's threads, and starts from the same state every time.
"""

import atexit
import math
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import closing, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, Pipe

from zonobench.harness.processes.jobs import Failure, Job, Outcome
from zonobench.harness.processes.keeper import fork_below_a_keeper
from zonobench.harness.processes.start_limits import StartLimits
from zonobench.harness.processes.supervisor import Child, open_standard_streams, scratch
from zonobench.harness.processes.tree import children
from zonobench.harness.processes.watch import Abandoned

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Setup:
    """What a host is started with.

    Jobs with equal setups share a host, which calls `preload` once when it starts.
    """

    key: Hashable
    threads: int
    preload: Callable[[], object] = field(compare=False)


class _Host:
    def __init__(self, setup: Setup, stopped: threading.Event) -> None:
        self._stopped = stopped
        open_standard_streams()
        self.connection, theirs = Pipe()
        their_lifeline, self._lifeline = Pipe(duplex=False)
        variables = dict.fromkeys(THREAD_VARIABLES, str(setup.threads))
        variables["PYTHONPATH"] = os.pathsep.join(_search_path())
        # Dask's nanny sets these, and a case must run alike on a worker and here.
        variables["PYTHONHASHSEED"] = "0"
        # Dask's workers tune malloc, which would change both times and memory.
        inherited = {
            key: value for key, value in os.environ.items() if not key.startswith("MALLOC_")
        }
        descriptors = (theirs.fileno(), their_lifeline.fileno())
        program = f"from {__name__} import serve; serve{descriptors}"
        with theirs, their_lifeline:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                env=inherited | variables,
                pass_fds=descriptors,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C reaches the caller alone, who then closes us
            )
        # A thread pool that is already running does not survive a fork.
        self.connection.send(setup.preload if setup.threads == 1 else None)
        self._is_ready = False
        self._failure: Failure | None = None

    def wait_until_ready(self, time_limit: float, memory_limit: int) -> Failure | None:
        """Wait for the preload, within the limits on a start, and say which it passed, if any."""
        if self._is_ready or self._failure:
            return self._failure
        limits = StartLimits(self.process.pid, time_limit, memory_limit)
        while not self._has_answered():
            self._failure = limits.broken()
            if self._failure:
                self.hang_up()
                return self._failure
        self._is_ready = self.connection.recv()
        return None

    def run(self, job: Job) -> Outcome:
        self.connection.send(job)
        while not self._has_answered():
            pass
        outcome: Outcome = self.connection.recv()
        return outcome

    def _has_answered(self) -> bool:
        """Wait a moment for an answer, unless another thread has said that none is wanted."""
        if self._stopped.is_set():
            raise Abandoned
        return self.connection.poll(_POLL_SECONDS)

    def is_lost(self) -> bool:
        """Whether it has ended, and no job is still to hear why."""
        return self.process.poll() is not None and self._failure is None

    def hang_up(self) -> None:
        """Close our ends of its pipes. It then ends, or its keeper kills it."""
        self.connection.close()
        self._lifeline.close()

    def close(self) -> None:
        self.hang_up()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def _search_path() -> list[str]:
    """List our own `sys.path` as text.

    Python imports nothing from a `Path` in it, so such a one goes last, where it hides nothing.
    """
    texts = [entry or "." for entry in sys.path if isinstance(entry, str)]
    return texts + [os.fsdecode(entry) for entry in sys.path if isinstance(entry, os.PathLike)]


class Hosts:
    """A host for each solver. They run one job at a time, so that no job disturbs another."""

    def __init__(self) -> None:
        self.running: dict[Setup, _Host] = {}
        self.stopped = threading.Event()  # once it is set, each job raises Abandoned
        self._one_at_a_time = threading.Lock()

    def start(self, setups: Iterable[Setup], time_limit: float, memory_limit: int) -> None:
        with self._one_at_a_time, suppress(EOFError, OSError):  # a job will say what is wrong
            for host in [self._host_for(setup) for setup in setups]:
                host.wait_until_ready(time_limit, memory_limit)

    def run(self, job: Job, setup: Setup) -> Outcome:
        with self._one_at_a_time:
            try:
                host = self._host_for(setup)
                if failure := host.wait_until_ready(job.time_limit, job.memory_limit):
                    self.running.pop(setup).close()
                    return Outcome([], failure)
                return host.run(job)
            except BaseException as error:
                if lost := self.running.pop(setup, None):
                    lost.close()
                if not isinstance(error, EOFError | OSError):
                    raise
                return Outcome([], Failure("error", f"the measuring process was lost ({error!r})"))

    def end_warm_children(self) -> None:
        """End the processes that are kept for repeats, which hold memory and perhaps a licence."""
        with self._one_at_a_time:
            for host in self.running.values():
                with suppress(OSError):
                    host.connection.send(None)

    def close(self) -> None:
        while self.running:
            self.running.popitem()[1].close()

    def disown(self) -> None:
        """Drop the hosts in a fork, and the lock too, which a thread that it lacks may hold."""
        self._one_at_a_time = threading.Lock()
        while self.running:
            host = self.running.popitem()[1]
            host.hang_up()  # or the host would outlive the parent's own ends of its pipes
            host.process.returncode = 0  # it is not ours to wait for

    def _host_for(self, setup: Setup) -> _Host:
        if setup in self.running and self.running[setup].is_lost():
            self.running.pop(setup).close()
        if setup not in self.running:
            self.running[setup] = _Host(setup, self.stopped)
        return self.running[setup]


_shared = Hosts()
_in_use = ContextVar("hosts", default=_shared)
os.register_at_fork(after_in_child=_shared.disown)
atexit.register(_shared.close)


def hosts() -> Hosts:
    """Return this thread's hosts. They are those of the whole process, unless it has its own."""
    return _in_use.get()


def use_own_hosts(own: Hosts) -> None:
    """Give this thread hosts of its own, so that its jobs run beside those of other threads."""
    _in_use.set(own)


def serve(descriptor: int, lifeline: int) -> None:
    fork_below_a_keeper(descriptor, lifeline)
    connection = Connection(descriptor)
    with suppress(EOFError, OSError, Abandoned), closing(Child(connection)) as child:
        if preload := connection.recv():
            _preload(preload, child)
        connection.send(True)
        while True:
            if job := connection.recv():
                connection.send(child.run(job))
            else:
                child.close()
    os._exit(0)  # unloading the solvers would only keep the caller waiting


def _preload(preload: Callable[[], object], child: Child) -> None:
    """Load the solver into the host, if a trial in a child shows that to be safe.

    A solver that crashes must not take the host along. One that starts a program is left for each
    case to load, since the program then counts as the case's. The caller limits the trial.
    """

    def trial() -> Iterator[bool | None]:
        preload()
        yield None
        yield bool(children(os.getpid()))

    outcome = child.run(Job(trial, time_limit=math.inf, memory_limit=sys.maxsize))
    is_harmless = outcome.failure is None or outcome.failure.status == "unavailable"
    if is_harmless and not any(outcome.results):
        with suppress(Exception), scratch() as folder:
            tempfile.tempdir = folder  # nothing that the solver keeps there may outlive this
            preload()
        tempfile.tempdir = None
