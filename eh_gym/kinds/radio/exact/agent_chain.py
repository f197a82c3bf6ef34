"""The Markov chain of (regime, leftover) under one agent, on a grid fitted to that agent.

The likeliest charges that the agent reaches from a full battery become nodes, so a chain on few
states is solved exactly. Other moves are split between two nodes, and each cell's error from that
is estimated twice: from how the relative values bend around it, and by asking the agent at the
cell's busiest charge, which shows jumps. The worst cells get new nodes until little is left.
Last, the busy cells are all halved, and the answer must stay put.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from eh_gym.grid.chain import Chain
from eh_gym.grid.long_run import LongRun
from eh_gym.grid.moves import Moves, starting_grid
from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.laws.base import Levels
from eh_gym.model.laws.cells import outcomes
from eh_gym.support.errors import NoExactScoreError
from eh_gym.support.types import Floats, Indices

_STARTING_NODES = 128
_MOST_NODES = 150_000
_MOST_PAIRS = 4_000_000  # Nodes times outcomes.
MOST_OUTCOMES = 45_000  # Joint regimes times their arrivals times their gains.
_FEWEST_NODES = 320  # With the most outcomes, so many keep memory under 2 GB.
_PAIRS_AT_ONCE = 2**14
_MOST_PAIRS_EXPLORED = 30_000
_MOST_ROUNDS = 60
_OUTAGE = 3  # Its place among the scores, which have it only if the device sleeps.
_SILENCE = 1e-6  # Of the mean arrival: float32 actions leave crumbs that are no transmission.
_SHARE_TOLERANCE = 100  # How much looser than the throughput the two shares may be.
_SOLVER_ERROR = 1e-8  # Of the throughput's scale: what the linear solves leave.
# Both estimates of the error are themselves rough, so each gets a margin.
_CELL_MARGIN, _CHANGE_MARGIN = 1.5, 2
# Shares of the traffic or of the error that one round attends to.
_NEARLY_ALL, _MOST, _HALF = 0.999, 0.95, 0.5
_FEWEST_CUTS = 64  # A round costs a solve, so it had better add this many nodes.


class _Rows(NamedTuple):
    """What the agent does from each of some charges."""

    charges: Floats
    scores: Floats
    """By state: the mean reward, and the shares of energy used, idle slots and any outage."""
    leftovers: Floats
    """By outcome and charge."""


class _CellErrors(NamedTuple):
    """For each cell that splits moves: where to cut it, and its error in each score."""

    cuts: Floats
    errors: Floats
    correction: float
    """The part of the throughput's error whose sign is known."""


