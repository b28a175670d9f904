"""A study's progress: a bar on a terminal, and an occasional line in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from zonobench.measure.record import Record
from zonobench.study.runner import Progress

_LOG_SECONDS = 10


@contextmanager
def progress_display() -> Iterator[Progress]:
    console = Console(stderr=True)
    columns = (bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn(), "left")
    # Redrawn seldom, since drawing competes with the measurement.
    display = bars.Progress(
        *columns,
        console=console,
        refresh_per_second=1,
        speed_estimate_period=300,
        disable=not console.is_terminal,
    )
    task = display.add_task("", total=None)
    logged = time.monotonic()

    def update(done: int, total: int, record: Record | None) -> None:
        nonlocal logged
        if record is None:
            display.reset(task, total=total, completed=done)
        display.update(task, completed=done)
        due = record is None or time.monotonic() - logged > _LOG_SECONDS
        if due and not console.is_terminal:
            left = display.tasks[0].time_remaining
            estimate = f", about {timedelta(seconds=left)} left" if left else ""
            console.print(f"{done:,} of {total:,} cases done{estimate}", highlight=False)
            logged = time.monotonic()

    with display:
        yield update
