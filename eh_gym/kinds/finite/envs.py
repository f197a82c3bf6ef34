"""`FiniteEH-v0` and `FiniteEHNormalized-v0`, single and batched."""

import operator
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.envs.base import (
    HarvestEnv,
    HasSimulator,
    refuse_options,
    register_both_forms,
    whole_problem,
)
from eh_gym.envs.batch import Batch
from eh_gym.envs.rendering import checked_render_mode
from eh_gym.envs.vector import BlockVectorEnv
from eh_gym.finite.problem import FiniteProblem
from eh_gym.introspection.inner_envs import wrappers_around
from eh_gym.kinds.finite.simulator import FiniteBatchSimulator, FiniteSimulator, env_id
from eh_gym.scenarios import FINITE_SCENARIOS
from eh_gym.support.errors import InputError

EPISODE_STEPS = 1000


def _chosen_problem(normalized: bool, keywords: dict[str, Any]) -> FiniteProblem:
    return whole_problem(env_id(normalized), keywords, FiniteProblem, FINITE_SCENARIOS, "packet")


def _start(problem: FiniteProblem, options: Mapping[str, Any] | None) -> int:
    refuse_options(problem, options)
    return int(problem.start_number)


def _time_limit(problem: FiniteProblem, given: Any) -> Any:
    """The default one must not cut a horizon short."""
    return max(given, problem.horizon or 0) if given == EPISODE_STEPS else given


def _places_hint(problem: FiniteProblem) -> str:
    return "" if problem.choices.are_places else "; an env takes places in problem.action_values"


class FiniteEnv(HasSimulator, gym.Env[Any, Any]):
    """`FiniteEH-v0`: a `FiniteProblem`, one step at a time.

    - Observation: the state, as `MultiDiscrete`, or with a grid as a `Box` of float64. With a
      horizon, the step from 0 is its last part.
    - Action: `Discrete`, its place among the problem's actions. One that is not allowed is played
      as action 0, with `info["clipped"]`. `info["action_mask"]` and `action_masks()` say which are
      allowed next.
    - Reward: the outcome's. Each of the model's metrics is in `info`, under its name.
    - Start: the problem's `start`.
    - End: it terminates at a next state of None, and after a horizon's last step. `gym.make`
      truncates after 1,000 steps, unless the horizon is longer.

    Args:
        render_mode: "ansi" or "rgb_array".
        **keywords: `scenario`, by default "packet", or `problem`.
    """

    metadata = HarvestEnv.metadata
    simulator: FiniteSimulator
    _normalized = False

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        problem = _chosen_problem(self._normalized, keywords)
        self.render_mode = checked_render_mode(render_mode)
        self.simulator = FiniteSimulator(
            problem, self._normalized, remember=render_mode is not None
        )
        self.observation_space, self.action_space = self.simulator.view.spaces
        self._has_a_long_horizon = _time_limit(problem, EPISODE_STEPS) != EPISODE_STEPS

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        start = _start(self.problem, options)
        if self._has_a_long_horizon:
            self._lift_the_default_time_limit()
        super().reset(seed=None if self.simulator.continuing else seed)
        info = self.simulator.start(start, self.np_random)
        return self.simulator.observe(), info

    def _lift_the_default_time_limit(self) -> None:
        """`gym.make` takes the limit from the env's id alone, and gives the env no say in it."""
        for wrapper in wrappers_around(self):
            if isinstance(wrapper, gym.wrappers.TimeLimit):
                wrapper._max_episode_steps = _time_limit(self.problem, wrapper._max_episode_steps)
        self._has_a_long_horizon = False  # The search is slow, and once is enough.

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulator = self.simulator
        try:
            asked = operator.index(action)
        except TypeError:
            asked = -1
        if not 0 <= asked < simulator.problem.actions:
            raise InputError(
                f"The action must be one integer from 0 to {simulator.problem.actions - 1}, "
                f"not {action!r:.60}{_places_hint(simulator.problem)}."
            )
        reward, info = simulator.step(asked, self._np_random or self.np_random)
        return simulator.observe(), reward, simulator.terminated, False, info

    def action_masks(self) -> Any:
        """Whether each action is allowed now, as sb3-contrib asks for it."""
        return self.simulator.action_masks()

    def render(self) -> Any:
        return self.simulator.frame(self.render_mode) if self.render_mode else None


class NormalizedFiniteEnv(FiniteEnv):
    """`FiniteEHNormalized-v0`: `FiniteEnv`, with each observed part scaled to [−1, 1].

    −1 stands for 0, and 1 for the part's largest value. For a real part they are its outer levels.
    """

    _normalized = True


class FiniteBatch(Batch):
    """The core of the native batches, Gymnasium's and stable-baselines3's."""

    simulator: FiniteBatchSimulator

    def _set_up(self, problem: FiniteProblem, normalized: bool) -> None:
        self.simulator = FiniteBatchSimulator(
            problem, normalized, self.render_mode is not None, self.size
        )
        self.simulator.group = self.group
        self.observation_space, self.action_space = self.simulator.view.spaces
        self.time_limit = _time_limit(problem, self.time_limit)

    def start_for(self, options: Mapping[str, Any] | None) -> int:
        return _start(self.simulator.problem, options)

    def checked(self, actions: Any) -> tuple[Any, ...]:
        asked, count = np.asarray(actions), self.simulator.problem.actions
        fits = asked.shape == (self.size,) and asked.dtype.kind in "biu"
        if not (fits and asked.min() >= 0 and asked.max() < count):
            raise InputError(
                f"The actions must be integers from 0 to {count - 1} in the shape ({self.size},), "
                f"not {asked!r:.60} in the shape {asked.shape}"
                f"{_places_hint(self.simulator.problem)}."
            )
        return (asked.astype(np.intp, copy=False),)


class FiniteVectorEnv(BlockVectorEnv):
    """`num_envs` copies of `FiniteEH-v0`, stepped as arrays."""

    simulator: FiniteBatchSimulator
    _batch_class: type[Batch] = FiniteBatch

    def __init__(
        self, num_envs: int = 1, max_episode_steps: int | None = EPISODE_STEPS, **keywords: Any
    ) -> None:
        super().__init__(num_envs, max_episode_steps, **keywords)

    def _chosen_problem(self, keywords: dict[str, Any]) -> FiniteProblem:
        return _chosen_problem(self._normalized, keywords)

    def action_masks(self) -> Any:
        """Whether each action is allowed now, with a row for each env."""
        return self.simulator.action_masks()


class NormalizedFiniteVectorEnv(FiniteVectorEnv):
    """`num_envs` copies of `FiniteEHNormalized-v0`, stepped as arrays."""

    _normalized = True


def register_envs() -> None:
    register_both_forms(__name__, "Finite", EPISODE_STEPS)
