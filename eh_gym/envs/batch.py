"""Many envs in step: the core of the Gymnasium and stable-baselines3 vector environments."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space

from eh_gym.envs.arguments import checked_actions, reset_charge
from eh_gym.envs.radio import Radio
from eh_gym.envs.rendering import HISTORY_FIELDS, checked_render_mode, render
from eh_gym.envs.stream import Stream
from eh_gym.envs.view import View
from eh_gym.model.dynamics import BatchDynamics
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.types import Floats, Value

EPISODE_BLOCKS = 256
_MOST_ENVS = 10**7


class Batch(ABC):
    """`size` envs whose episodes start and end together. Each `group` shares its luck."""

    simulator: Any
    observation_space: Space[Any]
    action_space: Space[Any]
    """These two are a single env's."""

    def __init__(
        self,
        problem: Any,
        normalized: bool,
        size: int,
        group: int,
        max_episode_steps: int | None,
        render_mode: str | None,
    ) -> None:
        self.size = whole_number("The number of envs", size, most=_MOST_ENVS)
        self.group = whole_number("The size of a group", group)
        if self.size % self.group:
            raise InputError(f"{size} envs do not make groups of {group}; give a multiple of it.")
        unlimited = max_episode_steps in (None, -1)
        self.time_limit = (
            None if unlimited else whole_number("max_episode_steps", max_episode_steps)
        )
        self.render_mode = checked_render_mode(render_mode)
        self.steps = -1  # Until the first reset.
        self._set_up(problem, normalized)

    @abstractmethod
    def _set_up(self, problem: Any, normalized: bool) -> None:
        """Make the simulator and the spaces."""

    @abstractmethod
    def start_for(self, options: Mapping[str, Any] | None) -> Value:
        """Where an env starts, given the options of its `reset`."""

    @abstractmethod
    def checked(self, actions: Any) -> tuple[Any, ...]:
        """`actions` as the simulator's `step` takes them."""

    @abstractmethod
    def frames(self) -> list[Any]:
        """Each env, rendered."""

    @property
    def truncated(self) -> bool:
        return self.steps == self.time_limit

    def reset(self, rng: np.random.Generator, start: Value) -> tuple[Any, dict[str, Any]]:
        self.steps = 0
        info = self.simulator.start(start, rng)
        return self.simulator.observe(), info

    def step(self, actions: Any, rng: np.random.Generator) -> tuple[Any, Floats, dict[str, Any]]:
        if self.steps < 0:
            raise ResetNeeded("Call reset before the first step.")
        reward, info = self.simulator.step(*self.checked(actions), rng)
        self.steps += 1
        return self.simulator.observe(), reward, info


class RadioBatch(Batch):
    """A batch of the block-level env that fits the problem."""

    simulator: Radio
    _markov: bool | None = None

    def _set_up(self, problem: Any, normalized: bool) -> None:
        view = View(problem, self._markov, normalized)
        dynamics, stream = BatchDynamics(problem, self.size), Stream(problem, self.size, self.group)
        self.simulator = Radio(problem, dynamics, view, stream, self.render_mode is not None)
        self.observation_space, self.action_space = view.observation_space(), view.action_space()

    def start_for(self, options: Mapping[str, Any] | None) -> Value:
        return reset_charge(options, self.simulator.problem.battery_capacity)

    def checked(self, actions: Any) -> tuple[Any, ...]:
        return tuple(checked_actions(actions, (self.size, 2)).T)

    def frames(self) -> list[Any]:
        problem = self.simulator.problem
        history = np.array([np.broadcast_arrays(*entry) for entry in self.simulator.history])
        return [
            render(self.render_mode, problem, problem.block_length, each)
            for each in np.moveaxis(history.reshape(-1, HISTORY_FIELDS, self.size), -1, 0)
        ]


class MarkovBatch(RadioBatch):
    """With the observations of `MarkovEH-v0`, even for the paper's problem."""

    _markov = True
