"""One step of a network. Every array has the nodes along its last axis."""

from typing import Any, NamedTuple

import numpy as np

from eh_gym.finite.sampling import sampler_for
from eh_gym.network.problem import Network
from eh_gym.support.types import Flags, Floats, Indices, Value

_FEW_NODES = 5


class Step(NamedTuple):
    """What each node did."""

    states: Indices
    """Before the step, as numbers in the network's stack."""
    clipped: Flags
    """Whether it asked for an action that was not allowed."""
    wanted: Indices
    """What it asked for, or 0 if that was not allowed."""
    got_channel: Flags
    actions: Indices
    """As they were played."""
    next_states: Indices
    rewards: Floats
    metrics: dict[str, Floats]

    @property
    def reward(self) -> Value:
        return node_sums(self.rewards)


def node_sums(amounts: Any) -> Value:
    """Over the nodes. NumPy's own `sum` is slow along a short axis."""
    return amounts @ np.ones(amounts.shape[-1])


def play(
    network: Network, states: Indices, asked: Indices, rng: np.random.Generator, group: int = 1
) -> Step:
    """In a batch, each `group` of rows gets the same random numbers."""
    stack, channels = network.stack, network.channels

    def uniforms() -> Floats:
        drawn = rng.random(states[::group].shape)
        return drawn if group == 1 else drawn.repeat(group, axis=0)

    width = stack.allowed.shape[1]
    allowed = stack.allowed.take(states * width + asked)
    wanted = asked * allowed
    asks = wanted > 0
    if network.collisions:
        got_channel = asks & (node_sums(asks)[..., None] <= channels)
        lost = stack.unserved.take(np.arange(0, stack.unserved.size, width) + wanted)
        actions = np.where(got_channel, wanted, lost)
    else:
        lots = uniforms() * asks
        got_channel = lots > runner_up(lots, channels)
        actions = wanted * got_channel
    pairs = states * stack.problem.actions + actions
    _, next_states, rewards, metrics = sampler_for(stack.problem).draw_many(pairs, uniforms())
    return Step(states, ~allowed, wanted, got_channel, actions, next_states, rewards, metrics)


def runner_up(priorities: Floats, channels: int) -> Value:
    """The highest priority that is left once the channels are given out, or 0 if none is."""
    if channels >= priorities.shape[-1]:
        return 0.0
    if channels == 1 and priorities.shape[-1] <= _FEW_NODES:  # NumPy is slow along a short axis.
        best = second = -np.inf
        for each in priorities.T:
            best, second = np.maximum(best, each), np.maximum(second, np.minimum(best, each))
        return np.expand_dims(second, -1)
    return np.partition(priorities, -channels - 1, axis=-1)[..., -channels - 1, None]
