"""The rate of a Gaussian channel."""

import math

import numpy as np

from eh_gym.support.types import Amount

RATE_PER_LOG = 0.5 * math.log2(math.e)  # C(g) is this times ln(1 + g).


def rate(power: Amount) -> Amount:
    """C(g) = ½·log₂(1 + g), in bits per slot."""
    bits: Amount = RATE_PER_LOG * np.log1p(power)
    return bits


def marginal_rate(power: Amount) -> Amount:
    """C′(g)."""
    return RATE_PER_LOG / (1 + power)
