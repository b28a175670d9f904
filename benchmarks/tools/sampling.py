"""asv's `-a NAME=VALUE`: each sampling option is honoured, or refused by name."""

from collections.abc import Mapping
from typing import Any

from asv.util import UserError

_AMPLE_SECONDS = 1e9

# For each option, the value that the suite has anyway, and why it can have no other.
_FIXED: dict[str, tuple[float | None, str]] = {
    "number": (1, "a sample is one checked solve; ask for more with -a repeat"),
    "sample_time": (None, "a sample is one checked solve; ask for more with -a repeat"),
    "warmup_time": (0, "every solver has its warm-up, which is not timed"),
    "timeout": (None, "each cell has its own time limit; ZONOBENCH_PROFILE=full raises them"),
}


def require_honoured(attributes: Mapping[str, Any]) -> None:
    for name, (own, reason) in _FIXED.items():
        if attributes.get(name, own) != own:
            raise UserError(f"-a {name} cannot be honoured: {reason}.")
    if attributes.get("rounds", 1) < 1:
        raise UserError("-a rounds must be at least 1.")


def repeat_of(attributes: Mapping[str, Any]) -> tuple[int, int, float] | None:
    """The fewest samples, the most, and their seconds. asv's 0 leaves them to the suite."""
    asked = attributes.get("repeat")
    if not asked:
        return None
    fewest, most, seconds = (asked, asked, _AMPLE_SECONDS) if isinstance(asked, int) else asked
    if not 1 <= fewest <= most:
        raise UserError("-a repeat must be a count, or (fewest, most, seconds), from 1 upwards.")
    return fewest, most, seconds
