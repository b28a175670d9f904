"""What counts as a regression. `compare`, `track` and `make continuous` all ask here.

The limits were tried on repeated identical runs on a noisy machine. benchmarks/speed/noise.py does
that again. Each is a factor, unless its name says otherwise.
"""

from dataclasses import dataclass
from typing import Literal

from zonobench.base.units import MEMORY_RESOLUTION
from zonobench.harness.record import NOT_RUN, VERIFIED

INSTRUCTIONS = 1.02

TIME_OF_A_CASE = 1.2  # with many samples
TIME_OF_A_SERIES, CASES_IN_A_SERIES = 1.15, 4
TIME_OF_A_GUARD = 1.25  # the few paced samples of `make continuous`
STEP_IN_TIME = 1.3  # in the history, whose commits were not measured in turns
NOISE = 0.3  # of one paced sample's logarithm, as far as it plausibly strays
_NEAR_THE_LIMIT = 0.4  # of the time limit: noise alone can take such a solve past it

MEMORY = 1.2
EXACT_BYTES, ROUGH_BYTES = 2 * MEMORY_RESOLUTION, 10**6  # and by at least this, by the meter

Word = Literal["worse", "better", "changed"]


@dataclass(frozen=True)
class Answer:
    status: str
    certified: bool = False
    claimed: str | None = None  # by the solver, if that is known
    share_of_the_limit: float = 0.0  # its time with its check, over the time limit

    def __str__(self) -> str:
        unclaimed = " (the solver says that it failed)" * self.is_unclaimed
        return self.status + ", certified" * self.certified + unclaimed

    @property
    def is_unclaimed(self) -> bool:
        """It passes our check, but the solver's own users would get an error."""
        return self.status in VERIFIED and self.claimed == "unfinished"


def change_of_answer(old: Answer, new: Answer) -> Word | None:
    word = _change_of_status(old, new)
    was_stopped = new.status == "timeout" or new.share_of_the_limit >= 1
    is_noise = was_stopped and old.share_of_the_limit > _NEAR_THE_LIMIT
    return "changed" if word == "worse" and is_noise else word


def _change_of_status(old: Answer, new: Answer) -> Word | None:
    if old.status in VERIFIED:
        return _of_checked_answers(old, new) if new.status == old.status else "worse"
    if new.status in VERIFIED:
        return "better"
    if str(old) == str(new) or old.status in NOT_RUN or new.status in NOT_RUN:
        return None
    return "worse" if old.status != new.status == "error" else "changed"


def _of_checked_answers(old: Answer, new: Answer) -> Word | None:
    gains = [new.certified - old.certified]
    if old.claimed and new.claimed:
        gains.append(old.is_unclaimed - new.is_unclaimed)
    return "worse" if min(gains) < 0 else "better" if max(gains) > 0 else None


def change_of_memory(old: float, new: float, meter: str | None) -> Word | None:
    least, most = sorted((old, new))
    noise = EXACT_BYTES if meter == "exact" else ROUGH_BYTES
    if most <= MEMORY * least or most - least <= noise:
        return None
    return "worse" if new > old else "better"


def more_instructions(old: float, new: float) -> str | None:
    """In words, if it is a regression."""
    return f"{new / old - 1:.1%} more instructions" if new >= INSTRUCTIONS * old else None
