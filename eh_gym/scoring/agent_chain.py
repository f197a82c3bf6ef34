"""The Markov chain of the leftover charge under one agent, on a grid fitted to that agent.

The likeliest charges that the agent reaches from a full battery become nodes, so a chain on few
states is solved exactly. Other moves are split between two nodes, and each cell's error from that
is estimated twice: from how the relative values bend around it, and by asking the agent at the
cell's busiest charge, which shows jumps. The worst cells get new nodes until little is left.
Last, the busy cells are all halved, and the answer must stay put.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eh_gym.grid.chain import Transitions, starting_grid
from eh_gym.grid.long_run import LongRun
from eh_gym.model.laws.base import Levels
from eh_gym.model.problem import Problem
from eh_gym.scoring.player import Player
from eh_gym.support.types import Floats, Indices, Value

_MOST_NODES = 150_000
_MOST_PAIRS = 4_000_000
_PAIRS_AT_ONCE = 2**14
_SILENCE = 1e-6  # Of the mean arrival: float32 actions leave crumbs that are no transmission.
_SHARE_TOLERANCE = 100  # How much looser than the throughput the two shares may be.


class _Rows(NamedTuple):
    """What the agent does from each of some charges."""

    charges: Floats
    scores: Floats
    """Mean reward, mean power as a share of the usable harvest, and idle share, by charge."""
    leftovers: Floats
    """By arrival level and charge."""


class _Review(NamedTuple):
    """For each cell that splits moves: where to cut it, and its error in each score."""

    cuts: Floats
    errors: Floats
    correction: float
    """The part of the throughput's error whose sign is known."""


