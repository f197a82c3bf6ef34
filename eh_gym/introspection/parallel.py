"""A PettingZoo parallel env in the form of a Gymnasium env, so that `score` can step it."""

import sys
from typing import Any

import gymnasium as gym
from gymnasium.spaces import Dict


def is_parallel_env(env: object) -> bool:
    module = sys.modules.get("pettingzoo")
    return module is not None and isinstance(env, module.ParallelEnv)


class AsOneEnv(gym.Env[Any, Any]):
    """Its observations and actions are dicts by agent. Its reward is not used, and is 0."""

    def __init__(self, parallel: Any) -> None:
        self._parallel, self._infos = parallel, dict[str, Any]()
        central = getattr(parallel.unwrapped, "central", None)
        # `layers` looks for what an env holds under this name.
        self.envs = [parallel] if central is None else [parallel, central]
        self.observation_space, self.action_space = (
            Dict([(agent, space_of(agent)) for agent in parallel.possible_agents])
            for space_of in (parallel.observation_space, parallel.action_space)
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, self._infos = self._parallel.reset(seed=seed, options=options)
        return observations, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, *_, self._infos = self._parallel.step(action)
        return observations, 0.0, False, not self._parallel.agents, {}

    def masks_of(self, agent: str) -> Any:
        return self._infos[agent]["action_mask"].astype(bool)

    def action_masks(self) -> dict[str, Any]:
        return {agent: self.masks_of(agent) for agent in self._parallel.agents}

    def __str__(self) -> str:
        return str(self._parallel)


class OneAgentsView(gym.Wrapper[Any, Any, Any, Any]):
    """Has the spaces and masks of one agent, for its own policy. It is never stepped."""

    env: AsOneEnv

    def __init__(self, env: Any, agent: str) -> None:
        super().__init__(env)
        self._agent = agent
        self.observation_space, self.action_space = (
            env.observation_space[agent],
            env.action_space[agent],
        )

    def action_masks(self) -> Any:
        return self.env.masks_of(self._agent)
