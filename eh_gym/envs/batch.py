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
from eh_gym.support.types import Flags, Floats, Value

EPISODE_BLOCKS = 256
_MOST_ENVS = 10**7


class Batch(ABC):
    """`size` envs, stepped as arrays. Each `group` shares its luck.

    If its simulator's episodes can end one by one, that has a `restart` for some of its envs, and
    its `step` takes those that are to restart instead.

    Attributes:
        steps: By env, since its last reset.
        terminated, truncated, ended: By env, after the last step. `ended` is either of the others.
    """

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
        self._was_reset, self.steps = False, np.zeros(self.size, np.intp)
        self._set_up(problem, normalized)
        self._note_ends()

    @abstractmethod
    def _set_up(self, problem: Any, normalized: bool) -> None:
        """Make the simulator and the spaces."""

    @abstractmethod
    def start_for(self, options: Mapping[str, Any] | None) -> Value:
        """Where an env starts, given the options of its `reset`."""

    @abstractmethod
    def checked(self, actions: Any) -> tuple[Any, ...]:
        """`actions` as the simulator's `step` takes them."""

    def frames(self) -> list[Any]:
        """Each env, rendered."""
        mode = self.render_mode
        return [mode and self.simulator.frame(mode, index) for index in range(self.size)]

    def reset(self, rng: np.random.Generator, start: Value) -> tuple[Any, dict[str, Any]]:
        self._was_reset, self.steps = True, np.zeros(self.size, np.intp)
        info = self.simulator.start(start, rng)
        self._note_ends()
        return self.simulator.observe(), info

    def reset_ended(self) -> tuple[Any, dict[str, Any]]:
        """Reset the envs whose episodes have ended, while the others' go on."""
        self.steps = self.steps * ~self.ended
        info = self.simulator.restart(self.ended)
        self._note_ends()
        return self.simulator.observe(), info

    def step(self, actions: Any, rng: np.random.Generator) -> tuple[Any, Floats, dict[str, Any]]:
        """An env whose episode has ended is reset instead, while the others play."""
        if not self._was_reset:
            raise ResetNeeded("Call reset before the first step.")
        if self.ended_count:
            reward, info = self.simulator.step(*self.checked(actions), rng, self.ended)
            self.steps[self.ended] = -1
        else:
            reward, info = self.simulator.step(*self.checked(actions), rng)
        self.steps += 1
        self._note_ends()
        return self.simulator.observe(), reward, info

    def _note_ends(self) -> None:
        self.terminated: Flags = np.full(self.size, self.simulator.terminated)
        self.truncated: Flags = self.steps == (self.time_limit or -1)
        self.ended: Flags = self.terminated | self.truncated
        self.ended_count = int(np.count_nonzero(self.ended))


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
