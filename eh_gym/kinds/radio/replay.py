"""An agent's throughput on a given sequence of arrivals."""

import math
from typing import Any, Self

import numpy as np

from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.model.conditions import Conditions, trace_conditions
from eh_gym.model.dynamics import Transition, starting_charge
from eh_gym.model.problem import Problem
from eh_gym.support.types import Agent

_SHORTEST_STRETCH = 64
_SEAM = 1e-6  # Of a block's mean harvest: float32 actions keep two runs from meeting exactly.


class Replay(float):
    """A throughput that is a plain number, with an outage beside it.

    Args:
        throughput: In bits per slot.
        outage_share: The share of the time for which the device was dark. The default is 0.
    """

    outage_share: float

    def __new__(cls, throughput: float, outage_share: float = 0.0) -> Self:
        """Both arguments are as the class describes them."""
        made = super().__new__(cls, throughput)
        made.outage_share = float(outage_share)
        return made


def replay(problem: Problem, agent: Agent, energies: Any, charge: float | None = None) -> Replay:
    """An agent's throughput on a given sequence of arrivals.

    `offline_optimum` with the same arguments bounds it; the upper bound and the optimum do not.

    An agent is shown each block once, in order, unless it declares `stationary = True`. Many
    stretches are then played side by side, until each starts with the charge that the one before
    left. That agrees to about 10⁻⁷ of the throughput.

    Args:
        problem: Gives T, the capacity and any device. If its arrivals came from `fit_markov`, the
            agent is shown each block's regime.
        agent: Anything with stable-baselines3's `predict`, in the paper's units.
        energies: One arrival a block, in units of the noise power: an array, or a trace's `Blocks`.
        charge: The energy in the battery before the first arrival. The default is full.

    Returns:
        Bits per slot, as a number that also has an `outage_share`.

    Raises:
        InputError: If the problem has fading, or regimes that a trace cannot tell, or if the agent
            was made for other observations.

    Examples:
        >>> problem = eh_gym.Problem(1, 9, 3)
        >>> round(eh_gym.replay(problem, eh_gym.agents.Greedy(problem), [3, 0], charge=0), 6)
        0.5
    """
    blocks = replay_blocks(problem, agent, energies, charge)
    return Replay(blocks.reward.mean(), blocks.outage.mean())


def replay_blocks(
    problem: Problem, agent: Agent, energies: Any, charge: float | None
) -> Transition:
    """What the agent does in each block."""
    runner = AgentRunner(problem, agent)
    start = starting_charge(charge, problem.battery_capacity)
    return play_in_order(runner, trace_conditions(problem, energies), start)


def play_in_order(runner: AgentRunner, conditions: Conditions, start: float) -> Transition:
    """A stationary agent plays stretches side by side, until each starts where the last ended.

    A battery soon forgets its starting charge, so a few passes are usual. Each pass settles at
    least one more stretch.
    """
    dynamics, count = runner.dynamics, len(conditions.harvest)
    stationary = getattr(runner.agent, "stationary", False) is True
    length = min(max(math.isqrt(count), _SHORTEST_STRETCH), count) if stationary else count
    seam = _SEAM * dynamics.slots * np.minimum(conditions.harvest, dynamics.capacity).mean()
    firsts = np.arange(0, count, length)
    padded = [np.pad(x, (0, length)) if np.ndim(x) else x for x in conditions]
    played = np.empty((len(Transition._fields), count + length))
    starts, ends = np.full((2, len(firsts)), start)
    unsettled = np.arange(len(firsts))
    while unsettled.size:
        leftover = starts[unsettled]
        for blocks in firsts[unsettled] + np.arange(length)[:, None]:
            now = Conditions(*(x[blocks] if np.ndim(x) else x for x in padded))
            block = runner.play(leftover, now)
            for row, values in zip(played, block, strict=True):
                row[blocks] = values
            leftover = block.leftover
        ends[unsettled] = leftover
        unsettled = 1 + np.flatnonzero(abs(ends[:-1] - starts[1:]) > seam)
        starts[unsettled] = ends[unsettled - 1]
    return Transition(*played[:, :count])
