"""What a measuring child tells its parent. Every time in them has been measured."""

from dataclasses import dataclass
from typing import Any

from zonobench.harness.record import Status
from zonobench.harness.samples import Sample
from zonobench.solving.bounds import Proof


@dataclass(frozen=True)
class Memory:
    """These are fields of the Record, under the same names."""

    memory_bytes: int
    memory_meter: str
    process_bytes: int


@dataclass(frozen=True, kw_only=True)
class Answer:
    """These are fields of the Record, under the same names."""

    status: Status
    message: str
    claimed: str | None
    certified: bool
    objective: float | None
    certified_objective: float | None
    gain: list[list[float]] | None = None
    Q: list[list[float]] | None = None
    values: dict[str, Any] | None = None
    iterations: int | None
    settings: dict[str, Any]
    asked: float | None
    errors: dict[str, float] | None
    cuts: dict[str, int | float | bool] | None


@dataclass(frozen=True)
class Timed:
    """The solver has answered. What goes wrong from here on is not its doing."""

    sample: Sample
    strictness: float
    memory: Memory | None = None


@dataclass(frozen=True)
class Checked:
    """True as it stands, though a later one may say more."""

    answer: Answer
    check_seconds: float


@dataclass(frozen=True)
class AskingAgain:
    """The solver gets another tolerance, and its last answer is dropped."""


@dataclass(frozen=True)
class Proved:
    proof: Proof
    check_seconds: float


Message = Timed | Checked | AskingAgain | Proved
