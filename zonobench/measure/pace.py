"""How fast the machine is right now, from a fixed piece of work.

On a shared machine the same solve can take twice as long from one second to the next, and this
work slows with it. Times are reported as they were measured; only comparisons divide by the pace.
Changing the work would make stored paces incomparable.
"""

import numpy as np

from zonobench.clock import cpu_seconds

_MATRICES = np.cos(np.arange(150 * 16.0) ** 2).reshape(150, 4, 4)


def pace() -> float:
    """Seconds for about a millisecond of small eigenproblems and interpreter work."""
    start = cpu_seconds()
    np.linalg.eigh(_MATRICES)
    words = {}
    for number in range(4000):
        words[number & 63] = str(number)
    return cpu_seconds() - start
