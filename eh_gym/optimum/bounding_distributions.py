"""Bounding distributions: categorical laws that are no better, or no worse, than the radio's own.

A block's best value is concave in the arrival, and convex in the gain on a logarithmic scale. Cut a
law into cells. By Jensen's inequality, moving each cell's mass to its mean overstates the value of
the arrivals and understates that of the gains. Splitting it onto the cell's ends does the opposite.
"""

from collections.abc import Callable

import numpy as np

from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.laws.base import Law, Levels
from eh_gym.model.laws.cells import (
    cell_ends,
    cell_means,
    quantiles,
    refine_edges,
    starting_edges,
    subdivide,
)
from eh_gym.model.laws.gains import GainScale
from eh_gym.model.problem import Problem, power_model
from eh_gym.model.rate import RATE_PER_LOG
from eh_gym.optimum.bellman import ValueFunction
from eh_gym.optimum.residual import Laws, table_errors
from eh_gym.support.types import Floats

_MOST_EXACT_LEVELS = 256
_STARTING_CELLS = 48
_FEWEST_STARTING_CELLS = 16  # Each regime's, where there are several.
_MOST_LEVELS = 4096
_MOST_KINKS = 2048  # Times the regimes, since all share one grid.
_MOST_TABLE_ENTRIES = 4_000_000
_TABLE_ADVANTAGE = 4  # A table pays once the laws' product is this many times their sum.
_PROBED_CHARGES, _PROBED_LEVELS = 33, 5
_AIM = 0.75  # Of the allowed gap, since the probes only sample it.
_LARGEST_STEP = 30  # By which one refinement shrinks a gap: h changes meanwhile.


class _Cells:
    """One law's `means` and `ends`, which are the law itself if it is `exact`."""

    def __init__(
        self, law: Law, cap: float, count: int, unscale: Callable[[Floats], Floats] = np.asarray
    ) -> None:
        self._law, self._levels, self._unscale = law, law.levels(cap), unscale
        if not self._use_true_levels(_MOST_EXACT_LEVELS):
            self._use_cells(starting_edges(law, cap, count))

    def _unscaled(self, levels: Levels) -> Levels:
        return Levels(self._unscale(levels.values), levels.probabilities)

    def _use_true_levels(self, most: int) -> bool:
        self.exact = self._levels is not None and len(self._levels.values) <= most
        if self.exact and self._levels is not None:
            self.means = self.ends = self._unscaled(self._levels)
        return self.exact

    def _use_cells(self, edges: Floats) -> None:
        self._edges = edges
        self.means = self._unscaled(cell_means(self._law, edges))
        self.ends = self._unscaled(cell_ends(self._law, edges))

    def refine(self, action_value: Callable[[Floats], Floats], factor: float, most: int) -> bool:
        """Shrink the two bounds' gap on `action_value` by `factor`. Says whether they changed."""

        def scaled_value(points: Floats) -> Floats:
            return action_value(self._unscale(points))

        _, gap = refine_edges(self._law, self._edges, scaled_value, np.inf, most)
        edges, _ = refine_edges(self._law, self._edges, scaled_value, gap * factor, most)
        changed = len(edges) > len(self._edges)
        if not self._use_true_levels(len(edges) * 2):
            self._use_cells(edges)
        return changed or self.exact


