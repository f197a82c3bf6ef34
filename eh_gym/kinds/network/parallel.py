"""A network as a PettingZoo parallel env. Only this file imports PettingZoo."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete, Space
from pettingzoo import ParallelEnv

from eh_gym.envs.base import HarvestEnv
from eh_gym.kinds.finite.simulator import View
from eh_gym.kinds.network.simulator import NetworkSimulator
from eh_gym.network.policies import node_names
from eh_gym.network.problem import Network
from eh_gym.support.errors import InputError

ByNode = dict[str, Any]


class ParallelNetworkEnv(ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` makes. It steps the `central` env, and gives each node its own share."""

    metadata = HarvestEnv.metadata | {"name": "network_eh_v0", "is_parallelizable": True}

    def __init__(self, central: gym.Env[Any, Any]) -> None:
        self.central, self.render_mode = central, central.render_mode
        self._simulator: NetworkSimulator = central.get_wrapper_attr("simulator")
        network, normalized = self.problem, self._simulator.normalized
        self.possible_agents, self.agents = node_names(network), list[str]()
        self.observation_spaces = self._by_node(
            [View.of(node, normalized).spaces[0] for node in network.nodes]
        )
        self.action_spaces = self._by_node(list(map(Discrete, network.stack.action_counts)))
        self.state_space = central.observation_space

    @property
    def problem(self) -> Network:
        return self._simulator.problem

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]  # type: ignore[no-any-return]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]  # type: ignore[no-any-return]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByNode, ByNode]:
        """PettingZoo requires that any `options` are taken. None has an effect."""
        observation, info = self.central.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._observations(observation), self._infos(info)

    def step(self, actions: Mapping[str, Any]) -> tuple[ByNode, ByNode, ByNode, ByNode, ByNode]:
        if not self.agents:
            raise ResetNeeded("No episode is under way; call reset before the next step.")
        if not (isinstance(actions, Mapping) and set(actions) == set(self.agents)):
            raise InputError(
                f"The actions must be a dict with one for each of {self.agents[0]} to "
                f"{self.agents[-1]}, not {actions!r:.60}; a node that waits gives 0."
            )
        observation, _, _, truncated, info = self.central.step([actions[x] for x in self.agents])
        ends = [dict.fromkeys(self.agents, each) for each in (False, truncated)]
        if truncated:
            self.agents = []
        rewards = self._by_node(info["node_rewards"].tolist())
        return self._observations(observation), rewards, ends[0], ends[1], self._infos(info)

    def _by_node(self, values: list[Any]) -> ByNode:
        return dict(zip(self.possible_agents, values, strict=True))

    def _observations(self, row: Any) -> ByNode:
        observations, first = {}, 0
        for name, space in self.observation_spaces.items():
            observations[name] = row[first : (first := first + space.shape[0])].astype(space.dtype)
        return observations

    def _infos(self, info: dict[str, Any]) -> ByNode:
        metrics = {name: each.tolist() for name, each in self._simulator.last.metrics.items()}
        flags = {key: info[key].tolist() for key in ("got_channel", "clipped")}
        columns = flags | {"action_mask": info["action_mask"]}
        return self._by_node(
            [
                {name: metrics[name][number] for name in node.metric_names}
                | {key: column[number] for key, column in columns.items()}
                for number, node in enumerate(self.problem.nodes)
            ]
        )

    def state(self) -> Any:
        """The central env's observation, for a critic that sees all the nodes."""
        return np.asarray(self._simulator.observe())

    def render(self) -> Any:
        return self.central.render()
