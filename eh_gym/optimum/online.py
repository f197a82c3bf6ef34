"""The online optimum Θ, by policy iteration on an adaptive grid of the leftover charge.

The bracket comes from the Bellman residual alone (see `residual`), so it holds however well or
badly the iteration converged. The grid and the laws' cells are refined until the bracket is within
the tolerance, or until nothing more can be refined.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from eh_gym.grid.chain import Chain
from eh_gym.grid.long_run import by_charge, by_regime, equations_of
from eh_gym.grid.moves import starting_grid
from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.laws.cells import subdivide
from eh_gym.model.problem import Problem, power_model
from eh_gym.model.rate import rate
from eh_gym.model.theory import (
    checked_tolerance,
    critical_point,
    typical_gain,
)
from eh_gym.optimum.bellman import Lookahead, ValueFunction
from eh_gym.optimum.bounding_distributions import BoundingDistributions
from eh_gym.optimum.residual import Residual
from eh_gym.support.errors import AccuracyWarning
from eh_gym.support.results import Solution
from eh_gym.support.types import Floats

RadioSolution = Solution[Lookahead, ValueFunction]

_STARTING_NODES = 96
_MOST_NODES = 200_000
_MOST_PAIRS = 8_000_000  # Nodes times outcomes; with the next, this keeps memory under 2 GB.
_MOST_STATES = 1_600_000
_MOST_ROUNDS = 24

# How the tolerance is shared out. The shares add to under 1, since each is only aimed at.
_ITERATION_SHARE = 0.05
_LAW_SHARE = 0.4
_GRID_SHARE, _GRID_SHARE_OF_EXACT_LAWS = 0.4, 0.7
_ROUGH_GRID_SHARE = 0.01  # Of a rough grid's own error. With more, a deep battery is over-refined.

_STEP_ACCURACY = 1e-2  # Each policy iteration corrects the one before, so this is ample.
_MEAN_ACCURACY = 1e-5
_PROGRESS, _PATIENCE = 0.9, 8  # Iteration stops after so many steps that shrink by less than this.
_MOST_PIECES = 16  # Of one cell in one round: a bulge foretells no more.
_LOCAL_ROUNDS, _REACH_PER_ROUND = 4, 1 / 40  # After these rounds, refinement spreads by this much.


def solve_below(problem: Problem, tolerance: float | None, ceiling: float) -> RadioSolution:
    """`solve`, where Θ is known to be at most `ceiling`.

    A finite ceiling can close the bracket while h is still far from the optimal one.
    """
    tolerance = checked_tolerance(problem, tolerance)
    solution = _Solver(problem, tolerance, ceiling).run()
    if not solution.converged:
        warnings.warn(
            f"The bracket on the optimum is {solution.upper - solution.lower:.2g} wide, not "
            f"{tolerance:.2g}: memory or float64 allows no better. It is still a true bracket.",
            AccuracyWarning,
            stacklevel=4,
        )
    return solution


def approximate_value(problem: Problem, accuracy: float) -> ValueFunction:
    """An h for a policy that needs no proof: policy iteration on the first grid alone."""
    solver = _Solver(problem, accuracy, np.inf)
    solver.iterate_policy(accuracy, roughness=0)
    return solver.value


class _Residuals(NamedTuple):
    """One h's residual under the worse laws, with better gains, and with both better."""

    below: Residual
    middle: Residual
    above: Residual

    def under_the_true_laws(self) -> Floats:
        """At the nodes. On a parabola, cell means err half as much as cell ends, the other way."""
        return (2 * self.below.at_nodes - self.middle.at_nodes + 2 * self.above.at_nodes) / 3


