"""An agent's throughput on a given sequence of arrivals."""

from typing import Any

import numpy as np

from eh_gym.envs.radio import starting_charge
from eh_gym.errors import energy_array
from eh_gym.problem import Problem
from eh_gym.protocols import Agent
from eh_gym.scoring.player import Player


def replay(problem: Problem, agent: Agent, energies: Any, charge: float | None = None) -> float:
    """Bits per slot on `energies`, one arrival a block, with the T and B̄ of `problem`.

    `offline_optimum` with the same arguments bounds it; Θ̄ and Θ do not.

    Args:
        charge: The charge before the first arrival. The default is full, as in `reset`.
    """
    player = Player(problem, agent)
    harvests = energy_array("The energies", energies)
    leftover = np.array([starting_charge({"charge": charge}, problem.battery_capacity)])
    total = np.zeros(1)
    for harvest in harvests:
        _, _, leftover, reward = player.play(leftover, harvest)
        total += reward
    return float(total[0]) / len(harvests)
