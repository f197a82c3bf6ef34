"""Fast, exact draws from tables of probabilities."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eh_gym.support.types import Floats, Indices

_FINE_BITS, _COARSE_BITS = 12, 8
_MOST_FINE_TABLES = 16  # More would not stay in the processor's cache.


@lru_cache(typed=True)
def filled(value: float, shape: tuple[int, ...]) -> NDArray[Any]:
    """The draws of what never varies, read-only. Kept, since a batch asks every few steps."""
    return np.broadcast_to(value, shape)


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
        self._steps[-1] = np.inf
        index = self._steps.searchsorted(np.arange(len(tables) * bins + 1), "right")
        self._guide = np.where(index[:-1] == index[1:], self._outcomes[index[:-1]], -1)

    def draw(
        self, rng: np.random.Generator, count: int, tables: Indices | None = None
    ) -> NDArray[Any]:
        """`count` independent draws: each from its entry of `tables`, or all from the first."""
        return self._look_up(rng, self._bins(rng, count), tables)

    def walk(self, rng: np.random.Generator, steps: int, start: Indices) -> Indices:
        """Chains side by side, each of whose draws names the table of its next."""
        path = self._bins(rng, steps * len(start)).astype(np.intp).reshape(steps, -1)
        for row in path:
            row[:] = start = self._look_up(rng, row, start)
        return path

    def _bins(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        words = rng.integers(2**64, size=(count + 3) // 4, dtype=np.uint64)
        return np.asarray(words.astype("<u8", copy=False).view("<u2")[:count] >> (16 - self._bits))

    def _look_up(
        self, rng: np.random.Generator, bins: NDArray[Any], tables: Indices | None
    ) -> NDArray[Any]:
        places = bins
        if tables is not None:
            places = tables << self._bits
            places += bins
        drawn: NDArray[Any] = self._guide.take(places)
        [undecided] = (drawn < 0).nonzero()
        if undecided.size:
            uniform = places[undecided] + rng.random(undecided.size)
            drawn[undecided] = self._outcomes[self._steps.searchsorted(uniform, "right")]
        return drawn
