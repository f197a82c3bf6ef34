"""Native batched environments for `gym.make_vec`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from eh_gym.envs.base import HarvestEnv, HasSimulator, env_problem
from eh_gym.envs.batch import EPISODE_BLOCKS, Batch, MarkovBatch, RadioBatch
from eh_gym.envs.view import env_id
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Floats32


def _needs_separate_envs(feature: str) -> InputError:
    return InputError(
        f"The native batch has one random stream and one episode clock, so it takes no {feature}; "
        'pass vectorization_mode="sync" to gym.make_vec.'
    )


class BlockVectorEnv(HasSimulator, VectorEnv):
    """`num_envs` copies of `BlockIIDEH-v0`, stepped as arrays.

    The step after an episode's end is a reset: it ignores its action and has reward 0.
    Each `group` of envs in a row gets the same arrivals and gains.
    """

    metadata: dict[str, Any] = HarvestEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _batch_class: type[Batch] = RadioBatch
    _markov = _normalized = False

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = EPISODE_BLOCKS,
        render_mode: str | None = None,
        group: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **keywords: Any,
    ) -> None:
        if autoreset_mode not in (AutoresetMode.NEXT_STEP, AutoresetMode.NEXT_STEP.value):
            raise _needs_separate_envs("other autoreset mode (which then goes in vector_kwargs)")
        problem = self._chosen_problem(keywords)
        self._batch = self._batch_class(
            problem, self._normalized, num_envs, group, max_episode_steps, render_mode
        )
        self.simulator, self.num_envs = self._batch.simulator, self._batch.size
        self.render_mode = render_mode
        self.single_observation_space = self._batch.observation_space
        self.single_action_space = self._batch.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, bool)

    def _chosen_problem(self, keywords: dict[str, Any]) -> Any:
        return env_problem(env_id(self._markov, self._normalized), keywords)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        options = dict(options or {})
        if np.ndim(seed):
            raise _needs_separate_envs("list of seeds")
        if not np.all(options.pop("reset_mask", True)):
            raise _needs_separate_envs("reset_mask that leaves some envs out")
        start = self._batch.start_for(options)
        super().reset(seed=None if self.simulator.continuing else seed)
        observations, info = self._batch.reset(self.np_random, start)
        return observations, self._with_masks(info)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Any, Any, dict[str, Any]]:
        batch = self._batch
        if batch.ended_count == self.num_envs:
            batch.checked(actions)
            observations, info = self.reset()
            rewards = np.zeros(self.num_envs)
        else:
            observations, rewards, info = batch.step(actions, self.np_random)
            info = self._with_masks(info)
        return observations, rewards, batch.terminated, batch.truncated, info

    def _with_masks(self, info: dict[str, Any]) -> dict[str, Any]:
        for key in tuple(info):
            info["_" + key] = self._everyone.copy()
        return info

    def render(self) -> Any:
        return tuple(self._batch.frames()) if self.render_mode else None


class NormalizedBlockVectorEnv(BlockVectorEnv):
    """`num_envs` copies of `BlockIIDEHNormalized-v0`, stepped as arrays."""

    _normalized = True


class MarkovVectorEnv(BlockVectorEnv):
    """`num_envs` copies of `MarkovEH-v0`, stepped as arrays."""

    _batch_class, _markov = MarkovBatch, True


class NormalizedMarkovVectorEnv(MarkovVectorEnv):
    """`num_envs` copies of `MarkovEHNormalized-v0`, stepped as arrays."""

    _normalized = True