class _Solver:
    """Alternates policy iteration on one grid with refinement of the grid and the laws."""

    def __init__(self, problem: Problem, tolerance: float, ceiling: float) -> None:
        self._tolerance = tolerance
        self._exogenous = ExogenousProcess(problem)
        self._switching = self._exogenous.switching()
        self._ceiling = ceiling
        device = power_model(problem)
        self._floor = -device.outage_cost if device and device.sleep else 0.0
        grid = starting_grid(problem, _STARTING_NODES)
        self._laws = BoundingDistributions(problem, self._exogenous, grid)
        grid = self._laws.with_kinks(grid)
        # Roughly the value of spending a fixed fraction q of the charge in each block.
        share = critical_point(problem)[1]
        guess = rate(typical_gain(problem) * share * grid / problem.block_length) / share
        self.value = ValueFunction(problem, grid, np.tile(guess, (len(self._exogenous.pairs), 1)))

    def run(self) -> RadioSolution:
        """The tightest bracket of all the rounds."""
        width = np.inf
        for done in range(_MOST_ROUNDS):
            target = max(self._tolerance, 8 * self.value.rounding)
            residuals = self._enclose(self.iterate_policy(target))
            lower, upper = self._bracket(residuals)
            if not done or upper - lower < width:
                best, width = (self.value, residuals, lower, upper), upper - lower
            if upper - lower <= target or not self._refine(residuals, target, done):
                break
        self.value, residuals, lower, upper = best
        chain = self._chain(residuals.below, target)
        occupancy = by_regime(equations_of(chain).occupancy(np.ones(1), _MEAN_ACCURACY), chain)
        estimate = max(min(self._estimate(residuals, occupancy), upper, self._ceiling), lower)
        converged = width <= self._tolerance
        return Solution(
            throughput=estimate,
            lower=lower,
            upper=upper,
            converged=converged,
            policy=Lookahead(self.value),
            values=self.value,
            outage_share=self._outage(occupancy),
        )

    def _residual(self, better_arrivals: bool = False, better_gains: bool = False) -> Residual:
        return Residual(self.value, self._switching, self._laws.laws(better_arrivals, better_gains))

    def _chain(self, residual: Residual, accuracy: float) -> Chain:
        # A slight discount keeps the equations regular when a policy has several closed classes.
        discount = 1 - min(max(accuracy / (100 * self.value.span + 1), 1e-14), 1e-8)
        moves = [each.matrix(self.value.grid) for each in residual.lookaheads]
        for matrix in moves:
            matrix.data *= discount
        return Chain(self._switching, moves)

    def iterate_policy(self, target: float, roughness: float = _ROUGH_GRID_SHARE) -> Residual:
        """Improve h until its residual under the worse laws is level."""
        residual, accuracy = self._residual(), _ITERATION_SHARE * target
        best, stalled = (self.value, residual), 0
        while not _is_level(best[1], target, roughness) and stalled < _PATIENCE:
            value, chain = self.value, self._chain(residual, accuracy)
            centred = by_charge(residual.at_nodes - residual.at_nodes.mean())
            correction = by_regime(equations_of(chain).values(centred, _STEP_ACCURACY)[1], chain)
            self.value = ValueFunction(value.problem, value.grid, value.values + correction)
            residual = self._residual()
            progress = np.ptp(residual.at_nodes) / np.ptp(best[1].at_nodes)
            stalled = 0 if progress < _PROGRESS else stalled + 1
            if progress < 1:
                best = self.value, residual
        self.value = best[0]
        return best[1]

    def _enclose(self, below: Residual) -> _Residuals:
        middle = below if self._laws.gains_exact else self._residual(better_gains=True)
        return _Residuals(below, middle, below if self._laws.exact else self._residual(True, True))

    def _bracket(self, residuals: _Residuals) -> tuple[float, float]:
        upper = min(float(residuals.above.ceilings.max()) + self._laws.gain_tail, self._ceiling)
        slack = self.value.rounding + 1e-13 * abs(upper)
        return max(float(residuals.below.at_nodes.min()) - slack, self._floor), upper + slack

    def _estimate(self, residuals: _Residuals, occupancy: Floats) -> float:
        """The policy's throughput, which is the mean of the residual over the states it visits.

        The residual is known only at the nodes, and only under the bounding distributions. Both
        errors are corrected to second order.
        """
        at_nodes = float((occupancy * residuals.under_the_true_laws()).sum())
        return at_nodes + self._rise_between_nodes(residuals.below, occupancy)

    def _rise_between_nodes(self, residual: Residual, occupancy: Floats) -> float:
        """At position θ in a cell, a parabola is 2θ(1−θ) times as high as its tangents cross."""
        entering = zip(residual.lookaheads, self._switching.T @ occupancy, strict=True)
        weights = [each.split_weight(self.value.grid, mass) for each, mass in entering]
        return 2 * float((weights * residual.bulges).sum())

    def _outage(self, occupancy: Floats) -> float:
        """The optimal policy is dark only for the part of the sleep power that its supply lacks."""
        dynamics, total = self.value.dynamics, 0.0
        if dynamics.device and dynamics.device.sleep:
            entering = zip(self._laws.laws(), self._switching.T @ occupancy, strict=True)
            for laws, mass in entering:
                arrivals, chances = laws.arrivals
                supply = dynamics.supply(*dynamics.recharge(self.value.grid, arrivals[:, None]))
                lacking = 1 - supply / (dynamics.slots * dynamics.device.sleep)
                total += float(chances @ np.maximum(lacking, 0) @ mass)
        return total

    def _refine(self, residuals: _Residuals, target: float, done: int) -> bool:
        """Refine the laws and the grid. Returns whether another round can do better."""
        below, middle, above = residuals
        value, laws = self.value, self._laws
        gaps = above.means - middle.means, middle.means - below.means
        changed = laws.refine(value, *gaps, _LAW_SHARE * target)
        most = min(
            _MOST_NODES, _MOST_PAIRS // laws.outcome_count(), _MOST_STATES // len(value.values)
        )
        allowed = target * (_GRID_SHARE_OF_EXACT_LAWS if laws.exact else _GRID_SHARE)
        bulges = np.maximum(below.bulges, above.bulges).max(axis=0)
        if value.dynamics.device and value.dynamics.device.sleep and len(value.grid) < most:
            grid = _with_corners(
                _refine_grid(value.grid, bulges / allowed, most, 0), above, allowed
            )
        else:
            reach = max(done - _LOCAL_ROUNDS, 0) * _REACH_PER_ROUND
            grid = _refine_grid(value.grid, bulges / allowed, most, reach)
        self.value = value.on(grid)
        level = np.ptp(below.at_nodes) < _ITERATION_SHARE * target
        return changed or len(self.value.grid) != len(value.grid) or not level


