"""Long-run throughput with no sampling noise, for deterministic stationary agents.

Under such an agent the leftover charge is a Markov chain. The likeliest charges that it reaches
from a full battery become grid nodes, so a chain on few states is solved exactly. Other moves
are split between nodes. To see what that costs, the agent is probed at the busiest such charge
in each cell; probes that disagree with their neighbours become nodes, until little disagreement
is left. What is left is the reported error.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eh_gym.chain import Transitions, starting_grid
from eh_gym.display import Tabular
from eh_gym.errors import AccuracyWarning, InputError, positive_number
from eh_gym.laws.base import Levels
from eh_gym.laws.cells import cell_means, refine_edges, starting_edges
from eh_gym.problem import Problem
from eh_gym.protocols import Agent, Floats
from eh_gym.scoring.long_run import LongRun
from eh_gym.scoring.player import Player
from eh_gym.theory import bounds

_MOST_LEVELS = 1024
_MOST_NODES = 150_000
_MOST_PAIRS = 4_000_000
_PAIRS_AT_ONCE = 2**14
_SILENCE = 1e-6  # Of the mean arrival: float32 actions leave crumbs that are no transmission.
_SHARE_TOLERANCE = 100  # How much looser than the throughput the two shares may be.


@dataclass(frozen=True)
class Evaluation(Tabular):
    """An agent's long-run averages from a full battery."""

    throughput: float
    """In bits per slot."""
    error: float
    """An estimate, not a proof, of how far `throughput` may be off."""
    overflow_share: float
    """The share of the harvest that is lost to a full battery."""
    idle_share: float
    """The share of slots with no transmission."""


def evaluate(problem: Problem, agent: Agent, tolerance: float | None = None) -> Evaluation:
    """Score a deterministic stationary agent. For any other kind, use `simulate`.

    Args:
        tolerance: The error to aim for, in bits per slot. The default is 1e-5, or 1e-5·Θ̄ if
            Θ̄ < 1. If it is out of reach, an `AccuracyWarning` says so.
    """
    player = Player(problem, agent)
    if not is_stationary(problem, player):
        raise InputError(
            "This agent has memory or randomness, so evaluate cannot score it; use simulate."
        )
    scale = min(bounds(problem).upper, 1)
    tolerance = positive_number("The tolerance", 1e-5 * scale if tolerance is None else tolerance)
    levels, law_error = _arrival_levels(problem, player, tolerance, scale)
    chain = _AgentChain(
        problem, player, levels, explored=int(0.04 * scale / max(tolerance, 1e-5 * scale))
    )
    error = law_error + chain.refine(max(tolerance - law_error, tolerance / 2), scale)
    if error > tolerance:
        warnings.warn(
            f"This throughput is good to about {error:.2g}, not {tolerance:.2g}: "
            "the grid reached its size limit.",
            AccuracyWarning,
            stacklevel=2,
        )
    throughput, used, idle = chain.averages.tolist()
    overflow = 1 - used * problem.usable_mean / problem.arrivals.mean
    return Evaluation(throughput, error, min(max(overflow, 0.0), 1.0), min(idle, 1.0))


def is_stationary(problem: Problem, player: Player) -> bool:
    """Whether the agent answers the same states alike when asked again in another order."""
    rng = np.random.default_rng(0)
    leftover = problem.battery_capacity * rng.random(257)
    charge, arrival = player.dynamics.recharge(leftover, problem.arrivals.sample(rng, 257))
    once = player.actions(charge, arrival)
    if player.memory is not None:
        return False
    again = player.actions(charge[::-1], arrival[::-1])[::-1]
    # A float32 network rounds differently at different places in a batch.
    return bool(np.allclose(once, again, rtol=1e-4, atol=1e-5 * problem.usable_mean))


class _Rows(NamedTuple):
    """What the agent does from each of some charges."""

    charges: Floats
    scores: Floats
    """Mean reward, mean power as a share of the usable harvest, and idle share, by charge."""
    leftovers: Floats
    """By arrival level and charge."""


