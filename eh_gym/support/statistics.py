"""Confidence intervals, and shares."""

from typing import Any

import numpy as np

from eh_gym.support.types import Floats


def mean_and_margin(samples: Floats) -> tuple[float, float]:
    """The mean of independent samples, and the half-width of Student's 95% interval."""
    from scipy.special import stdtrit

    count = len(samples)
    spread = samples.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return float(samples.mean()), float(stdtrit(count - 1, 0.975) * spread)


def percent_of(amount: Any, optimum: Any) -> Any:
    """Of the absolute value, since rewards may be costs; NaN of 0. For numbers or arrays."""
    return 100 * amount / np.where(optimum == 0, np.nan, np.abs(optimum))[()]