def _is_level(residual: Residual, target: float, roughness: float) -> bool:
    """Whether it varies little beside the target, or beside a grid's error that is far larger."""
    of_the_grid = roughness * (residual.bulges.max() - target)
    return bool(np.ptp(residual.at_nodes) <= max(_ITERATION_SHARE * target, of_the_grid))


def _refine_grid(grid: Floats, excess: Floats, most_nodes: int, reach: float) -> Floats:
    """Cut each cell that bulges `excess` times too much; a bulge goes as the width squared.

    Cutting one cell can make the next one bulge, so the share `reach` of the grid around a bad
    cell is made as fine as that cell.
    """
    if len(grid) > most_nodes:
        return np.unique(np.quantile(grid, np.linspace(0, 1, most_nodes), method="nearest"))
    widths = np.diff(grid)
    pieces = np.clip(np.sqrt(excess), 1, _MOST_PIECES)
    density = maximum_filter1d((pieces > 1) * pieces / widths, 1 + 2 * int(reach * len(grid)))
    extra = np.ceil(np.clip(density * widths - 1e-9, 1, _MOST_PIECES)) - 1
    room = most_nodes - len(grid)
    if extra.sum() > room:
        extra = np.floor(extra * room / extra.sum())
    return subdivide(grid, extra + 1)


def _with_corners(grid: Floats, residual: Residual, allowed: float) -> Floats:
    """`grid`, with a node where the tangents cross in each cell that bulges too much.

    A sleep power gives h corners, and a corner lies just where they cross.
    """
    worst = residual.bulges.argmax(axis=0), np.arange(residual.bulges.shape[1])
    nodes = np.union1d(grid, residual.peaks[worst][residual.bulges[worst] > allowed])
    return np.asarray(nodes[np.append(np.diff(nodes) > 1e-9 * nodes[1:], True)])
