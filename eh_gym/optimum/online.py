"""The online optimum Θ, by policy iteration on an adaptive grid of the leftover charge.

The bracket comes from the Bellman residual alone (see `bellman`), so it holds however well or
badly the iteration converged. The grid is refined until the bracket is within the tolerance.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import maximum_filter1d

from eh_gym.grid.chain import AverageReward, Transitions, starting_grid
from eh_gym.model.dynamics import rate
from eh_gym.model.laws.base import Levels
from eh_gym.model.laws.cells import cell_ends, cell_means, refine_edges, starting_edges, subdivide
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.model.theory import bounds
from eh_gym.optimum.bellman import Residual, ValueFunction
from eh_gym.support.display import Tabular
from eh_gym.support.errors import AccuracyWarning, positive_number
from eh_gym.support.types import Floats

_MOST_EXACT_LEVELS = 256
_MOST_LEVELS = 4096
_MOST_NODES = 200_000
_MOST_PAIRS = 8_000_000  # Nodes times arrival levels; this keeps memory under 2 GB.


@dataclass(frozen=True)
class Solution(Tabular):
    """The optimal long-run throughput Θ, in bits per slot: `lower` ≤ Θ ≤ `upper` is proven."""

    throughput: float
    """The best estimate of Θ inside the bracket."""
    lower: float
    upper: float
    converged: bool
    """Whether the bracket is within the tolerance."""
    _value: ValueFunction = field(repr=False, compare=False)


def solve(problem: Problem, tolerance: float | None = None) -> Solution:
    """The best long-run throughput of any online policy.

    Args:
        tolerance: The widest acceptable bracket, in bits per slot. The default is 1e-5, or
            1e-5·Θ̄ if Θ̄ < 1. If it is out of reach, an `AccuracyWarning` says so.
    """
    theorem2 = bounds(checked_problem(problem))
    if tolerance is None:
        tolerance = 1e-5 * min(theorem2.upper, 1)
    tolerance = positive_number("The tolerance", tolerance)
    arrivals = _ArrivalBracket(problem)
    grid = arrivals.with_kinks(starting_grid(problem, 96))
    # Roughly the worth of spending a fixed fraction q of the charge in each block.
    share = theorem2.fraction
    value = ValueFunction(problem, grid, rate(share * grid / problem.block_length) / share)

    best: tuple[float, float, ValueFunction] = (-np.inf, np.inf, value)
    for attempt in range(16):
        target = max(tolerance, 8 * value.rounding)
        value, below = _iterate_policy(problem, value, arrivals.worse, target / 20)
        above = below if arrivals.exact else value.residual(arrivals.better)
        slack = value.rounding + 1e-13 * theorem2.upper
        lower = max(float(below.at_nodes.min()) - slack, 0.0)
        upper = min(float(above.ceilings.max()), theorem2.upper) + slack
        if upper - lower < best[1] - best[0]:
            best = lower, upper, value
            estimate = _estimate(value, below, above, arrivals.worse, target)
        if upper - lower <= target:
            break
        refined = arrivals.refine(value, above.at_nodes - below.at_nodes, 0.4 * target)
        most_nodes = min(_MOST_NODES, _MOST_PAIRS // len(arrivals.worse.values))
        bulge = target * (0.7 if arrivals.exact else 0.4)
        grid = _refine_grid(value.grid, below, bulge, most_nodes, max(attempt - 2, 0) / 40)
        if len(grid) == len(value.grid) and not refined and np.ptp(below.at_nodes) < target / 20:
            break
        del below, above
        value = ValueFunction(problem, grid, np.interp(grid, value.grid, value.values))

    lower, upper, value = best
    if upper - lower > tolerance:
        warnings.warn(
            f"The bracket on the optimum is {upper - lower:.2g} wide, not {tolerance:.2g}: "
            "memory or float64 allows no better. It is still a true bracket.",
            AccuracyWarning,
            stacklevel=2,
        )
    estimate = max(min(estimate, upper, theorem2.upper), lower)
    return Solution(estimate, lower, upper, upper - lower <= tolerance, value)


class _ArrivalBracket:
    """Two finite laws, one no better than the problem's and one no worse."""

    def __init__(self, problem: Problem) -> None:
        self._law, self._capacity = problem.arrivals, problem.battery_capacity
        self._levels = self._law.levels(self._capacity)
        if not self._use_true_levels(_MOST_EXACT_LEVELS):
            self._use_cells(starting_edges(self._law, self._capacity, 48))

    def _use_true_levels(self, most: int) -> bool:
        self.exact = self._levels is not None and len(self._levels.values) <= most
        if self.exact and self._levels is not None:
            self.worse = self.better = self._levels
        return self.exact

    def _use_cells(self, edges: Floats) -> None:
        self._edges = edges
        self.worse, self.better = cell_ends(self._law, edges), cell_means(self._law, edges)

    def with_kinks(self, grid: Floats) -> Floats:
        """`grid`, with the charges at which an arrival starts to spill."""
        if not self.exact:
            return grid
        kinks = self._capacity - self.worse.values
        clear = abs(grid[:, None] - kinks).min(axis=1) > 1e-9 * grid
        clear[[0, -1]] = True
        return np.union1d(grid[clear], kinks)

    def refine(self, value: ValueFunction, gaps: Floats, allowed: float) -> bool:
        """Bring the two laws' `gaps` within `allowed`. Returns whether the laws changed."""
        if self.exact or gaps.max() <= allowed:
            return False
        excess = np.cumsum(np.maximum(gaps - allowed / 2, 0))
        charges = value.grid[excess.searchsorted(excess[-1] * (np.arange(33) + 0.5) / 33)]
        factor = max(0.75 * allowed / gaps.max(), 1 / 30)

        def worth(arrivals: Floats) -> Floats:
            return np.asarray(value.lookahead(charges, arrivals[:, None])[0].mean(axis=1))

        _, gap = refine_edges(self._law, self._edges, worth, np.inf, _MOST_LEVELS)
        edges, _ = refine_edges(self._law, self._edges, worth, gap * factor, _MOST_LEVELS)
        changed = len(edges) > len(self._edges)
        if not self._use_true_levels(len(edges) * 2):
            self._use_cells(edges)
        return changed or self.exact


