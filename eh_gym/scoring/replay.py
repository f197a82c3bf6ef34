"""An agent's throughput on a given sequence of arrivals."""

import math
from typing import Any

import numpy as np

from eh_gym.model.dynamics import starting_charge
from eh_gym.model.problem import Problem
from eh_gym.scoring.player import Player
from eh_gym.support.errors import energy_array
from eh_gym.support.types import Agent, Floats

_SHORTEST_STRETCH = 64
_SEAM = 1e-6  # Of a block's mean harvest: float32 actions keep two runs from meeting exactly.


def replay(problem: Problem, agent: Agent, energies: Any, charge: float | None = None) -> float:
    """Bits per slot on `energies`, one arrival a block, with the T and B̄ of `problem`.

    `offline_optimum` with the same arguments bounds it; Θ̄ and Θ do not.

    Args:
        charge: The charge before the first arrival. The default is full, as in `reset`.
    """
    player = Player(problem, agent)
    harvests = energy_array("The energies", energies)
    start = starting_charge(charge, problem.battery_capacity)
    count = len(harvests)
    stationary = getattr(agent, "stationary", False) is True
    length = min(max(math.isqrt(count), _SHORTEST_STRETCH), count) if stationary else count
    return _total_reward(player, harvests, start, length) / count


def _total_reward(player: Player, harvests: Floats, start: float, length: int) -> float:
    """Play stretches of `length` blocks side by side, until each starts where the last ended.

    A battery soon forgets its starting charge, so a few passes are usual. Each pass settles at
    least one more stretch.
    """
    dynamics = player.dynamics
    seam = _SEAM * dynamics.slots * np.minimum(harvests, dynamics.capacity).mean()
    firsts = np.arange(0, len(harvests), length)
    padded = np.append(harvests, np.zeros(length))
    starts, ends, totals = np.full((3, len(firsts)), start)
    unsettled = np.arange(len(firsts))
    while unsettled.size:
        leftover, total, block = starts[unsettled], np.zeros(len(unsettled)), firsts[unsettled]
        for _ in range(length):
            _, _, leftover, reward = player.play(leftover, padded[block])
            total += reward * (block < len(harvests))
            block += 1
        ends[unsettled], totals[unsettled] = leftover, total
        unsettled = 1 + np.flatnonzero(abs(ends[:-1] - starts[1:]) > seam)
        starts[unsettled] = ends[unsettled - 1]
    return float(totals.sum())
