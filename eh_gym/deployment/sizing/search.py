"""Searches for the least size that is enough."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scipy.optimize import brentq

PRECISION = 2e-4


class Trial(NamedTuple):
    """What one battery gave."""

    performance: float
    outage_share: float = 0.0


class Search:
    """Climbs `rungs` to the first size that reaches `target` and `uptime`, and narrows that step.

    Attributes:
        size: NaN if none does. It is enough, and about `precision` of it or less is to spare.
        seen: Each size that was tried.
    """

    def __init__(
        self,
        trial: Callable[[float], Trial],
        target: float,
        rungs: Sequence[float],
        precision: float = PRECISION,
        uptime: float = 0.0,
    ) -> None:
        self._trial, self._target = trial, target
        self._precision, self._uptime = precision, uptime
        self.seen: dict[float, Trial] = {}
        self.size = math.nan
        for below, capacity in zip([None, *rungs], rungs, strict=False):
            if self._excess(capacity) >= 0:
                if below is not None:
                    self._narrow(below, capacity)
                self.size = min(size for size in self.seen if self._excess(size) >= 0)
                break

    def at(self, capacity: float) -> Trial:
        if capacity not in self.seen:
            self.seen[capacity] = self._trial(capacity)
        return self.seen[capacity]

    def _excess(self, capacity: float) -> float:
        """Over the target; below zero in any case if the uptime is missed."""
        performance, outage_share = self.at(capacity)
        excess = performance - self._target
        return excess if 1 - outage_share >= self._uptime - 1e-12 else -abs(excess) - math.ulp(0)

    def _narrow(self, low: float, high: float) -> None:
        """Against the inverse of the size, where a curve that saturates is nearly straight."""
        known = {1 / low: low, 1 / high: high}  # Inverting twice may not give them back.

        def miss(inverse: float) -> float:
            """Zero where so little is to spare that the search may stop."""
            capacity = known.get(inverse, 1 / inverse)
            excess, spare = self._excess(capacity), self._worth_of_precision(capacity)
            if excess < 0:
                return excess - spare / 2  # This aims at the middle of what is good enough.
            return 0.0 if excess <= spare else excess

        brentq(miss, 1 / high, 1 / low, xtol=1e-300, rtol=self._precision)

    def _worth_of_precision(self, capacity: float) -> float:
        """What `precision` more of this size earns at least, since the curve flattens beyond it."""
        larger = min((size for size in self.seen if size > capacity), default=None)
        if larger is None:
            return 0.0
        rise = self.at(larger).performance - self.at(capacity).performance
        return max(self._precision * rise / math.log(larger / capacity), 0.0)

    @property
    def best_size(self) -> float:
        """`size`; or if there is none, the one that gave the most."""
        return self.size if self.size > 0 else max(self.seen, key=self.at)

    def row(self) -> dict[str, float]:
        """For the `sizes` of a `Sizing`."""
        best = self.best_size
        return {
            "battery_capacity": self.size,
            "throughput": self.seen[best].performance,
            "best_at": best if math.isnan(self.size) else math.nan,
            "outage_share": self.seen[best].outage_share,
        }


def least_that_suffices(suffices: Callable[[float], bool], low: float, high: float) -> float:
    """To 1%, by climbing from `low` and then bisecting. NaN if not even `high` suffices."""
    most, high = high, low
    while not suffices(high):
        if high >= most:
            return math.nan
        low, high = high, min(4 * high, most)
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
