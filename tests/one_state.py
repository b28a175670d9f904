"""Plants and points with one state, whose limits can be worked out by hand."""

import numpy as np

from zonobench import Plant
from zonobench.checks.certificate import ProposedGain


def scalar(a, spread=0.25, **more):
    """x' = (a ± spread) x + 2u."""
    return Plant([[a]], [[[spread]]], [[2.0]], **more)


def gain(K=-1.5, Q=3.0, envelopes=None, **extras):
    extras = {name: np.array([[value]], float) for name, value in extras.items()}
    return ProposedGain(np.array([[Q]], float), np.array([[K]], float), extras, envelopes)


def stack(*values):
    return np.array(values, float).reshape(-1, 1, 1)
