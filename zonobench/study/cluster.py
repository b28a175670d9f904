"""Running contests on Dask workers. Only this file needs the `cluster` extra."""

import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

from distributed import Client, KilledWorker, Queue
from distributed.comm.addressing import get_address_host_port

from zonobench.errors import InputError
from zonobench.measure.measurement import bare_record
from zonobench.measure.record import Record, decode, encode
from zonobench.study.grid import Contest
from zonobench.study.turns import Rules, take_turns

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1

# A worker with several threads must still measure one thing at a time.
_measuring = threading.Lock()


def _on_worker(contest: Contest, rules: Rules, queue: Any) -> None:
    """A contest stays on one worker, so competitors share hardware. Records leave as they end."""
    with _measuring:
        for record in take_turns(contest, rules):
            queue.put(encode(record).decode())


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

    def run(self, contests: list[Contest], rules: Rules) -> Iterator[Record]:
        """Dask reruns a contest whose worker died, so a case may be reported more than once."""
        try:
            yield from self._run(contests, rules)
        except OSError as error:
            raise InputError(
                f"lost the Dask scheduler ({error}). The finished cases are safe, and the same "
                "command resumes"
            ) from None

    def _run(self, contests: list[Contest], rules: Rules) -> Iterator[Record]:
        queue = Queue(f"zonobench-{uuid.uuid4().hex}", client=self._client)
        waiting = list(contests)
        running: dict[Any, Contest] = {}
        while waiting or running:
            # One contest a worker: a second would only wait there while another worker idles.
            while waiting and len(running) < max(1, len(self._client.nthreads())):
                contest = waiting.pop(0)
                running[self._client.submit(_on_worker, contest, rules, queue, pure=False)] = (
                    contest
                )
            ended = [future for future in running if future.done()]
            if not ended:
                time.sleep(_POLL_SECONDS)
            yield from map(decode, queue.get(batch=True))
            for future in ended:
                contest = running.pop(future)
                try:
                    future.result()
                except KilledWorker:
                    message = "every worker that was given this problem died"
                    yield from (bare_record(case, "error", message) for case in contest)
                except Exception as error:
                    raise InputError(
                        f"a Dask worker could not run a case ({error!r}); "
                        "is the same zonobench installed there?"
                    ) from None
        queue.close()
