"""Progress on standard error: a bar or a spinner on a terminal, and an occasional line in a log."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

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
def progress_display(transient: bool = False) -> Iterator[Callable[..., None]]:
    """It is told the cases done and their total. The first call starts the clock."""
    console = Console(stderr=True)
    doing = bars.TextColumn("{task.description}")
    columns = (bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn(), doing)
    # Redrawn seldom, since drawing competes with the measurement.
    display = bars.Progress(
        *columns,
        console=console,
        refresh_per_second=1,
        disable=not console.is_terminal,
        transient=transient,
    )
    task = display.add_task("", total=None)
    logged: float | None = None

    def update(done: int, total: int, *_: object) -> None:
        if logged is None:
            display.reset(task, total=total, completed=done)
        display.update(task, total=total, completed=done)
        log_if_due()

    def log_if_due() -> None:
        nonlocal logged
        if console.is_terminal:
            logged = time.monotonic()
        elif logged is None or time.monotonic() - logged > _LOG_SECONDS:
            logged, now = time.monotonic(), display.tasks[0]
            doing = f"; {now.description}" if now.description else ""
            console.out(f"{now.completed:,.0f} of {now.total:,} cases done{doing}", highlight=False)

    # Most cases end in the last rounds of their sweep, so the rounds are shown too.
    class Rounds(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            display.update(task, description=record.getMessage())
            log_if_due()

    with ExitStack() as stack:
        rounds, handler = logging.getLogger("zonobench.rounds"), Rounds()
        rounds.setLevel(logging.INFO)
        rounds.addHandler(handler)
        stack.callback(rounds.removeHandler, handler)
        if console.is_terminal:
            stack.enter_context(display)
        yield update
