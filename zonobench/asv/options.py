"""What asv's options mean for our benchmarks: which cells are measured, and how often."""

import math
from collections.abc import Mapping
from typing import Any

from asv.console import log
from asv.util import UserError

_AMPLE_SECONDS = 1e9
_QUICK_SIZES = 2

# For each option, the value that a study has anyway, and why it can have no other.
_FIXED: dict[str, tuple[float | None, str]] = {
    "number": (1, "a sample is one checked solve; ask for more with -a repeat"),
    "sample_time": (None, "a sample is one checked solve; ask for more with -a repeat"),
    "warmup_time": (0, "every solver has its warm-up, which is not timed"),
    "timeout": (None, "each case has the time_limit of its study"),
}


def chosen_cells(benchmarks: Any, name: str, is_quick: bool) -> list[int]:
    """List the indices of a benchmark's selected cells.

    Of a grid that is selected whole, `--quick` keeps only the first sizes.
    """
    benchmark = benchmarks[name]
    selection: list[int] = benchmarks.benchmark_selection[name] or [0]  # None has no parameters
    counts = list(map(len, benchmark["params"]))
    is_whole = len(selection) == math.prod(counts)
    if is_quick and is_whole and benchmark["param_names"][:1] == ["parameters"]:
        return selection[: _QUICK_SIZES * math.prod(counts[1:])]
    return selection


def require_honoured(attributes: Mapping[str, Any], beside_others: bool) -> None:
    """Refuse one of asv's `-a` options that serves nobody, or say that it serves only others."""
    for name, (own, reason) in _FIXED.items():
        if attributes.get(name, own) == own:
            continue
        if not beside_others:
            raise UserError(f"-a {name} cannot be honoured: {reason}.")
        log.warning(f"-a {name} does not apply to the classes with a study: {reason}.")
    if attributes.get("rounds", 1) < 1:
        raise UserError("-a rounds must be at least 1.")


def changes_to_studies(attributes: Mapping[str, Any], is_quick: bool) -> dict[str, Any]:
    """Turn `--quick` or `-a repeat` into keys of a study. asv's 0 leaves those to the class."""
    if is_quick:
        return {"repeats": 1}
    if not (asked := attributes.get("repeat")):
        return {}
    fewest, most, seconds = (asked, asked, _AMPLE_SECONDS) if isinstance(asked, int) else asked
    if not 1 <= fewest <= most:
        raise UserError("-a repeat must be a count, or (fewest, most, seconds), from 1 upwards.")
    # A study that runs out of seconds may stop after any sample.
    return {"repeats": most, "repeat_seconds": seconds if fewest == 1 else _AMPLE_SECONDS}
