"""The first battery on a ladder of sizes that reaches a target."""

import math
from collections.abc import Callable, Sequence

from scipy.optimize import brentq

PRECISION = 2e-4


class Search:
    """Climbs `rungs` to the first that reaches `target`, and narrows that step down.

    Attributes:
        size: NaN if none does. It is enough, and about `precision` of it or less is to spare.
        seen: The throughput at each size that was tried. A `Replay` brings its outage along.
    """

    def __init__(
        self,
        throughput: Callable[[float], float],
        target: float,
        rungs: Sequence[float],
        precision: float = PRECISION,
    ) -> None:
        self._throughput, self._target = throughput, target
        self.seen: dict[float, float] = {}
        self.size = math.nan
        for below, capacity in zip([None, *rungs], rungs, strict=False):
            if self.excess(capacity) >= 0:
                if below is not None:
                    self._narrow(below, capacity, precision)
                self.size = min(size for size in self.seen if self.excess(size) >= 0)
                break

    def _narrow(self, low: float, high: float, precision: float) -> None:
        def miss(capacity: float) -> float:
            """Zero on a window just above the target, where the search may stop."""
            excess = self.excess(capacity)
            # The slope beyond this size, where the curve is flatter, so the window is not too wide.
            further = min((size for size in self.seen if size > capacity), default=None)
            rise = self.excess(further) - excess if further else 0
            window = precision * rise / math.log(further / capacity) if further else 0
            return 0.0 if 0 <= excess <= window else excess - max(window, 0) / 2 * (excess < 0)

        root = brentq(miss, low, high, xtol=1e-300, rtol=precision)
        if self.excess(root) < 0:
            self.excess(min(root * (1 + precision), high))

    def excess(self, capacity: float) -> float:
        if capacity not in self.seen:
            self.seen[capacity] = self._throughput(capacity)
        return self.seen[capacity] - self._target

    def row(self) -> dict[str, float]:
        missed = math.isnan(self.size)
        best_at = (
            max(self.seen, key=self.seen.__getitem__, default=math.nan) if missed else math.nan
        )
        throughput = self.seen.get(best_at if missed else self.size, math.nan)
        return {
            "battery_capacity": self.size,
            "throughput": float(throughput),
            "best_at": best_at,
            "outage_share": getattr(throughput, "outage_share", math.nan),
        }


def least_that_suffices(suffices: Callable[[float], bool], low: float, high: float) -> float:
    """To 1%, by bisection on a logarithmic scale. NaN if not even `high` suffices."""
    if suffices(low):
        return low
    if not suffices(high):
        return math.nan
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high
