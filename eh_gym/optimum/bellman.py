"""A concave, piecewise-linear value h of the leftover charge, and the best action against it.

The first-order condition is water-filling: g = level(x) − 1/γ, where the level
1/(2·ln 2·T·h′(x)) depends on the regime and the leftover x, but not on the gain γ.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from eh_gym.model.dynamics import ARRAYS, RATE_PER_LOG, Dynamics, marginal_rate
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Value

# Substitutes for zero that keep a level, and the still higher floor of a dead channel, finite.
_FLATTEST, _WEAKEST = 1e-100, 1e-150


class _Curves:
    """A rising piecewise-linear curve for each regime."""

    def __init__(self, inputs: Floats, outputs: Floats) -> None:
        self._inputs, self._outputs = np.broadcast_arrays(inputs, outputs)
        self._keys: Value = None

    def at(self, regime: Value, points: Value) -> Floats:
        """`regime` is one for all the points, or an array with one for each."""
        regimes, width = self._inputs.shape
        if regimes == 1 or not np.ndim(regime):
            row = regime if regimes > 1 else 0
            return np.asarray(np.interp(points, self._inputs[row], self._outputs[row]))
        # Complex numbers sort by their real part first, so one search serves every regime.
        if self._keys is None:
            self._keys = (np.arange(regimes)[:, None] + 1j * self._inputs).ravel()
        found = self._keys.searchsorted(regime + 1j * points, "right") - 1 - regime * width
        left = np.clip(found, 0, width - 2)
        low, high = self._inputs[regime, left], self._inputs[regime, left + 1]
        share = np.where(
            points >= high, 1, np.maximum(points - low, 0) / np.maximum(high - low, _WEAKEST)
        )
        bottom = self._outputs[regime, left]
        return np.asarray(bottom + share * (self._outputs[regime, left + 1] - bottom))


class ValueFunction:
    """A concave, rising h near `values`, which has a row on `grid` for each joint regime.

    The best action needs no search. Each slope of h fixes the power that is worth as much as
    saving, so walking along h lists every best (leftover, power) pair. Tabulating the leftover
    against the energy that each pair needs then answers any state by interpolation.
    """

    def __init__(self, problem: Problem, grid: Floats, values: Floats) -> None:
        self.problem, self.grid = problem, grid
        self.dynamics = Dynamics(problem, ARRAYS)
        self._strongest = problem.fading.ceiling if problem.fading else 1.0
        self.slopes = self._concave_slopes(values)
        rises = np.column_stack([values[:, 0] - values[0, 0], self.slopes * np.diff(grid)])
        self.values = np.cumsum(rises, axis=1)
        self._heights = _Curves(grid, self.values)
        leftovers, powers = self._best_pairs()
        self._by_supply = _Curves(self.dynamics.slots * powers + leftovers, leftovers)
        self._by_last_charge = _Curves(powers + leftovers, leftovers)

    def _concave_slopes(self, values: Floats) -> Floats:
        """The falling slopes that are nearest to those of `values`."""
        widths = np.diff(self.grid)
        slopes = np.diff(values) / widths
        for row in np.flatnonzero((np.diff(slopes) > 0).any(axis=1)):
            slopes[row] = isotonic_regression(slopes[row], weights=widths, increasing=False).x
        # Stored energy is worth at most its rate at zero power, and at least nothing.
        steepest = self._strongest * marginal_rate(0.0) / self.dynamics.slots
        return np.asarray(np.clip(slopes, 0, steepest))

    def _best_pairs(self) -> tuple[Floats, Floats]:
        """The corners of the staircase of best (leftover, power) pairs, at the strongest gain."""
        levels = RATE_PER_LOG / np.maximum(self.slopes * self.dynamics.slots, _FLATTEST)
        return np.repeat(self.grid, 2)[1:-1], np.repeat(levels - 1 / self._strongest, 2, axis=1)

    def at(self, regime: Value, leftover: Value) -> Floats:
        """H."""
        return self._heights.at(regime, leftover)

    def best_action(
        self, regime: Value, supply: Floats, gain: Value
    ) -> tuple[Floats, Floats, Floats]:
        """(g₁, g_T, leftover) for a block with this supply S. `gain` broadcasts to its shape."""
        dynamics = self.dynamics
        # A weaker gain lowers the power by as much, in each slot.
        lowered = 1 / np.maximum(gain, _WEAKEST) - 1 / self._strongest
        wanted = self._by_supply.at(regime, supply + dynamics.slots * lowered)
        # The last slot's power and the leftover must both fit in the battery.
        most = self._by_last_charge.at(regime, dynamics.capacity + lowered)
        leftover = np.minimum(np.minimum(wanted, most), supply)
        even = (supply - leftover) / dynamics.slots
        first = np.maximum(even, dynamics.first_without_overflow(supply))
        return first, np.minimum(even, dynamics.capacity - leftover), leftover

    def best_value(
        self, regime: Value, supply: Floats, gain: Value
    ) -> tuple[Floats, Floats, Floats]:
        """(the best reward plus h, its slope in the supply, the leftover that attains it)."""
        first, last, leftover = self.best_action(regime, supply, gain)
        received = gain * first
        best = self.dynamics.reward(received, gain * last) + self.at(regime, leftover)
        # Envelope theorem: one more unit is worth its rate in an early slot, or h′ if all is saved.
        slope = marginal_rate(received) * (gain / self.dynamics.slots)
        if (
            self.problem.fading
            and (saving := (leftover == supply) & (supply < self.grid[-1])).any()
        ):
            cell = self.grid.searchsorted(leftover[saving], "right") - 1
            stored = self.slopes[np.broadcast_to(regime, saving.shape)[saving], cell]
            slope[saving] = np.maximum(slope[saving], stored)
        return best, slope, leftover

    def on(self, grid: Floats) -> "ValueFunction":
        """The same function on another grid."""
        values = [self.at(regime, grid) for regime in range(len(self.values))]
        return ValueFunction(self.problem, grid, np.array(values))

    @property
    def span(self) -> float:
        return float(np.ptp(self.values))

    @property
    def rounding(self) -> float:
        """A generous allowance for floating-point error in a residual."""
        return float(64 * np.finfo(float).eps * self.span)
