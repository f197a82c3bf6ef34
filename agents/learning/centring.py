"""What the tuned learners' reward is centred on: a constant, and the luck of the next arrival."""

import numpy as np

from eh_gym.agents.baselines import OverflowAware
from eh_gym.grid.chain import starting_grid
from eh_gym.model.laws.cells import finite_levels
from eh_gym.model.problem import Problem
from eh_gym.scoring.agent_chain import AgentChain
from eh_gym.scoring.player import Player
from eh_gym.support.types import Floats

_MOST_LEVELS = 256
_TABLE_POINTS = 1024


class Centring:
    """Luck is what the arrival that came is worth to the overflow-aware baseline, less the mean.

    The mean is taken at the same leftover, so luck averages zero after every action. Subtracting
    it removes most of the noise from a return, and says nothing about which action is better.
    """

    def __init__(self, problem: Problem) -> None:
        levels = finite_levels(problem.arrivals, problem.battery_capacity, _MOST_LEVELS)
        player = Player(problem, OverflowAware(problem))
        self._dynamics = player.dynamics
        chain = AgentChain(problem, player, levels, explored=0)
        self._throughput = float(chain.averages[0])

        # The baseline acts on a block's supply alone, so blocks entered empty cover every case.
        self._leftovers = starting_grid(problem, _TABLE_POINTS)
        per_slot = np.union1d(self._leftovers, self._leftovers / problem.block_length)
        self._supplies = problem.block_length * per_slot
        self._worths = chain.worth_function()(0, per_slot)
        outcomes = self._worth(self._leftovers, levels.values[:, None])
        self._mean_worths = levels.probabilities @ outcomes

    def centre(self, leftover: Floats, next_arrival: Floats) -> Floats:
        """The baseline's throughput, plus the luck of `next_arrival`."""
        expected = np.interp(leftover, self._leftovers, self._mean_worths)
        return np.asarray(self._throughput + self._worth(leftover, next_arrival) - expected)

    def _worth(self, leftover: Floats, arrival: Floats) -> Floats:
        supply = self._dynamics.supply(*self._dynamics.recharge(leftover, arrival))
        return np.asarray(np.interp(supply, self._supplies, self._worths))