def _equations(value: ValueFunction, moves: Transitions, accuracy: float) -> AverageReward:
    # A slight discount keeps the equations regular when a policy has several closed classes.
    discount = 1 - min(max(accuracy / (100 * value.values[-1] + 1), 1e-14), 1e-8)
    return AverageReward(discount * moves.matrix(), np.zeros(len(value.grid), np.intp))


def _iterate_policy(
    problem: Problem, value: ValueFunction, levels: Levels, accuracy: float
) -> tuple[ValueFunction, Residual]:
    """Improve `value` until its residual is level across the nodes, to `accuracy`."""
    residual = value.residual(levels)
    best, stalled = (value, residual), 0
    while np.ptp(best[1].at_nodes) > accuracy and stalled < 8:
        moves = Transitions(value.grid, residual.leftovers, levels.probabilities)
        centred = residual.at_nodes - residual.at_nodes.mean()
        _, correction = _equations(value, moves, accuracy).values(centred, 1e-5)
        del moves
        value = ValueFunction(problem, value.grid, value.values + correction)
        residual = value.residual(levels)
        progress = np.ptp(residual.at_nodes) / np.ptp(best[1].at_nodes)
        stalled = 0 if progress < 0.9 else stalled + 1
        if progress < 1:
            best = value, residual
    return best


def _refine_grid(
    grid: Floats, residual: Residual, bulge: float, most_nodes: int, reach: float
) -> Floats:
    """Cut cells so that each bulges by about `bulge` at most; a bulge goes as the width squared.

    Cutting one cell can make the next one bulge, so the share `reach` of the grid around a bad
    cell is made as fine as that cell.
    """
    if len(grid) > most_nodes:
        return np.unique(np.quantile(grid, np.linspace(0, 1, most_nodes), method="nearest"))
    widths = np.diff(grid)
    pieces = np.clip(np.sqrt(residual.bulges / bulge), 1, 16)
    density = maximum_filter1d((pieces > 1) * pieces / widths, 1 + 2 * int(reach * len(grid)))
    extra = np.ceil(np.clip(density * widths - 1e-9, 1, 16)) - 1
    room = most_nodes - len(grid)
    if extra.sum() > room:
        extra = np.floor(extra * room / extra.sum())
    return subdivide(grid, extra + 1)


def _estimate(
    value: ValueFunction, below: Residual, above: Residual, levels: Levels, accuracy: float
) -> float:
    """The long-run mean of the residual under the policy, which is the policy's throughput."""
    moves = Transitions(value.grid, below.leftovers, levels.probabilities)
    occupancy = _equations(value, moves, accuracy).occupancy(np.ones(1), len(value.grid), 1e-5)
    # For a parabola, cell means err half as much as cell ends, and the other way;
    # and between two nodes it rises 2θ(1−θ) times as high as its tangents' crossing.
    at_nodes = occupancy @ (below.at_nodes + 2 * above.at_nodes) / 3
    return float(at_nodes + 2 * moves.by_cell(moves.smearing(occupancy)) @ below.bulges)
