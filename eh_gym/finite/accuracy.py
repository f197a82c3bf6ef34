"""How narrow a figure's bracket must be."""

import numpy as np

from eh_gym.finite.long_run import Mean
from eh_gym.support.types import Floats

_RELATIVE_TOLERANCE = 1e-8
_SMALLEST_MEAN = 1e-100  # Of the smallest amount. Each factor of 1,000 costs an iteration.


def smallest(amounts: Floats) -> float:
    """In size, of those that are not 0. It is a scale that no penalty can blow up."""
    sizes = abs(amounts)
    return float(sizes.min(where=sizes > 0, initial=sizes.max()))


class Accuracy:
    """What is asked of a mean or total of `amounts`: an `absolute` tolerance, or a share of it."""

    def __init__(self, amounts: Floats, absolute: float | None = None) -> None:
        self._smallest, self._absolute = smallest(amounts), absolute

    def aim(self, means: Floats) -> Floats:
        if self._absolute:
            return np.full_like(means, self._absolute)
        return _RELATIVE_TOLERANCE * np.maximum(abs(means), _SMALLEST_MEAN * self._smallest)

    def is_met(self, mean: Mean, width: float) -> bool:
        """Whether a bracket around `mean` is narrow enough."""
        if self._absolute or mean.rounded:
            return width <= (self._absolute or _RELATIVE_TOLERANCE * abs(mean.value))
        # Gains and costs that cancel leave a rounding error. Costs alone may be small, but never 0.
        return width <= (_RELATIVE_TOLERANCE * self._smallest if mean.can_cancel else 0)
