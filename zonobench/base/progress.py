"""What every display of progress needs: a steady tick, and news of the rounds."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ROUNDS = logging.getLogger("zonobench.rounds")


@contextmanager
def ticking(seconds: float, tick: Callable[[], object]) -> Iterator[None]:
    """Call `tick` after each so many seconds, from another thread."""
    ended = threading.Event()

    def keep_ticking() -> None:
        while not ended.wait(seconds):
            tick()

    ticker = threading.Thread(target=keep_ticking, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        ended.set()
        ticker.join()


@contextmanager
def following_rounds(show: Callable[[str], object]) -> Iterator[None]:
    """Pass the news of each round of timing to `show`.

    Most cases end in the last rounds, so a count of them alone would stand still for long.
    """

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(record.getMessage())

    handler, level = Handler(), ROUNDS.level
    ROUNDS.setLevel(logging.INFO)
    ROUNDS.addHandler(handler)
    try:
        yield
    finally:
        ROUNDS.removeHandler(handler)
        ROUNDS.setLevel(level)
