"""The native batched environment for stable-baselines3."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from eh_gym.envs.base import HarvestEnv, block_space
from eh_gym.envs.batch import EPISODE_BLOCKS, RadioBatch
from eh_gym.envs.radio import reset_charge
from eh_gym.scenarios import build_problem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Floats32, Value


class BlockVecEnv(VecEnv):
    """`num_envs` copies of `BlockIIDEHNormalized-v0`, or of `BlockIIDEH-v0`, stepped as arrays.

    Args:
        normalized: Which of the two environments it is.
        keywords: Those of `gym.make` that choose the problem.
    """

    def __init__(
        self,
        num_envs: int,
        *,
        normalized: bool = True,
        max_episode_steps: int | None = EPISODE_BLOCKS,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.problem = build_problem(**keywords)
        self.render_mode = render_mode
        self._batch = RadioBatch(self.problem, num_envs, normalized, max_episode_steps, render_mode)
        self._rng = np.random.default_rng()
        spaces = (block_space(self.problem, normalized) for _ in range(2))
        super().__init__(self._batch.size, *spaces)
        self.metadata = dict(HarvestEnv.metadata)

    def reset(self) -> Floats32:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        charges = self._starting_charges()
        self._reset_seeds()
        self._reset_options()
        self._returns = np.zeros(self.num_envs)
        observations = self._batch.reset(self._rng, charges)
        self.reset_infos = [{"harvest": harvest} for harvest in self._batch.radio.harvest.tolist()]
        return observations

    def _starting_charges(self) -> Value:
        capacity = self.problem.battery_capacity
        return np.array([reset_charge(options, capacity) for options in self._options])

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def _play(self) -> tuple[Floats32, Floats, dict[str, Any]]:
        observations, rewards, info = self._batch.step(self._actions)
        self._returns += rewards
        return observations, rewards, info

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, info = self._play()
        infos = self._split(info)
        truncated = self._batch.truncated
        if truncated:
            for each, final, total in zip(infos, observations, self._returns.tolist(), strict=True):
                each["terminal_observation"], each["TimeLimit.truncated"] = final, True
                each["episode"] = {"r": total, "l": self._batch.steps}
            observations = self.reset()
        return observations, rewards, np.full(self.num_envs, truncated), infos

    def _split(self, info: dict[str, Floats]) -> list[dict[str, Any]]:
        rows = zip(*(column.tolist() for column in info.values()), strict=True)
        return [dict(zip(info, row, strict=True)) for row in rows]

    def get_images(self) -> Sequence[Any]:
        return self._batch.frames()

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError("A BlockVecEnv's envs are one object and fixed; make a new one instead.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError("A BlockVecEnv has no separate envs to call; use SB3's make_vec_env.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
