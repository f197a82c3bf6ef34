"""Policies for a network. Each plays on both of its front ends."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from eh_gym.finite.action_table import draw_actions, highest_allowed
from eh_gym.network.problem import Network
from eh_gym.network.step import node_sums, runner_up
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags, Floats, Indices


def node_names(network: Network) -> list[str]:
    return [f"node_{number}" for number in range(len(network.nodes))]


class NetworkPolicy(ABC):
    """A subclass chooses the nodes' actions from their states' numbers in the stack."""

    def __init__(self, problem: Network) -> None:
        self.problem = problem

    @abstractmethod
    def act(self, states: Indices) -> Indices:
        """The nodes are along the last axis of both."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, None]:
        """For one or more rows of `NetworkEH-v0`, or for the dict of `parallel_env`."""
        if not isinstance(observation, Mapping):
            return self.act(self.problem.stack.states_in(observation)), None
        if set(names := node_names(self.problem)) != set(observation):
            raise InputError(
                f"This agent observes {names[0]} to {names[-1]}, not {list(observation)!s:.60}; "
                "give it the observations of parallel_env for its own network."
            )
        actions, _ = self.predict(np.concatenate([observation[name] for name in names]))
        return dict(zip(names, actions.tolist(), strict=True)), None


class RandomAccess(NetworkPolicy):
    """Each node draws its action by its own state alone. `chances` are by state and action."""

    def __init__(self, problem: Network, chances: Floats, seed: int = 0) -> None:
        super().__init__(problem)
        # An env with the same seed must not get the same numbers.
        self.chances, [self._rng] = chances, np.random.default_rng(seed).spawn(1)

    def act(self, states: Indices) -> Indices:
        return draw_actions(self.chances.take(states, axis=0), self._rng)


class ByPriority(NetworkPolicy):
    """The channels go to the nodes with the highest `priorities`, if those are above 0.

    Each of them plays its entry in `actions`. Both arrays are by state.
    """

    def __init__(self, problem: Network, priorities: Floats, actions: Indices) -> None:
        super().__init__(problem)
        self.priorities, self.actions = priorities, actions

    @classmethod
    def of_worths(cls, problem: Network, worths: Floats) -> "ByPriority":
        """A priority is the best action's gain over idling. `worths` are by state and action."""
        allowed = problem.stack.allowed
        gains = np.where(allowed, worths[:, : allowed.shape[1]] - worths[:, :1], 0)
        return cls(problem, gains.max(axis=1), gains.argmax(axis=1))

    def act(self, states: Indices) -> Indices:
        served = highest(self.priorities.take(states), self.problem.channels)
        return np.asarray(self.actions.take(states) * served)


def highest(priorities: Floats, channels: int) -> Flags:
    """Which nodes get a channel. Each needs a priority above 0, and a tie goes to the first."""
    cutoff = np.maximum(runner_up(priorities, channels), 0)
    above, tied = priorities > cutoff, (priorities == cutoff) & (cutoff > 0)
    left = channels - node_sums(above)[..., None]
    return np.asarray(above | (tied & (tied.cumsum(axis=-1) <= left)))


class InTurn(NetworkPolicy):
    """Each call gives the channels to the next nodes, which play their highest allowed action."""

    def __init__(self, problem: Network) -> None:
        super().__init__(problem)
        self._actions, self._first = highest_allowed(problem.stack), 0

    def act(self, states: Indices) -> Indices:
        nodes, channels = len(self.problem.nodes), self.problem.channels
        has_its_turn = (np.arange(nodes) - self._first) % nodes < channels
        self._first = (self._first + channels) % nodes
        return np.asarray(self._actions.take(states) * has_its_turn)
