"""Many radios in step: the core of the Gymnasium and stable-baselines3 vector environments."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from eh_gym.envs.arguments import checked_actions
from eh_gym.envs.radio import Radio
from eh_gym.envs.rendering import HISTORY_FIELDS, checked_render_mode, render
from eh_gym.envs.stream import Stream
from eh_gym.envs.view import View
from eh_gym.model.dynamics import BatchDynamics
from eh_gym.model.problem import Problem
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.types import Floats, Floats32, Value

EPISODE_BLOCKS = 256
_MOST_ENVS = 10**7


class RadioBatch:
    """`size` radios whose episodes start and end together. Each `group` shares its conditions."""

    def __init__(
        self,
        problem: Problem,
        view: View,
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
        self._render_mode = checked_render_mode(render_mode)
        dynamics, stream = BatchDynamics(problem, self.size), Stream(problem, self.size, self.group)
        self.radio = Radio(problem, dynamics, view, stream, render_mode is not None)
        self.steps = -1  # Until the first reset.

    @property
    def truncated(self) -> bool:
        return self.steps == self.time_limit

    def reset(self, rng: np.random.Generator, charge: Value) -> tuple[Floats32, dict[str, Any]]:
        self.steps = 0
        info = self.radio.start(charge, rng)
        return self.radio.observe(), info

    def step(
        self, actions: Any, rng: np.random.Generator
    ) -> tuple[Floats32, Floats, dict[str, Any]]:
        if self.steps < 0:
            raise ResetNeeded("Call reset before the first step.")
        first, last = checked_actions(actions, (self.size, 2)).T
        reward, info = self.radio.step(first, last, rng)
        self.steps += 1
        return self.radio.observe(), reward, info

    def frames(self) -> list[Any]:
        problem = self.radio.problem
        history = np.array([np.broadcast_arrays(*entry) for entry in self.radio.history])
        return [
            render(self._render_mode, problem, problem.block_length, each)
            for each in np.moveaxis(history.reshape(-1, HISTORY_FIELDS, self.size), -1, 0)
        ]
