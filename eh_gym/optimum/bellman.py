"""The exact Bellman operator L for a concave, piecewise-linear value h of the leftover charge.

(Lh)(x) is the mean, over arrivals, of the best reward plus h(next leftover). For any bounded h,
min(Lh − h) ≤ Θ ≤ max(Lh − h), both over all x in [0, B̄]. docs/model.md has the proof.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from eh_gym.model.dynamics import ARRAYS, Dynamics, marginal_rate, power_at_marginal_rate
from eh_gym.model.laws.base import Levels
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Value

_PAIRS_AT_ONCE = 2**18


class Residual(NamedTuple):
    """Lh − h at the nodes, a ceiling on it in each cell, and the moves that attain Lh."""

    at_nodes: Floats
    ceilings: Floats
    leftovers: Floats

    @property
    def bulges(self) -> Floats:
        """How far each cell's ceiling lies above both its ends."""
        return self.ceilings - np.maximum(self.at_nodes[:-1], self.at_nodes[1:])


class ValueFunction:
    """A concave, rising h near `values` on `grid`, and the policy that is best against it."""

    def __init__(self, problem: Problem, grid: Floats, values: Floats) -> None:
        self._dynamics = dynamics = Dynamics(problem, ARRAYS)
        self.grid = grid
        widths = np.diff(grid)
        slopes = isotonic_regression(np.diff(values) / widths, weights=widths, increasing=False).x
        # Stored energy is worth at most its rate at zero power, and at least nothing.
        self.slopes = np.clip(slopes, 0, marginal_rate(0) / dynamics.slots)
        self.values = np.append(0, np.cumsum(self.slopes * widths))

        # The first-order condition C′(g)/T = h′(x) traces a staircase of best (x, g) pairs.
        flattest = marginal_rate(dynamics.capacity)
        level = power_at_marginal_rate(np.maximum(self.slopes * dynamics.slots, flattest))
        powers = np.concatenate([[0], np.repeat(np.maximum(level, 0), 2), [dynamics.capacity]])
        leftovers = np.repeat(grid, 2)
        # It ends where the last slot needs the whole battery.
        fits = leftovers + powers < dynamics.capacity
        top = np.interp(dynamics.capacity, leftovers + powers, leftovers)
        self._leftovers = np.append(leftovers[fits], top)
        powers = np.append(powers[fits], dynamics.capacity - top)
        self._supplies = dynamics.slots * powers + self._leftovers

    def best_action(self, supply: Value) -> tuple[Value, Value, Value]:
        """(g₁, g_T, leftover) for a block with this supply S."""
        dynamics = self._dynamics
        leftover = np.interp(supply, self._supplies, self._leftovers)
        even = np.maximum(supply - leftover, 0) / dynamics.slots
        first = np.maximum(even, dynamics.first_without_overflow(supply))
        return first, np.minimum(even, dynamics.capacity - leftover), leftover

    def lookahead(self, leftover: Value, arrival: Value) -> tuple[Value, Value, Value]:
        """(best reward plus h, g₁, next leftover) for a block entered with `leftover`."""
        supply = self._dynamics.supply(*self._dynamics.recharge(leftover, arrival))
        first, last, following = self.best_action(supply)
        worth = self._dynamics.reward(first, last) + np.interp(following, self.grid, self.values)
        return worth, first, following

    def residual(self, levels: Levels) -> Residual:
        grid, dynamics = self.grid, self._dynamics
        at_nodes, right_slope, left_slope = np.zeros((3, len(grid)))
        leftovers = np.empty((len(levels.values), len(grid)))
        batch = max(_PAIRS_AT_ONCE // len(grid), 1)
        for start in range(0, len(levels.values), batch):
            part = slice(start, start + batch)
            arrival, weight = levels.values[part, None], levels.probabilities[part]
            worth, first, leftovers[part] = self.lookahead(grid, arrival)
            at_nodes += weight @ (worth - self.values)
            # Envelope theorem: one more unit is worth C′(g₁)/T, unless the arrival spills it.
            slope = marginal_rate(first) / dynamics.slots
            room = dynamics.capacity - arrival
            right_slope += weight @ (slope * (grid < room))
            left_slope += weight @ (slope * (grid <= room))

        # In a cell Lh − h is concave, so it lies under the tangents at both ends.
        rise, fall = right_slope[:-1] - self.slopes, self.slopes - left_slope[1:]
        peaked = (rise > 0) & (fall > 0)
        widths = np.diff(grid)
        crossing = (np.diff(at_nodes) + fall * widths) / np.where(peaked, rise + fall, 1)
        peak = at_nodes[:-1] + peaked * rise * np.clip(crossing, 0, widths)
        return Residual(
            at_nodes, np.maximum(peak, np.maximum(at_nodes[:-1], at_nodes[1:])), leftovers
        )

    @property
    def rounding(self) -> float:
        """A generous allowance for floating-point error in `residual`."""
        return float(64 * np.finfo(float).eps * self.values[-1])