class BoundingDistributions:
    """Both bounds on each regime's arrivals and gains, which `refine` brings closer together."""

    def __init__(self, problem: Problem, exogenous: ExogenousProcess, grid: Floats) -> None:
        self._pairs, self._capacity = exogenous.pairs, problem.battery_capacity
        count = max(_STARTING_CELLS // len(exogenous.arrivals.laws), _FEWEST_STARTING_CELLS)
        self._arrivals = [_Cells(law, self._capacity, count) for law in exogenous.arrivals.laws]
        device = power_model(problem)
        highest_power = max(self._capacity, device.peak if device else 0)
        scales = [GainScale(law, highest_power) for law in exogenous.gains.laws]
        self._gains = [
            _Cells(scale.law, scale.cap, _STARTING_CELLS, scale.gains)
            if exogenous.fades
            else _Cells(exogenous.gains.laws[0], 1.0, 1)
            for scale in scales
        ]
        self._sides = self._arrivals, self._gains
        self.gain_tail = RATE_PER_LOG * max(scale.excess for scale in scales)
        """The most that the gains beyond the cells can add to the optimum."""
        self._supplies = np.union1d(grid, problem.block_length * grid)

    @property
    def exact(self) -> bool:
        every = [*self._arrivals, *self._gains]
        return all(cells.exact for cells in every) and not self._tabulated()

    @property
    def gains_exact(self) -> bool:
        return all(cells.exact for cells in self._gains)

    def _tabulated(self) -> list[int]:
        """The regimes whose mean over the gains is read from a table."""
        sizes = (
            (len(self._arrivals[a].ends.values), len(self._gains[g].ends.values))
            for a, g in self._pairs
        )
        return [index for index, (m, n) in enumerate(sizes) if m * n > _TABLE_ADVANTAGE * (m + n)]

    def laws(self, better_arrivals: bool = False, better_gains: bool = False) -> list[Laws]:
        """Each joint regime's. Better arrivals also read the table from above."""
        tabulated = set(self._tabulated())
        return [
            Laws(
                self._arrivals[a].means if better_arrivals else self._arrivals[a].ends,
                self._gains[g].ends if better_gains else self._gains[g].means,
                self._supplies if regime in tabulated else None,
                better_arrivals,
            )
            for regime, (a, g) in enumerate(self._pairs)
        ]

    def outcome_count(self) -> int:
        """The work at one node."""
        sizes = ((len(a.values), len(g.values), table) for a, g, table, _ in self.laws())
        return sum(m * n if table is None else m + n for m, n, table in sizes)

    def with_kinks(self, grid: Floats) -> Floats:
        """`grid`, with the charges at which an arrival starts to spill."""
        kinks = np.unique(np.concatenate([self._capacity - c.ends.values for c in self._arrivals]))
        if not all(c.exact for c in self._arrivals) or len(kinks) * len(self._pairs) > _MOST_KINKS:
            return grid
        clear = abs(grid[:, None] - kinks).min(axis=1) > 1e-9 * grid
        clear[[0, -1]] = True
        return np.union1d(grid[clear], kinks)

    def refine(
        self, value: ValueFunction, arrival_gaps: Floats, gain_gaps: Floats, allowed: float
    ) -> bool:
        """Bring the gaps, by regime and node, within `allowed`. Returns whether any changed.

        A gap is how far the two bounds' values differ. The arrivals and the gains share the
        allowance, unless one of them is exact, and the table of supplies gets a quarter more.
        """
        rough = [side for side in (self._arrivals, self._gains) if not all(c.exact for c in side)]
        share = allowed / max(len(rough), 1)
        changed = [
            self._refine_law(value, axis, index, gaps, share)
            for axis, gaps in enumerate([arrival_gaps, gain_gaps])
            for index in range(len(self._sides[axis]))
        ]
        return self._refine_table(value, share / 4) or any(changed)

    def _refine_law(
        self, value: ValueFunction, axis: int, index: int, gaps: Floats, allowed: float
    ) -> bool:
        """Cut the cells of one regime's arrivals (axis 0) or gains (axis 1), where they err most.

        The cuts follow the block's value in the joint regime, and at the charges, with the widest
        gap.
        """
        side = self._sides[axis]
        own = [regime for regime, pair in enumerate(self._pairs) if pair[axis] == index]
        worst = own[int(gaps[own].max(axis=1).argmax())]
        widest = gaps[worst].max()
        if side[index].exact or widest <= allowed:
            return False
        probe = self._probe(value, worst, _where_wide(value.grid, gaps[worst], allowed), axis)
        factor = max(_AIM * allowed / widest, 1 / _LARGEST_STEP)
        return side[index].refine(probe, factor, max(_MOST_LEVELS // len(side), _MOST_EXACT_LEVELS))

    def _probe(
        self, value: ValueFunction, regime: int, charges: Floats, axis: int
    ) -> Callable[[Floats], Floats]:
        """A block's mean best value, against the arrival (axis 0) or the gain (axis 1)."""
        arrival_regime, gain_regime = self._pairs[regime]
        other = (self._gains[gain_regime], self._arrivals[arrival_regime])[axis]
        typical = np.unique(quantiles(other.means, _PROBED_LEVELS))[:, None]

        def action_value(points: Floats) -> Floats:
            varied = points[:, None, None]
            arrival, gain = (typical, varied) if axis else (varied, typical)
            supply = value.dynamics.supply(*value.dynamics.recharge(charges, arrival))
            supply = np.broadcast_to(supply, (len(points), len(typical), len(charges)))
            return np.asarray(value.best_value(regime, supply, gain)[0].mean(axis=(1, 2)))

        return action_value

    def _refine_table(self, value: ValueFunction, allowed: float) -> bool:
        gains = {regime: self._gains[self._pairs[regime][1]].ends for regime in self._tabulated()}
        if not gains:
            return False
        table = self._supplies
        errors = np.max([table_errors(value, *each, table) for each in gains.items()], axis=0)
        finer = subdivide(table, np.minimum(np.sqrt(errors / allowed), _LARGEST_STEP))
        if len(finer) * sum(len(each.values) for each in gains.values()) <= _MOST_TABLE_ENTRIES:
            self._supplies = finer
        return len(self._supplies) > len(table)


def _where_wide(grid: Floats, gaps: Floats, allowed: float) -> Floats:
    """Charges spread over the nodes whose gap is near or over what is allowed."""
    return quantiles(Levels(grid, np.maximum(gaps - allowed / 2, 0)), _PROBED_CHARGES)
