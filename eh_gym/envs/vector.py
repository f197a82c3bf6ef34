"""Native batched environments for `gym.make_vec`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from eh_gym.envs.base import HarvestEnv, block_space
from eh_gym.envs.batch import EPISODE_BLOCKS, RadioBatch
from eh_gym.envs.radio import checked_actions, reset_charge
from eh_gym.scenarios import build_problem
from eh_gym.support.types import Floats, Floats32


class BlockVectorEnv(VectorEnv[Floats32, Floats32, Any]):
    """`num_envs` copies of `BlockIIDEH-v0`, stepped as arrays.

    The step after a truncation is a reset: it ignores its action and has reward 0.
    """

    metadata: dict[str, Any] = HarvestEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _normalized = False

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = EPISODE_BLOCKS,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.problem = build_problem(**keywords)
        self._batch = RadioBatch(
            self.problem, num_envs, self._normalized, max_episode_steps, render_mode
        )
        self.num_envs = self._batch.size
        self.render_mode = render_mode
        self.single_observation_space = block_space(self.problem, self._normalized)
        self.single_action_space = block_space(self.problem, self._normalized)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, bool)
        self._nobody = ~self._everyone

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        charge = reset_charge(options, self.problem.battery_capacity)
        super().reset(seed=seed)
        observations = self._batch.reset(self.np_random, charge)
        return observations, self._with_masks({"harvest": self._batch.radio.harvest.copy()})

    def step(self, actions: Any) -> tuple[Floats32, Floats, Any, Any, dict[str, Any]]:
        if self._batch.truncated:
            checked_actions(actions, (self.num_envs, 2))
            observations, info = self.reset()
            rewards = np.zeros(self.num_envs)
        else:
            observations, rewards, info = self._batch.step(actions)
            info = self._with_masks(info)
        truncated = self._everyone if self._batch.truncated else self._nobody
        return observations, rewards, self._nobody.copy(), truncated.copy(), info

    def _with_masks(self, info: dict[str, Any]) -> dict[str, Any]:
        for key in tuple(info):
            info["_" + key] = self._everyone.copy()
        return info

    def render(self) -> Any:
        return tuple(self._batch.frames()) if self.render_mode else None


class NormalizedBlockVectorEnv(BlockVectorEnv):
    """`num_envs` copies of `BlockIIDEHNormalized-v0`, stepped as arrays."""

    _normalized = True
