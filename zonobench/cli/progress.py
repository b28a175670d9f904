"""Progress on standard error: a bar or a spinner on a terminal, and an occasional line in a log."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

_LOG_SECONDS = 10


@contextmanager
def spinner(doing: str, wanted: bool = True) -> Iterator[None]:
    """Shown only once the work has taken a second."""
    console = Console(stderr=True)
    columns = (bars.SpinnerColumn(), doing, bars.TimeElapsedColumn())
    display = bars.Progress(*columns, console=console, refresh_per_second=4, transient=True)
    display.add_task("", total=None)
    timer = threading.Timer(1, display.start)
    if wanted and console.is_terminal:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if timer.ident:
            timer.join()
            display.stop()


@contextmanager
def progress_display(estimate: bool = True) -> Iterator[Callable[..., None]]:
    """It is told the cases done and their total. The first call starts the clock."""
    console = Console(stderr=True)
    clock = (bars.TimeRemainingColumn(), "left") if estimate else (bars.TimeElapsedColumn(),)
    columns = (bars.BarColumn(), bars.MofNCompleteColumn(), *clock)
    # Redrawn seldom, since drawing competes with the measurement.
    display = bars.Progress(
        *columns,
        console=console,
        refresh_per_second=1,
        speed_estimate_period=300,
        disable=not console.is_terminal,
        transient=not estimate,
    )
    task = display.add_task("", total=None)
    logged: float | None = None

    def update(done: int, total: int, *_: object) -> None:
        nonlocal logged
        if logged is None:
            display.reset(task, total=total, completed=done)
        display.update(task, completed=done)
        due = logged is None or time.monotonic() - logged > _LOG_SECONDS
        if due:
            logged = time.monotonic()
        if due and not console.is_terminal:
            left = display.tasks[0].time_remaining if estimate else None
            rest = f", about {timedelta(seconds=left)} left" if left else ""
            console.print(f"{done:,} of {total:,} cases done{rest}", highlight=False)

    if not console.is_terminal:
        yield update
        return
    with display:
        yield update