class _AgentChain:
    def __init__(self, problem: Problem, player: Player, levels: Levels, explored: int) -> None:
        self._player, self._levels = player, levels
        self._usable_mean = problem.usable_mean
        count = len(levels.values)
        self._most_nodes = min(_MOST_NODES, _MOST_PAIRS // count)
        reached = self._explore(problem.battery_capacity, min(explored, 30_000 // count))
        self.nodes = self._rows(np.union1d(starting_grid(problem, 128), reached))
        self._solve()

    def _rows(self, charges: Floats) -> _Rows:
        values, probabilities = self._levels
        dynamics, silence = self._player.dynamics, _SILENCE * self._usable_mean
        scores, leftovers = np.empty((3, len(charges))), np.empty((len(values), len(charges)))
        batch = max(_PAIRS_AT_ONCE // len(values), 1)
        for start in range(0, len(charges), batch):
            part = slice(start, start + batch)
            first, last, leftovers[:, part], reward = self._player.play(
                charges[part], values[:, None]
            )
            power = dynamics.slot_mean(first, last) / self._usable_mean
            idle = dynamics.slot_mean(first <= silence, last <= silence)
            scores[:, part] = probabilities @ np.array([reward, power, idle])
        return _Rows(charges, scores, leftovers)

    def _explore(self, capacity: float, budget: int) -> Floats:
        """The likeliest leftovers on the way from a full battery: all, if they are few."""
        values, probabilities = self._levels
        seen = frontier = np.array([capacity])
        weights = np.ones(1)
        while frontier.size and len(seen) < budget:
            following = self._player.play(frontier, values[:, None]).leftover.ravel()
            distinct, index = np.unique(following, return_inverse=True)
            mass = np.bincount(index, np.outer(probabilities, weights).ravel())
            new = np.flatnonzero(~np.isin(distinct, seen))
            kept = new[np.argsort(-mass[new])[: max(budget // 32, 8)]]
            frontier, weights = distinct[kept], mass[kept] / mass[kept].max(initial=1e-300)
            seen = np.append(seen, frontier)
        return seen

    def _solve(self) -> None:
        grid, scores, leftovers = self.nodes
        self._moves = Transitions(grid, leftovers, self._levels.probabilities)
        self.long_run = LongRun(self._moves.matrix())
        self.averages = scores @ self.long_run.occupancy

    def refine(self, tolerance: float, scale: float) -> float:
        """Add nodes until the throughput's estimated error is within `tolerance`. Returns it."""
        importance = np.array([1, scale / _SHARE_TOLERANCE, scale / _SHARE_TOLERANCE])
        change = np.inf
        for _ in range(60):
            probes, errors = self._probe()
            if not probes.charges.size:
                return 1e-8 * scale  # No move was split: only the linear solver errs.
            error = max(2 * float(errors[0].sum()), change) + 1e-8 * scale
            priority = importance @ errors
            room = self._most_nodes - len(self.nodes.charges)
            if max(error, priority.sum()) <= tolerance or room <= 0:
                break
            order = np.argsort(-priority)
            needed = np.cumsum(priority[order]).searchsorted(0.95 * priority.sum()) + 1
            chosen = order[: min(max(needed, 64), room)]
            merged = [
                np.append(old, new[..., chosen], axis=-1)
                for old, new in zip(self.nodes, probes, strict=True)
            ]
            rising = np.argsort(merged[0])
            self.nodes = _Rows(*(column[..., rising] for column in merged))
            before = self.averages[0]
            self._solve()
            change = abs(float(self.averages[0] - before))
        return error

    def _probe(self) -> tuple[_Rows, Floats]:
        """One probe for each cell that splits moves, and the error it shows in each score."""
        moves, long_run, grid = self._moves, self.long_run, self.nodes.charges
        smearing = moves.smearing(long_run.occupancy + long_run.visits)
        heaviest = np.zeros(len(grid) - 1)
        np.maximum.at(heaviest, moves.cell.ravel(), smearing.ravel())
        busiest = (smearing == heaviest[moves.cell]) & (smearing > 0)
        cells, index = np.unique(moves.cell[busiest], return_index=True)
        probes = self._rows(self.nodes.leftovers[busiest][index])
        if not cells.size:
            return probes, np.zeros((3, 0))
        position = moves.position[busiest][index]

        def traffic(frequency: Floats) -> Floats:
            """The moves into each cell, counted as so many moves to its probe."""
            smeared = moves.smearing(frequency)
            inside = moves.by_cell(moves.probabilities[:, None] * frequency * (smeared > 0))
            return np.minimum(
                moves.by_cell(smeared)[cells] / (position * (1 - position)), inside[cells]
            )

        onward = Transitions(grid, probes.leftovers, moves.probabilities).matrix()
        recurring, passing = traffic(long_run.occupancy), traffic(long_run.visits)
        errors = []
        for at_nodes, at_probes in zip(self.nodes.scores, probes.scores, strict=True):
            gains, values = long_run.values(at_nodes)
            gain, value = (np.interp(probes.charges, grid, known) for known in (gains, values))
            errors.append(
                recurring * abs(at_probes + onward @ values - gain - value)
                + passing * abs(onward @ gains - gain)
            )
        return probes, np.array(errors)


def _arrival_levels(
    problem: Problem, player: Player, tolerance: float, scale: float
) -> tuple[Levels, float]:
    """The law itself if it is small, or else cells fitted to this agent; and their error."""
    law, capacity = problem.arrivals, problem.battery_capacity
    exact = law.levels(capacity)
    if exact is not None and len(exact.values) <= (
        _MOST_LEVELS if tolerance < 1e-4 * scale else 64
    ):
        return exact, 0.0
    edges = starting_edges(law, capacity, 48)
    rough = _AgentChain(problem, player, cell_means(law, edges), explored=0)
    grid = rough.nodes.charges
    _, values = rough.long_run.values(rough.nodes.scores[0])
    quantiles = (np.arange(64) + 0.5) / 64
    typical = grid[np.cumsum(rough.long_run.occupancy).searchsorted(quantiles)]

    def worth(arrivals: Floats) -> Floats:
        block = player.play(typical, arrivals[:, None])
        return np.asarray((block.reward + np.interp(block.leftover, grid, values)).mean(axis=1))

    edges, error = refine_edges(law, edges, worth, tolerance / 2, _MOST_LEVELS)
    return cell_means(law, edges), error
