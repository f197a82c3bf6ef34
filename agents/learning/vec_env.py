"""The native batched environment for stable-baselines3."""

from collections.abc import Sequence
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from eh_gym.envs.base import HarvestEnv, HasSimulator
from eh_gym.kinds.registry import envs_of
from eh_gym.scenarios import build_problem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Floats32, Value


class BlockVecEnv(HasSimulator, VecEnv):
    """Many copies of the env that fits the problem, as one stable-baselines3 VecEnv.

    It takes a finite model or a network too, and then gives its action masks to sb3-contrib.

    Args:
        num_envs: How many.
        normalized: False for the problem's own units, as in `BlockIIDEH-v0` or `FiniteEH-v0`.
        group: How many envs in a row share their arrivals and gains. The default is 1.
        max_episode_steps: None for no limit. The default is that of the single env: 256 blocks,
            or else 1,000 steps unless a finite model has a longer horizon.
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
        max_episode_steps: int | Literal["default"] | None = "default",
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        envs = envs_of(build_problem(**keywords))
        if max_episode_steps == "default":
            max_episode_steps = gym.spec(envs.env_id(normalized)).max_episode_steps
        self._batch = envs.batch_class(
            envs.problem, normalized, num_envs, group, max_episode_steps, render_mode
        )
        self.simulator, self.group, self.render_mode = (
            self._batch.simulator,
            self._batch.group,
            render_mode,
        )
        self._rng = np.random.default_rng()
        super().__init__(self._batch.size, self._batch.observation_space, self._batch.action_space)
        self.metadata = dict(HarvestEnv.metadata)

    def reset(self) -> Any:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
        starts = self._starts()
        self._reset_seeds()
        self._reset_options()
        self._returns = np.zeros(self.num_envs)
        observations, info = self._batch.reset(self._rng, starts)
        self.reset_infos = self._split(info)
        return observations

    def _starts(self) -> Value:
        return np.array([self._batch.start_for(options) for options in self._options])

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def _play(self) -> tuple[Floats32, Floats, dict[str, Any]]:
        observations, rewards, info = self._batch.step(self._actions, self._rng)
        self._returns += rewards
        return observations, rewards, info

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, info = self._play()
        batch, infos = self._batch, self._split(info)
        ended = batch.ended.copy()
        indices = np.flatnonzero(ended).tolist()
        for index in indices:
            infos[index] |= {
                "terminal_observation": observations[index],
                "TimeLimit.truncated": not batch.terminated[index],
                "episode": {"r": float(self._returns[index]), "l": int(batch.steps[index])},
            }
        if len(indices) == self.num_envs:
            observations = self.reset()
        elif indices:
            self._returns[ended] = 0
            observations, info = batch.reset_ended()
            of_the_ended = self._split({name: column[ended] for name, column in info.items()})
            for index, each in zip(indices, of_the_ended, strict=True):
                self.reset_infos[index] = each
        return observations, rewards, ended, infos

    def _split(self, info: dict[str, Floats]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{} for _ in next(iter(info.values()))]
        for name, column in info.items():
            values = column.tolist() if column.ndim == 1 else column
            for each, value in zip(infos, values, strict=True):
                each[name] = value
        return infos

    def get_images(self) -> Sequence[Any]:
        return self._batch.frames()

    def close(self) -> None:
        """There is nothing to release."""

    @property
    def action_masks(self) -> Any:
        """A finite model's method that gives them. With other problems there is no such name."""
        return self._batch.simulator.action_masks

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError("A BlockVecEnv's envs are one object and fixed; make a new one instead.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks" and self.has_attr(method_name):
            return list(self.action_masks()[list(self._get_indices(indices))])
        raise InputError("A BlockVecEnv has no separate envs to call; use SB3's make_vec_env.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
