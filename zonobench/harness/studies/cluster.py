"""Running sweeps on Dask workers. Only this file needs the `cluster` extra."""

import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

from distributed import Client, KilledWorker, Queue
from distributed.comm.addressing import get_address_host_port

from zonobench.base.errors import InputError
from zonobench.harness.measuring.measurement import bare_record
from zonobench.harness.records.record import Record, decode, encode
from zonobench.harness.studies.tasks import Task

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1

# A worker with several threads must still measure one thing at a time.
_measuring = threading.Lock()


def _on_worker(task: Task, number: int, queue: Any) -> None:
    """Run a sweep on this worker, and send each Record as it ends, with the number of its task.

    A sweep stays on one worker, so that competitors share hardware.
    """
    with _measuring:
        for record in task.run():
            queue.put((number, encode(record).decode()))


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            get_address_host_port(address)  # a Client that is given a malformed one hangs at exit
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        if not self._client.nthreads():
            warnings.warn("the scheduler has no workers yet; waiting for one", stacklevel=2)

    def close(self) -> None:
        self._client.close()

    def run(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        """Run sweeps on the cluster, and yield their Records.

        Dask reruns a sweep whose worker died, so a case may be reported more than once.
        """
        try:
            yield from self._run(tasks)
        except OSError as error:
            raise InputError(
                f"lost the Dask scheduler ({error}). The finished cases are safe, and the same "
                "command resumes"
            ) from None

    def _run(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        queue = Queue(f"zonobench-{uuid.uuid4().hex}", client=self._client)
        waiting = [number for number, task in enumerate(tasks) if len(task.known) < len(task.cases)]
        running: dict[Any, Task] = {}
        while waiting or running:
            # One sweep a worker: a second would only wait there while another worker idles.
            while waiting and len(running) < max(1, len(self._client.nthreads())):
                number = waiting.pop(0)
                future = self._client.submit(_on_worker, tasks[number], number, queue, pure=False)
                running[future] = tasks[number]
            ended = [future for future in running if future.done()]
            if not ended:
                time.sleep(_POLL_SECONDS)
            for number, line in queue.get(batch=True):
                yield tasks[number], decode(line)
            for future in ended:
                task = running.pop(future)
                try:
                    future.result()
                except KilledWorker:
                    message = "every worker that was given this problem died"
                    yield from ((task, bare_record(case, "error", message)) for case in task.cases)
                except Exception as error:
                    raise InputError(
                        f"a Dask worker could not run a case ({error!r}); "
                        "is the same zonobench installed there?"
                    ) from None
        queue.close()
