"""Running sweeps on this machine: one after another, or several at once on cores of their own."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue

import psutil

from zonobench.base.errors import InputError
from zonobench.base.units import counted, format_bytes
from zonobench.harness.processes.cores import physical_cores, stay_on
from zonobench.harness.processes.host import Hosts, use_own_hosts
from zonobench.harness.records.record import Record
from zonobench.harness.studies.spec import Study
from zonobench.harness.studies.tasks import Task


def lack_of_room(jobs: int, study: Study) -> str | None:
    """Say why so many jobs would disturb one another's times or limits, if they would."""
    if jobs == 1:
        return None
    needed, usable = jobs * study.threads, len(physical_cores())
    if needed > usable:
        each = f"{jobs} jobs of {counted(study.threads, 'thread')}"
        return f"{each} need {needed} physical cores, and only {usable} may be used here"
    memory = psutil.virtual_memory().total
    if jobs * study.memory_limit > memory:
        each = f"{jobs} jobs with a memory_limit of {format_bytes(study.memory_limit)}"
        return f"{each} could use more than this machine's {format_bytes(memory)}"
    return None


def require_room(jobs: int, study: Study) -> None:
    if cause := lack_of_room(jobs, study):
        raise InputError(f"{cause}; ask for fewer jobs")


class ThisMachine:
    """Runs up to so many sweeps at once.

    Each job is a thread that only waits for its own hosts, which do all the solving.
    """

    def __init__(self, jobs: int) -> None:
        self._hosts = [Hosts() for _ in range(jobs)]
        self._threads = ThreadPoolExecutor(jobs)

    def close(self) -> None:
        """Stop whatever is still running, and leave no process."""
        for hosts in self._hosts:
            hosts.stopped.set()
        self._threads.shutdown()
        for hosts in self._hosts:
            hosts.close()

    def run(self, tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        shares = self._shares_of_the_cores(tasks)
        if len(shares) > 1:
            return self._at_once(shares, tasks)
        return ((task, record) for task in tasks for record in task.run())

    def _shares_of_the_cores(self, tasks: list[Task]) -> list[set[int]]:
        """List the processors of each job that can have a core for each of its threads."""
        if len(self._hosts) == 1 or not tasks:
            return []
        threads = max(case.threads for task in tasks for case in task.cases)
        cores = physical_cores()
        jobs = min(len(self._hosts), len(cores) // threads)
        return [set().union(*cores[job * threads : (job + 1) * threads]) for job in range(jobs)]

    def _at_once(self, shares: list[set[int]], tasks: list[Task]) -> Iterator[tuple[Task, Record]]:
        # The longest go first, so that the jobs end at about the same time.
        waiting = iter(sorted(tasks, key=lambda task: len(task.known) - len(task.cases)))
        news: SimpleQueue[tuple[Task, Record] | Future[None]] = SimpleQueue()

        def job(hosts: Hosts, processors: set[int]) -> None:
            use_own_hosts(hosts)
            stay_on(processors)
            for task in waiting:
                for record in task.run():
                    news.put((task, record))

        for hosts, processors in zip(self._hosts, shares, strict=False):
            self._threads.submit(job, hosts, processors).add_done_callback(news.put)
        for _ in shares:
            while not isinstance(latest := news.get(), Future):
                yield latest
            latest.result()  # a job has ended, and this raises whatever ended it
