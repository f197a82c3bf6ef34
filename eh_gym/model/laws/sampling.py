"""Fast, exact draws from tables of probabilities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eh_gym.support.types import Floats, Indices

_FINE_BITS, _COARSE_BITS = 12, 8
_MOST_FINE_TABLES = 16  # More would not stay in the processor's cache.


class TableSampler:
    """Draws from any of several (outcomes, probabilities) tables. No outcome may be negative.

    It inverts the distribution function, with a guide table so that most draws need no search.
    """

    def __init__(self, tables: Sequence[tuple[NDArray[Any], Floats]]) -> None:
        self._bits = _FINE_BITS if len(tables) <= _MOST_FINE_TABLES else _COARSE_BITS
        bins = 2**self._bits
        self._outcomes = np.concatenate([outcomes for outcomes, _ in tables])
        # Table i covers the stretch from i·bins to (i + 1)·bins of one line.
        shares = [np.append(np.cumsum(weights[:-1]).clip(max=1), 1) for _, weights in tables]
        self._steps = np.concatenate([(i + share) * bins for i, share in enumerate(shares)])
        edges = np.arange(len(tables) * bins + 1)
        first, last = self._steps.searchsorted(edges[:-1], "right"), self._index(edges[1:])
        self._guide = np.where(first == last, self._outcomes[first], -1)

    def _index(self, places: NDArray[Any]) -> Indices:
        return np.minimum(self._steps.searchsorted(places, "right"), len(self._steps) - 1)

    def draw(
        self, rng: np.random.Generator, count: int, tables: Indices | None = None
    ) -> NDArray[Any]:
        """`count` independent draws: each from its entry of `tables`, or all from the first."""
        words = rng.integers(2**64, size=(count + 3) // 4, dtype=np.uint64)
        bins = words.astype("<u8", copy=False).view("<u2")[:count] >> (16 - self._bits)
        places = bins if tables is None else bins + (tables << self._bits)
        drawn: NDArray[Any] = self._guide.take(places)
        undecided = np.flatnonzero(drawn < 0)
        if undecided.size:
            uniform = places[undecided] + rng.random(undecided.size)
            drawn[undecided] = self._outcomes[self._index(uniform)]
        return drawn
