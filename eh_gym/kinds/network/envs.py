"""`NetworkEH-v0` and `NetworkEHNormalized-v0`, single and batched."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from eh_gym.envs.base import (
    HarvestEnv,
    HasSimulator,
    refuse_options,
    register_both_forms,
    whole_problem,
)
from eh_gym.envs.batch import Batch
from eh_gym.envs.rendering import checked_render_mode
from eh_gym.kinds.finite.envs import EPISODE_STEPS, FiniteVectorEnv
from eh_gym.kinds.network.simulator import NetworkSimulator, env_id, spaces
from eh_gym.network.problem import Network
from eh_gym.scenarios import NETWORK_SCENARIOS
from eh_gym.support.errors import InputError

_MOST_NODES_IN_A_BATCH = 10**7


def chosen_network(subject: str, keywords: dict[str, Any]) -> Network:
    return whole_problem(subject, keywords, Network, NETWORK_SCENARIOS, "sensors")


class NetworkEnv(HasSimulator, gym.Env[Any, Any]):
    """`NetworkEH-v0`: a `Network`, for a central scheduler.

    - Observation: all the nodes' states in a row, as `MultiDiscrete`, or as a `Box` of float64 if
      any node has a grid.
    - Action: `MultiDiscrete`, with an entry for each node. One that is not allowed is played as 0,
      and takes no channel. `info["action_mask"]` says which are allowed next, with an array for
      each node, and `action_masks()` gives the same in one row.
    - Reward: the nodes' sum. Each metric's sum is in `info`, under its name. There
      "node_rewards", "got_channel" and "clipped" each have an entry for each node.
    - Start: every node's own `start`.
    - End: never terminates; `gym.make` truncates after 1,000 steps.

    Args:
        render_mode: "ansi" or "rgb_array".
        **keywords: `scenario`, by default "sensors", or `problem`.
    """

    metadata = HarvestEnv.metadata
    simulator: NetworkSimulator
    _normalized = False

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        network = chosen_network(env_id(self._normalized), keywords)
        self.render_mode = checked_render_mode(render_mode)
        self.simulator = NetworkSimulator(network, self._normalized, render_mode is not None)
        self.observation_space, self.action_space = spaces(network, self._normalized)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        refuse_options(self.problem, options)
        super().reset(seed=None if self.simulator.continuing else seed)
        info = self.simulator.start(0, self.np_random)
        return self.simulator.observe(), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        reward, info = self.simulator.step(self.simulator.checked(action), self.np_random)
        return self.simulator.observe(), float(reward), False, False, info

    def action_masks(self) -> Any:
        """Whether each action of each node is allowed now, in one row, as sb3-contrib asks."""
        return self.simulator.action_masks()

    def render(self) -> Any:
        return self.simulator.frame(self.render_mode) if self.render_mode else None


class NormalizedNetworkEnv(NetworkEnv):
    """`NetworkEHNormalized-v0`: `NetworkEnv`, with each observed part scaled to [−1, 1].

    Each node's parts are as in its own `FiniteEHNormalized-v0`.
    """

    _normalized = True


class NetworkBatch(Batch):
    """The core of the native batches, Gymnasium's and stable-baselines3's."""

    simulator: NetworkSimulator

    def _set_up(self, problem: Network, normalized: bool) -> None:
        if self.size > (most := _MOST_NODES_IN_A_BATCH // len(problem.nodes)):
            raise InputError(
                f"A batch holds at most {_MOST_NODES_IN_A_BATCH:,} nodes; use up to {most:,} envs."
            )
        remember = self.render_mode is not None
        self.simulator = NetworkSimulator(problem, normalized, remember, self.size)
        self.simulator.group = self.group
        self.observation_space, self.action_space = spaces(problem, normalized)

    def start_for(self, options: Mapping[str, Any] | None) -> int:
        refuse_options(self.simulator.problem, options)
        return 0

    def checked(self, actions: Any) -> tuple[Any, ...]:
        return (self.simulator.checked(actions),)


class NetworkVectorEnv(FiniteVectorEnv):
    """`num_envs` copies of `NetworkEH-v0`, stepped as arrays. A mask is one row for each env."""

    _batch_class = NetworkBatch

    def _chosen_problem(self, keywords: dict[str, Any]) -> Any:
        return chosen_network(env_id(self._normalized), keywords)


class NormalizedNetworkVectorEnv(NetworkVectorEnv):
    """`num_envs` copies of `NetworkEHNormalized-v0`, stepped as arrays."""

    _normalized = True


def register_envs() -> None:
    register_both_forms(__name__, "Network", EPISODE_STEPS)