class AgentChain:
    """`arrivals` and `gains` are a categorical law for each regime of the problem's two chains."""

    def __init__(
        self, runner: AgentRunner, arrivals: list[Levels], gains: list[Levels], explored: int
    ) -> None:
        problem = runner.problem
        self._runner, self._usable_mean = runner, problem.usable_mean
        self._list_outcomes(ExogenousProcess(problem), arrivals, gains)
        count = len(self._chances)
        if count > MOST_OUTCOMES:
            raise NoExactScoreError(
                f"The regimes, arrivals and gains make {count:,} outcomes of a block, over "
                f"evaluate's limit of {MOST_OUTCOMES:,}; use simulate or score."
            )
        self._most_nodes = min(_MOST_NODES, max(_MOST_PAIRS // count, _FEWEST_NODES))
        reached = self._explore(min(explored, _MOST_PAIRS_EXPLORED // count))
        grid = starting_grid(problem, _STARTING_NODES)
        self.nodes = self._rows(np.union1d(grid, reached))
        self._solve()
        self._drop_unvisited_nodes(keep=grid)

    def _list_outcomes(
        self, exogenous: ExogenousProcess, arrivals: list[Levels], gains: list[Levels]
    ) -> None:
        """An outcome is a joint regime with one of its arrivals and one of its gains."""
        listed = [outcomes(arrivals[a], gains[g]) for a, g in exogenous.pairs]
        harvest, gain, self._chances = map(np.concatenate, zip(*listed, strict=True))
        counts = [len(chances) for _, _, chances in listed]
        self._regimes = np.repeat(np.arange(len(counts)), counts)
        starts = np.cumsum([0, *counts])
        self._parts = [slice(*ends) for ends in pairwise(starts)]
        columns = harvest, gain, *np.array(exogenous.pairs)[self._regimes].T
        self._conditions = Conditions(*(column[:, None] for column in columns))
        self._exogenous, self._switching = exogenous, exogenous.switching()
        self._within = sparse.csr_array((self._chances, np.arange(starts[-1]), starts))

    def _mean(self, by_outcome: Floats) -> Floats:
        """The mean over the outcomes that follow each regime."""
        return np.asarray(self._switching @ (self._within @ by_outcome))

    def entering(self, frequency: Floats) -> Floats:
        """From how often each state is left, how often a block starts in each regime and node."""
        return np.asarray(self._switching.T @ frequency)

    def _drop_unvisited_nodes(self, keep: Floats) -> None:
        """A large battery is soon far from full, and many nodes there only slow the solver."""
        occupancy = self.long_run.occupancy
        if self._split_weight(occupancy).any() and not self.long_run.visits.any():
            kept = np.isin(self.nodes.charges, keep)
            kept[_largest(occupancy.sum(axis=0), _NEARLY_ALL)] = True
            self.nodes = _Rows(*(column[..., kept] for column in self.nodes))
            self._solve()

    def action_value_function(self) -> Callable[[Floats, Conditions], Floats]:
        """From (leftover, conditions) to the block's reward plus the value of what it leaves."""
        grid = self.nodes.charges
        _, values = self.long_run.values(self.nodes.scores[0])

        def action_value(leftover: Floats, conditions: Conditions) -> Floats:
            block = self._runner.play(leftover, conditions)
            landing = Moves(grid, block.leftover, self._chances)
            stored = landing.read(values, self._exogenous.joint(conditions))
            return np.asarray(block.reward + stored)

        return action_value

    def refine(self, tolerance: float, scale: float) -> float:
        """Add nodes until the throughput's estimated error is within `tolerance`. Returns it.

        Each round estimates the error that each cell causes, and cuts the worst cells. Once those
        estimates are small, a round halves all the busy cells instead, as a check: the answer is
        accepted only if that too leaves it in place.
        """
        weights = np.full(len(self.averages), scale / _SHARE_TOLERANCE)
        weights[0] = weights[_OUTAGE:] = 1
        previous, checked = np.inf, False
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            solved = [self.long_run.values(score) for score in self.nodes.scores]
            error = self._disagreement(averages=solved[0][0]) + _SOLVER_ERROR * scale
            cells = self._cell_errors(solved)
            if not cells.cuts.size:  # Every move lands on a node, so the chain is exact.
                break
            self.averages[0] += cells.correction
            change, previous = abs(self.averages[0] - previous), self.averages[0]
            error += max(_CELL_MARGIN * cells.errors[0].sum(), _CHANGE_MARGIN * change)
            priority = weights @ cells.errors
            room = self._most_nodes - len(self.nodes.charges)
            converged = checked and max(error, priority.sum()) <= tolerance
            if converged or room <= 0 or not rounds_left:
                break
            checked = priority.sum() <= 2 * tolerance
            self._add_nodes(self._new_nodes(cells.cuts, priority, as_a_check=checked)[:room])
        return float(error)

    def _new_nodes(self, cuts: Floats, priority: Floats, as_a_check: bool) -> Floats:
        if as_a_check:
            return np.append(cuts[_largest(priority, _HALF)], self._busy_middles())
        return cuts[_largest(priority, _MOST, _FEWEST_CUTS)]

    def _disagreement(self, averages: Floats) -> float:
        """The occupancy and the averages come from separate solves, and should agree."""
        return float(abs((self.long_run.occupancy * averages).sum() - self.averages[0]))

    def _split_weight(self, frequency: Floats) -> Floats:
        return self._moves.split_weight(self.entering(frequency)[self._regimes])

    def _busy_middles(self) -> Floats:
        grid = self.nodes.charges
        weighted = self._moves.by_cell(self._split_weight(self.long_run.occupancy)) * np.diff(grid)
        return (grid[:-1] + grid[1:])[_largest(weighted, _NEARLY_ALL)] / 2

    def _rows(self, charges: Floats) -> _Rows:
        dynamics, silence = self._runner.dynamics, _SILENCE * self._usable_mean
        sleep = dynamics.device.sleep if dynamics.device else 0.0
        scores = np.empty((_OUTAGE + bool(sleep), len(self._parts), len(charges)))
        leftovers = np.empty((len(self._chances), len(charges)))
        batch = max(_PAIRS_AT_ONCE // len(self._chances), 1)
        for start in range(0, len(charges), batch):
            part = slice(start, start + batch)
            block = self._runner.play(charges[part], self._conditions)
            power = dynamics.slot_mean(block.first, block.last)
            if dynamics.device:
                power += sleep * (1 - block.outage) + block.leaked / dynamics.slots
            idle = dynamics.slot_mean(
                *np.less_equal([block.first, block.last], silence).astype(float)
            )
            each = block.reward, power / self._usable_mean, idle, block.outage
            scores[..., part] = [self._mean(score) for score in each[: len(scores)]]
            leftovers[:, part] = block.leftover
        return _Rows(charges, scores, leftovers)

    def _explore(self, budget: int) -> Floats:
        """The likeliest leftovers on the way from a full battery: all, if they are few."""
        capacity = self._runner.dynamics.capacity
        chances = self._chances * self._exogenous.stationary[self._regimes]
        frontier, weights, seen = np.array([capacity]), np.ones(1), {capacity}
        while frontier.size and len(seen) < budget:
            following = self._runner.play(frontier, self._conditions).leftover.ravel()
            distinct, index = np.unique(following, return_inverse=True)
            mass = np.bincount(index, np.outer(chances, weights).ravel())
            new = np.flatnonzero([charge not in seen for charge in distinct.tolist()])
            # A narrow beam, so that the budget reaches far from the start.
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
        self._moves = Moves(grid, leftovers, self._chances)
        chain = Chain(self._switching, [self._moves.matrix(part) for part in self._parts])
        self.long_run = LongRun(chain, self._exogenous.stationary)
        self.averages = (scores * self.long_run.occupancy).sum(axis=(1, 2))

    def _busiest_landings(self) -> tuple[Indices, Floats, Floats]:
        """The cells that split moves, and the charge and position of each one's heaviest."""
        moves = self._moves
        split_weight = self._split_weight(self.long_run.occupancy + self.long_run.visits)
        heaviest = np.zeros(len(moves.grid) - 1)
        np.maximum.at(heaviest, moves.cell.ravel(), split_weight.ravel())
        busiest = (split_weight == heaviest[moves.cell]) & (split_weight > 0)
        cells, index = np.unique(moves.cell[busiest], return_index=True)
        return cells, self.nodes.leftovers[busiest][index], moves.position[busiest][index]

    def _traffic(
        self, frequency: Floats, cells: Indices, position: Floats
    ) -> tuple[Floats, Floats]:
        """Each cell's split weight, and the same as a number of moves to its probe; by regime."""
        moves, entering = self._moves, self.entering(frequency)[self._regimes]
        weighted = moves.split_weight(entering)
        inside = moves.by_cell(self._chances[:, None] * entering * (weighted > 0), self._regimes)
        total = moves.by_cell(weighted, self._regimes)[:, cells]
        return total, np.minimum(total / (position * (1 - position)), inside[:, cells])

    def _cell_errors(self, relative: list[tuple[Floats, Floats]]) -> _CellErrors:
        """`relative` has each score's averages and values."""
        grid = self.nodes.charges
        cells, charges, position = self._busiest_landings()
        if not cells.size:
            return _CellErrors(np.zeros(0), np.zeros((len(relative), 0)), 0.0)
        probes = self._rows(charges)
        onward = Moves(grid, probes.leftovers, self._chances)

        def at_probes(known: Floats) -> Floats:
            return known[:, cells] + position * (known[:, cells + 1] - known[:, cells])

        def drift(known: Floats) -> Floats:
            """How much `known` rises in the step from each probe."""
            return self._mean(onward.read(known, self._regimes[:, None])) - at_probes(known)

        weighted, recurring = self._traffic(self.long_run.occupancy, cells, position)
        probed, bent = np.empty((2, len(relative), len(cells)))
        for score, (averages, values) in enumerate(relative):
            misfit = probes.scores[score] + drift(values) - at_probes(averages)
            probed[score] = (recurring * abs(misfit)).sum(axis=0)
            bent[score] = (weighted * _bends(grid, values)[:, cells]).sum(axis=0)
        if self.long_run.visits.any():
            _, passing = self._traffic(self.long_run.visits, cells, position)
            probed += [(passing * abs(drift(averages))).sum(axis=0) for averages, _ in relative]
        # A probe next to a node hardly narrows a smooth cell.
        halve = (abs(bent[0]) > 2 * probed[0]) & (abs(position - 0.5) > 0.25)
        cuts = np.where(halve, (grid[cells] + grid[cells + 1]) / 2, charges)
        return _CellErrors(cuts, np.maximum(probed, abs(bent)), float(bent[0].sum()))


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
    padded = np.pad(curvature, [(0, 0), (1, 1)], "edge")
    left, right = padded[:, :-1], padded[:, 1:]
    milder = np.where(abs(left) < abs(right), left, right) * (left * right > 0)
    return np.asarray(-milder * widths**2)
