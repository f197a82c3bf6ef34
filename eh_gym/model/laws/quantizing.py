"""A law as a few values, for the outcomes of a finite model."""

import math
from typing import Any

import numpy as np

from eh_gym.model.laws.base import Law
from eh_gym.model.laws.forms import as_law
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.types import Floats

_MOST_CELLS = 100_000
_ROUNDING = 1e-13  # Of a sum of probabilities.


def quantize(law: Any, cells: int) -> list[tuple[float, float]]:
    """Cut a law into equally likely cells, and let each one's own mean stand for it.

    The result has the law's mean, and a little less spread. Cells with the same mean are joined.
    A law that has no more than `cells` values is returned as it is.

    Args:
        law: Of an amount that is never negative, in any form that `Problem` takes for its
            arrivals: text such as "rayleigh", a SciPy distribution, {value: probability}, or
            samples.
        cells: How many, from 1 to 100,000.

    Returns:
        (value, probability) pairs, by rising value.

    Raises:
        InputError: If the law is invalid, or its mean is infinite.

    Examples:
        >>> [(round(value, 3), chance) for value, chance in eh_gym.quantize("uniform:0,8", 2)]
        [(2.0, 0.5), (6.0, 0.5)]
    """
    law, cells = as_law(law), whole_number("The number of cells", cells, most=_MOST_CELLS)
    if math.isinf(law.mean):
        raise InputError(f"The law {law} has no finite mean to keep; cut off its tail.")
    levels = law.levels(law.maximum) if law.maximum < math.inf else None
    if levels is not None and len(levels.values) <= cells:
        values, chances = levels
    else:
        values, counts = np.unique(_means_of_equal_cells(law, cells), return_counts=True)
        chances = counts / cells
    return list(zip(values.tolist(), chances.tolist(), strict=True))


def _means_of_equal_cells(law: Law, cells: int) -> Floats:
    """A value that is likelier than its cell has room for is shared with the next one."""
    above = 1 - np.arange(1, cells) / cells
    edges = _quantiles(law, above + _ROUNDING)
    # All that is above an edge counts as that edge in the limited mean.
    sums_below = law.limited_mean(edges) - edges * above if cells > 1 else edges
    means = cells * np.diff([0, *sums_below, law.mean])
    tops = np.append(edges, law.maximum)
    is_one_value = means >= tops * (1 - cells * _ROUNDING)
    return np.where(is_one_value, tops, np.maximum(means, [0, *edges]))


def _quantiles(law: Law, above: Floats) -> Floats:
    """For each share, the least value that is exceeded with at most that chance."""
    # Floats from 0 are in the order of their bits, so halving those ends exactly on any value.
    high = np.full(len(above), law.ceiling, np.float64).view(np.int64)
    low = np.zeros_like(high)
    while (low < high).any():
        middle = low + (high - low) // 2
        is_past = law.survival(middle.view(np.float64)) <= above
        low, high = (
            np.where(is_past, low, np.minimum(middle + 1, high)),
            np.where(is_past, middle, high),
        )
    return high.view(np.float64)
