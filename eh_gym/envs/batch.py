"""Many radios in step: the core of the Gymnasium and stable-baselines3 vector environments."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from eh_gym.envs.radio import Radio, checked_actions
from eh_gym.envs.rendering import checked_render_mode, render
from eh_gym.model.dynamics import BatchDynamics
from eh_gym.model.problem import Problem
from eh_gym.support.errors import whole_number
from eh_gym.support.types import Floats, Floats32, Value

EPISODE_BLOCKS = 256
_MOST_ENVS = 10**7
_ARRIVALS_PER_DRAW = 2**15


class RadioBatch:
    """`size` independent radios whose episodes start and end together."""

    def __init__(
        self,
        problem: Problem,
        size: int,
        normalized: bool,
        max_episode_steps: int | None,
        render_mode: str | None,
    ) -> None:
        self.problem = problem
        self.size = whole_number("The number of envs", size, most=_MOST_ENVS)
        unlimited = max_episode_steps in (None, -1)
        self._limit = None if unlimited else whole_number("max_episode_steps", max_episode_steps)
        self._render_mode = checked_render_mode(render_mode)
        dynamics = BatchDynamics(problem, self.size)
        self.radio = Radio(problem, dynamics, normalized, render_mode is not None)
        self.steps = -1  # Until the first reset.

    @property
    def truncated(self) -> bool:
        return self.steps == self._limit

    def reset(self, rng: np.random.Generator, charge: Value) -> Floats32:
        self._rng = rng
        self._upcoming: list[Floats] = []
        self.steps = 0
        self.radio.start(charge, self._next_harvest())
        return self._observe()

    def step(self, actions: Any) -> tuple[Floats32, Floats, dict[str, Any]]:
        if self.steps < 0:
            raise ResetNeeded("Call reset before the first step.")
        first, last = checked_actions(actions, (self.size, 2)).T
        reward, info = self.radio.step(first, last, self._next_harvest())
        self.steps += 1
        return self._observe(), reward, info

    def _next_harvest(self) -> Floats:
        if not self._upcoming:
            blocks = max(_ARRIVALS_PER_DRAW // self.size, 1) if self.size > 128 else 256
            drawn = self.problem.arrivals.sample(self._rng, blocks * self.size)
            self._upcoming = list(drawn.reshape(blocks, self.size))
        return self._upcoming.pop()

    def _observe(self) -> Floats32:
        observations = np.empty((self.size, 2), np.float32)
        observations[:, 0], observations[:, 1] = self.radio.observe()
        return observations

    def frames(self) -> list[Any]:
        history: Floats = np.reshape(self.radio.history, (-1, 4, self.size))
        capacity, slots = self.problem.battery_capacity, self.problem.block_length
        return [
            render(self._render_mode, capacity, slots, history[:, :, index])
            for index in range(self.size)
        ]
