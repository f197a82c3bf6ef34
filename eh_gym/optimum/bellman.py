"""A concave, piecewise-linear value h of the leftover charge, and the best action against it.

The first-order condition is water-filling: g = level(x) − 1/γ, where the level
1/(2·ln 2·T·h′(x)) depends on the regime and the leftover x, but not on the gain γ.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.device import PowerModel
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.problem import Problem, strongest_gain
from eh_gym.model.rate import RATE_PER_LOG, marginal_rate
from eh_gym.support.types import Floats, Value

# Substitutes for zero that keep a level, and the still higher floor of a dead channel, finite.
_FLATTEST, _WEAKEST = 1e-100, 1e-150
_BESIDE = 1e-13


class _Curves:
    """A rising piecewise-linear curve for each regime."""

    def __init__(self, inputs: Floats, outputs: Floats) -> None:
        self._inputs, self._outputs = np.broadcast_arrays(inputs, outputs)
        self._keys: Value = None

    def at(self, regime: Value, points: Value) -> Floats:
        """`regime` is one for all the points, or an array that broadcasts with them."""
        regimes, width = self._inputs.shape
        if regimes == 1 or np.size(regime) == 1:
            row = np.ravel(regime)[0] if regimes > 1 else 0
            return np.asarray(np.interp(points, self._inputs[row], self._outputs[row]))
        if regime.shape[1:] == (1, 1):  # A batch of regimes, each with its own table of points.
            pairs = zip(regime.ravel().tolist(), points, strict=True)
            return np.array([np.interp(x, self._inputs[i], self._outputs[i]) for i, x in pairs])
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
        self._strongest, self._device = strongest_gain(problem), self.dynamics.device
        self._retained = self._device.retained if self._device else 1.0
        self.slopes = self._concave_slopes(values)
        rises = np.column_stack([values[:, 0] - values[0, 0], self.slopes * np.diff(grid)])
        self.values = np.cumsum(rises, axis=1)
        self._heights = _Curves(grid, self.values)
        leftovers, levels = self._best_pairs()
        powers = levels - 1 / self._strongest
        self._by_level = _Curves(levels, leftovers)
        self._by_supply = _Curves(self.dynamics.slots * powers + leftovers, leftovers)
        self._by_last_charge = _Curves(powers + leftovers, leftovers)

    def _concave_slopes(self, values: Floats) -> Floats:
        """The falling slopes that are nearest to those of `values`."""
        widths = np.diff(self.grid)
        slopes = np.diff(values) / widths
        for row in np.flatnonzero((np.diff(slopes) > 0).any(axis=1)):
            slopes[row] = isotonic_regression(slopes[row], weights=widths, increasing=False).x
        # Stored energy is worth at most the reward's steepest slope, and at least nothing.
        steepest = self._device.steepest if self._device else self._strongest * marginal_rate(0.0)
        return np.asarray(np.clip(slopes, 0, steepest / self.dynamics.slots))

    def _best_pairs(self) -> tuple[Floats, Floats]:
        """The corners of the staircase of best (leftover before leakage, water level) pairs."""
        prices = self.slopes * (self.dynamics.slots * self._retained)
        levels = RATE_PER_LOG / np.maximum(prices, _FLATTEST)
        return np.repeat(self.grid, 2)[1:-1] / self._retained, np.repeat(levels, 2, axis=1)

    def at(self, regime: Value, leftover: Value) -> Floats:
        """The value h of a leftover, after a block of this regime."""
        return self._heights.at(regime, leftover)

    def best_action(self, regime: Value, supply: Floats, gain: Value) -> tuple[Floats, Floats]:
        """(g₁, g_T) for a block with this supply S. `gain` broadcasts to its shape."""
        first, last, _ = self._best_draws(regime, supply, gain)
        sleep = self._device.sleep if self._device else 0.0
        return first - sleep, last - sleep

    def _best_draws(
        self, regime: Value, supply: Floats, gain: Value
    ) -> tuple[Floats, Floats, Floats]:
        """What each early slot and the last take from the battery, and what they leave."""
        dynamics, device = self.dynamics, self._device
        # A weaker gain lowers the power by as much, in each slot. Running costs raise the draw.
        lowered = 1 / np.maximum(gain, _WEAKEST) - 1 / self._strongest
        if device:
            lowered = lowered - (device.sleep + device.circuit)
        wanted = self._by_supply.at(regime, supply + dynamics.slots * lowered)
        # The last slot's draw and the leftover must both fit in the battery.
        most = self._by_last_charge.at(regime, dynamics.capacity + lowered)
        if device:
            # Energy is saved, and not sent, for as long as it is worth more than a burst earns.
            level = RATE_PER_LOG / np.maximum(device.bits_per_energy(gain), _WEAKEST)
            saved = self._by_level.at(regime, level) if device.circuit else 0.0
            wanted = _within_reach(device, np.maximum(wanted, saved), supply, dynamics.slots)
            most = _within_reach(device, np.maximum(most, saved), dynamics.capacity, 1)
        leftover = np.minimum(np.minimum(wanted, most), supply)
        even = (supply - leftover) / dynamics.slots
        first = np.maximum(even, dynamics.first_without_overflow(supply))
        last = np.minimum(even, dynamics.capacity - leftover)
        return first, last, leftover

    def best_value(
        self, regime: Value, supply: Floats, gain: Value
    ) -> tuple[Floats, Floats, Floats]:
        """(the best reward plus h, its slope in the supply, the leftover that attains it).

        By the envelope theorem, one more unit of supply is worth the reward's slope in an early
        slot. Where the reward has a corner, it is saved instead, and is worth h′.
        """
        dynamics = self.dynamics
        first, last, leftover = self._best_draws(regime, supply, gain)
        if device := self._device:
            leftover, top = leftover * device.retained, device.sleep + device.most
            reward = dynamics.earnings(gain, np.minimum(first, top), np.minimum(last, top))[2]
            # Just beside the draw, so that rounding cannot hide a corner.
            beside, price = _BESIDE * (supply + device.sleep), device.bits_per_energy(gain)
            right, left = (
                device.marginal_reward(gain, first + x, price) for x in (beside, -beside)
            )
            stored = self._slope_at(regime, leftover) * device.retained
            slope = np.clip(stored, right / dynamics.slots, left / dynamics.slots)
            return reward + self.at(regime, leftover), slope, leftover
        received = gain * first
        best = dynamics.bits(received, gain * last) + self.at(regime, leftover)
        slope = marginal_rate(received) * (gain / dynamics.slots)
        if (
            self.problem.fading
            and (saving := (leftover == supply) & (supply < self.grid[-1])).any()
        ):
            regimes = np.broadcast_to(regime, saving.shape)[saving]
            slope[saving] = np.maximum(slope[saving], self._slope_at(regimes, leftover[saving]))
        return best, slope, leftover

    def _slope_at(self, regime: Value, leftover: Floats) -> Floats:
        """h′, to the right."""
        cell = np.minimum(self.grid.searchsorted(leftover, "right"), len(self.grid) - 1) - 1
        return np.asarray(self.slopes[regime, cell])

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


def _within_reach(device: PowerModel, leftover: Floats, energy: Value, slots: int) -> Floats:
    """`leftover`, cut to what so many slots can leave, given the sleep power and the peak."""
    awake = energy - slots * device.sleep
    return np.asarray(np.maximum(np.clip(leftover, awake - slots * device.most, awake), 0))


class Lookahead:
    """The policy that takes the action with the highest reward plus `value` of its leftover."""

    def __init__(self, value: ValueFunction) -> None:
        self.problem, self._value = value.problem, value

    @cached_property
    def _exogenous(self) -> ExogenousProcess:
        return ExogenousProcess(self.problem)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        supply = self._value.dynamics.supply(charge, conditions.harvest)
        return self._value.best_action(self._exogenous.joint(conditions), supply, conditions.gain)
