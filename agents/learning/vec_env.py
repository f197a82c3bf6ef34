"""The native batched environment for stable-baselines3."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from eh_gym.envs.arguments import reset_charge
from eh_gym.envs.base import HarvestEnv, HasRadio
from eh_gym.envs.batch import EPISODE_BLOCKS, RadioBatch
from eh_gym.envs.view import View
from eh_gym.scenarios import build_problem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Floats32, Value


class BlockVecEnv(HasRadio, VecEnv):
    """Many copies of the block-level env that fits the problem, as one stable-baselines3 VecEnv.

    Args:
        num_envs: How many.
        normalized: False for the paper's units, as in `BlockIIDEH-v0` and `MarkovEH-v0`.
        group: How many envs in a row share their arrivals and gains. The default is 1.
        max_episode_steps: In blocks; None for no limit. The default is 256.
        render_mode: "rgb_array", "ansi" or None.
        **keywords: Those of `gym.make` that choose the problem, such as `scenario`.

    Raises:
        InputError: If an argument is invalid.
    """

    def __init__(
        self,
        num_envs: int,
        *,
        normalized: bool = True,
        group: int = 1,
        max_episode_steps: int | None = EPISODE_BLOCKS,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        problem = build_problem(**keywords)
        view = View(problem, normalized=normalized)
        self._batch = RadioBatch(problem, view, num_envs, group, max_episode_steps, render_mode)
        self.radio, self.group, self.render_mode = self._batch.radio, self._batch.group, render_mode
        self._rng = np.random.default_rng()
        super().__init__(self._batch.size, view.observation_space(), view.action_space())
        self.metadata = dict(HarvestEnv.metadata)

    def reset(self) -> Floats32:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        charges = self._starting_charges()
        self._reset_seeds()
        self._reset_options()
        self._returns = np.zeros(self.num_envs)
        observations, info = self._batch.reset(self._rng, charges)
        self.reset_infos = self._split(info)
        return observations

    def _starting_charges(self) -> Value:
        capacity = self.problem.battery_capacity
        return np.array([reset_charge(options, capacity) for options in self._options])

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def _play(self) -> tuple[Floats32, Floats, dict[str, Any]]:
        observations, rewards, info = self._batch.step(self._actions, self._rng)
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
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for name, column in info.items():
            for each, value in zip(infos, column.tolist(), strict=True):
                each[name] = value
        return infos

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
