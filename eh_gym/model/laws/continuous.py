"""Laws that are known by their survival function, which is integrated numerically."""

import math
from functools import cached_property

import numpy as np

from eh_gym.model.laws.base import Law
from eh_gym.support.types import Floats, Value

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


class IntegratedLaw(Law):
    """A subclass gives `survival`, which is always bounded, and the ends of the support."""

    _low: float
    _high: float

    @property
    def entropy(self) -> float:
        return math.inf

    def _integral(self, start: Value, end: Value) -> Value:
        half = np.asarray(end - start) / 2
        points = np.asarray(start)[..., None] + half[..., None] * (_GAUSS_POINTS + 1)
        return half * (self.survival(points) @ _GAUSS_WEIGHTS)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Edges between which one Gauss rule is exact to rounding, and the integral to each."""
        edges = np.unique(np.minimum([0, self._low, *2.0 ** np.arange(-60, 61)], self._high))
        tail = self.survival(edges)
        if (ended := np.flatnonzero(tail == 0)).size:
            edges = edges[: ended[0] + 1]
        scale = max(edges[np.argmax(tail <= 0.5)], edges[1])
        start, end = edges[:-1], edges[1:]
        for _ in range(40):
            middle = (start + end) / 2
            halves = self._integral(start, middle) + self._integral(middle, end)
            rough = abs(self._integral(start, end) - halves) > 1e-14 * np.maximum(end, scale)
            rough |= self.survival(start) - self.survival(end) > 1 / 64
            if not rough.any() or len(edges) > 20_000:
                break
            edges = np.union1d(edges, middle[rough])
            start = np.append(start[rough], middle[rough])
            end = np.append(middle[rough], end[rough])
        return edges, np.append(0.0, np.cumsum(self._integral(edges[:-1], edges[1:])))

    def limited_mean(self, cap: Value) -> Value:
        edges, integrals = self._table
        cap = np.minimum(cap, edges[-1])
        index = edges.searchsorted(cap, "right") - 1
        return integrals[index] + self._integral(edges[index], cap)

    def levels(self, cap: float) -> None:
        return None