class AgentChain:
    def __init__(self, problem: Problem, player: Player, levels: Levels, explored: int) -> None:
        self._player, self._levels = player, levels
        self._usable_mean = problem.usable_mean
        count = len(levels.values)
        self._most_nodes = min(_MOST_NODES, _MOST_PAIRS // count)
        reached = self._explore(problem.battery_capacity, min(explored, 30_000 // count))
        grid = starting_grid(problem, 128)
        self.nodes = self._rows(np.union1d(grid, reached))
        self._solve()
        # A large battery is soon far from full, and a crowd of nodes there only slows the solver.
        occupancy = self.long_run.occupancy
        if self._moves.smearing(occupancy).any() and not self.long_run.visits.any():
            kept = np.isin(self.nodes.charges, grid)
            kept[_largest(occupancy, 0.999)] = True
            self.nodes = _Rows(*(column[..., kept] for column in self.nodes))
            self._solve()

    def worth_function(self) -> Callable[[Value, Value], Floats]:
        """From (leftover, harvest) to the block's reward plus the value of what it leaves."""
        grid = self.nodes.charges
        _, values = self.long_run.values(self.nodes.scores[0])

        def worth(leftover: Value, harvest: Value) -> Floats:
            block = self._player.play(leftover, harvest)
            return np.asarray(block.reward + np.interp(block.leftover, grid, values))

        return worth

    def refine(self, tolerance: float, scale: float) -> float:
        """Add nodes until the throughput's estimated error is within `tolerance`. Returns it."""
        importance = np.array([1, scale / _SHARE_TOLERANCE, scale / _SHARE_TOLERANCE])
        previous, halved = np.inf, False
        for rounds_left in reversed(range(60)):
            gains, _ = self.long_run.values(self.nodes.scores[0])
            cuts, errors, correction = self._review()
            # The occupancy and the gains come from separate solves, and should agree.
            error = abs(self.long_run.occupancy @ gains - self.averages[0]) + 1e-8 * scale
            if not cuts.size:
                break
            self.averages[0] += correction
            error += max(1.5 * errors[0].sum(), 2 * abs(self.averages[0] - previous))
            previous = self.averages[0]
            priority = importance @ errors
            room = self._most_nodes - len(self.nodes.charges)
            if (halved and max(error, priority.sum()) <= tolerance) or room <= 0 or not rounds_left:
                break
            if halved := priority.sum() <= 2 * tolerance:
                grid, moves = self.nodes.charges, self._moves
                smeared = moves.by_cell(moves.smearing(self.long_run.occupancy)) * np.diff(grid)
                middles = (grid[:-1] + grid[1:])[_largest(smeared, 0.999)] / 2
                self._add_nodes(np.append(cuts[_largest(priority, 0.5)], middles)[:room])
            else:
                self._add_nodes(cuts[_largest(priority, 0.95, least=64)][:room])
        return float(error)

    def _rows(self, charges: Floats) -> _Rows:
        values, probabilities = self._levels
        dynamics, silence = self._player.dynamics, _SILENCE * self._usable_mean
        scores, leftovers = np.empty((3, len(charges))), np.empty((len(values), len(charges)))
        batch = max(_PAIRS_AT_ONCE // len(values), 1)
        for start in range(0, len(charges), batch):
            part = slice(start, start + batch)
            block = self._player.play(charges[part], values[:, None])
            power = dynamics.slot_mean(block.first, block.last) / self._usable_mean
            idle = dynamics.slot_mean(
                np.where(block.first <= silence, 1.0, 0), np.where(block.last <= silence, 1.0, 0)
            )
            scores[:, part] = probabilities @ np.array([block.reward, power, idle])
            leftovers[:, part] = block.leftover
        return _Rows(charges, scores, leftovers)

    def _explore(self, capacity: float, budget: int) -> Floats:
        """The likeliest leftovers on the way from a full battery: all, if they are few."""
        values, probabilities = self._levels
        frontier, weights, seen = np.array([capacity]), np.ones(1), {capacity}
        while frontier.size and len(seen) < budget:
            following = self._player.play(frontier, values[:, None]).leftover.ravel()
            distinct, index = np.unique(following, return_inverse=True)
            mass = np.bincount(index, np.outer(probabilities, weights).ravel())
            new = np.flatnonzero([charge not in seen for charge in distinct.tolist()])
            kept = new[np.argsort(-mass[new])[: max(budget // 32, 8)]]
            frontier, weights = distinct[kept], mass[kept] / mass[kept].max(initial=1e-300)
            seen.update(frontier.tolist())
        return np.array(list(seen))

    def _add_nodes(self, charges: Floats) -> None:
        pairs = zip(self.nodes, self._rows(charges), strict=True)
        merged = [np.append(old, new, axis=-1) for old, new in pairs]
        _, rising = np.unique(merged[0], return_index=True)
        self.nodes = _Rows(*(column[..., rising] for column in merged))
        self._solve()

    def _solve(self) -> None:
        grid, scores, leftovers = self.nodes
        self._moves = Transitions(grid, leftovers, self._levels.probabilities)
        self.long_run = LongRun(self._moves.matrix())
        self.averages = scores @ self.long_run.occupancy

    def _review(self) -> _Review:
        moves, long_run, grid = self._moves, self.long_run, self.nodes.charges
        smearing = moves.smearing(long_run.occupancy + long_run.visits)
        heaviest = np.zeros(len(grid) - 1)
        np.maximum.at(heaviest, moves.cell.ravel(), smearing.ravel())
        busiest = (smearing == heaviest[moves.cell]) & (smearing > 0)
        cells, index = np.unique(moves.cell[busiest], return_index=True)
        if not cells.size:
            return _Review(np.zeros(0), np.zeros((3, 0)), 0.0)
        probes = self._rows(self.nodes.leftovers[busiest][index])
        position = moves.position[busiest][index]
        onward = Transitions(grid, probes.leftovers, moves.probabilities).matrix()

        def traffic(frequency: Floats) -> tuple[Floats, Floats]:
            """Each cell's smearing, and the same counted as so many moves to its probe."""
            smeared = moves.smearing(frequency)
            inside = moves.by_cell(moves.probabilities[:, None] * frequency * (smeared > 0))
            total = moves.by_cell(smeared)[cells]
            return total, np.minimum(total / (position * (1 - position)), inside[cells])

        smeared, recurring = traffic(long_run.occupancy)
        _, passing = traffic(long_run.visits)
        probed, bent = np.empty((2, 3, len(cells)))
        for score, at_nodes in enumerate(self.nodes.scores):
            gains, values = long_run.values(at_nodes)
            gain, value = (np.interp(probes.charges, grid, known) for known in (gains, values))
            probed[score] = recurring * abs(probes.scores[score] + onward @ values - gain - value)
            probed[score] += passing * abs(onward @ gains - gain)
            bent[score] = smeared * _bends(grid, values)[cells]
        # A probe next to a node hardly narrows a smooth cell.
        halve = (abs(bent[0]) > 2 * probed[0]) & (abs(position - 0.5) > 0.25)
        cuts = np.where(halve, (grid[cells] + grid[cells + 1]) / 2, probes.charges)
        return _Review(cuts, np.maximum(probed, abs(bent)), float(bent[0].sum()))


def _largest(weights: Floats, share: float, least: int = 1) -> Indices:
    """The indices of the largest weights, which together make up `share` of the total."""
    order = np.argsort(-weights)
    return order[
        : max(int(np.cumsum(weights[order]).searchsorted(share * weights.sum())) + 1, least)
    ]


def _bends(grid: Floats, values: Floats) -> Floats:
    """For each cell, b such that `values` lie about b·θ(1−θ) above their chord at position θ.

    Of the curvatures at its two ends the smaller counts, so that a nearby jump does not.
    """
    widths = np.diff(grid)
    curvature = np.diff(np.diff(values) / widths) / (widths[:-1] + widths[1:])
    left, right = np.append(curvature[0], curvature), np.append(curvature, curvature[-1])
    milder = np.where(abs(left) < abs(right), left, right) * (left * right > 0)
    return np.asarray(-milder * widths**2)
