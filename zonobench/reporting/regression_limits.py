"""The least change that counts as a regression, for every tool that looks for one.

They were tried on repeated identical runs on a noisy machine. benchmarks/speed/noise.py does that
again. Each is a factor, unless its name says otherwise.
"""

from zonobench.base.units import MEMORY_RESOLUTION

INSTRUCTIONS = 1.02

TIME_OF_A_CASE = 1.2  # with many samples
TIME_OF_A_SERIES, CASES_IN_A_SERIES = 1.15, 4
TIME_OF_A_GUARD = 1.25  # the few paced samples of `make continuous`
STEP_IN_TIME = 1.3  # in the history, whose commits were not measured in turns
NOISE = 0.3  # of one paced sample's logarithm, as far as it plausibly strays

MEMORY = 1.2
MEMORY_OF_A_GUARD = 1.25
EXACT_BYTES, ROUGH_BYTES = 2 * MEMORY_RESOLUTION, 10**6  # and by at least this, by the meter
