"""The ranges of a plant's or a model's parameters, as a [lower, upper] row for each."""

import numpy as np

from zonobench.base.arrays import Floats
from zonobench.base.errors import InputError

_MOST_SHOWN = 8


def ranges_in_words(bounds: Floats) -> str:
    """Write the parameters' ranges: one if all are the same, and otherwise the first few."""
    shown = bounds[:1] if (bounds == bounds[0]).all() else bounds[:_MOST_SHOWN]
    more = " × …" * (1 < len(shown) < len(bounds))
    return " × ".join(f"[{lower:.6g}, {upper:.6g}]" for lower, upper in shown) + more


def require_one_order(by_parameter: Floats, by_end: Floats, remedy: str) -> None:
    """Refuse bounds that may be meant as [lowers, uppers], and not as a pair for each parameter.

    A reading makes no sense if an upper end lies below its lower, or if it turns more parameters
    into constants than the other reading does.
    """
    if (by_parameter == by_end).all() or _varying(by_end) < max(_varying(by_parameter), 0):
        return
    raise InputError(
        "bounds has two readings. With a [lower, upper] pair for each parameter, the ranges are "
        f"{ranges_in_words(by_parameter)}. As [lowers, uppers], they are "
        f"{ranges_in_words(by_end)}. {remedy}"
    )


def _varying(bounds: Floats) -> int:
    """Count the parameters that are no constants, or return -1 if a range is swapped."""
    widths = np.diff(bounds)
    return -1 if (widths < 0).any() else int(np.count_nonzero(widths))
