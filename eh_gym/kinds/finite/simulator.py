"""The state that the finite envs step, and what an agent sees of it."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from eh_gym.envs.observers import PLAYED, Simulator
from eh_gym.envs.rendering import MOST_SLOTS_SHOWN, draw
from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.sampling import sampler_for
from eh_gym.support.types import Value


def env_id(normalized: bool) -> str:
    return "FiniteEHNormalized-v0" if normalized else "FiniteEH-v0"


def spaces(problem: FiniteProblem, normalized: bool) -> tuple[Space[Any], Space[Any]]:
    """(The observation space, the action space)."""
    if normalized:
        return Box(-1, 1, (len(problem.start),), np.float32), Discrete(problem.actions)
    return MultiDiscrete(problem.states.max(axis=0) + 1), Discrete(problem.actions)


@lru_cache(maxsize=4)
def observations(problem: FiniteProblem, normalized: bool) -> Any:
    """A row for each state. Normalised, each part runs from −1 at 0 to 1 at its largest value."""
    if not normalized:
        return problem.states
    scaled = (2 * problem.states / np.maximum(problem.states.max(axis=0), 1) - 1).astype(np.float32)
    scaled.flags.writeable = False
    return scaled


class Step(NamedTuple):
    """What observers are told. States are by number. Each field is an array for a batch."""

    state: Value
    action: Value
    """As it was played, which is 0 if it was not allowed."""
    reward: Value
    successor: Value
    clipped: Value
    """Whether the action that was asked for was not allowed."""


class FiniteSimulator(Simulator):
    """One copy of the model, whose `state` is a state's number."""

    problem: FiniteProblem
    row_type = Step

    def __init__(
        self, problem: FiniteProblem, normalized: bool, remember: bool, size: int | None = None
    ) -> None:
        super().__init__(problem, size)
        self._sampler, self._observations = sampler_for(problem), observations(problem, normalized)
        self._masks = problem.allowed.view(np.int8)  # The type that Discrete.sample takes.
        self._history: deque[Step] = deque(maxlen=MOST_SLOTS_SHOWN * remember)
        self.state: Value = problem.start_number

    def ungroup(self) -> None:
        """It has no group."""

    def start(self, state: Value, rng: np.random.Generator) -> dict[str, Value]:
        """Begin an episode. Returns an `info` with the keys of a step's, as recorders require."""
        if not self.continuing:
            self.state = state if self.size is None else np.full(self.size, state)
            self._history.clear()
        for observer in self.observers:
            observer.on_reset()
        return {"clipped": self.state < 0, "action_mask": self._masks.take(self.state, axis=0)}

    def observe(self) -> Any:
        return self._observations[self.state].copy()

    def action_masks(self) -> Any:
        return self.problem.allowed.take(self.state, axis=0)

    def step(self, asked: Value, rng: np.random.Generator) -> tuple[Value, dict[str, Value]]:
        state, problem = self.state, self.problem
        action = asked if problem.allowed[state, asked] else 0
        self.state, reward = self._sampler.draw(state * problem.actions + action, rng.random())
        info = {"clipped": action != asked, "action_mask": self._masks[self.state].copy()}
        PLAYED.steps += 1
        if self.observers or self._history.maxlen:
            self._tell(Step(state, action, reward, self.state, info["clipped"]), info)
        return reward, info

    def _tell(self, step: Step, info: dict[str, Value]) -> None:
        self._history.append(step)
        for observer in self.observers:
            observer.on_step(step, info)

    def frame(self, mode: str, index: int = 0) -> Any:
        """The recent states up to the present one, each with the action that led to it."""

        def own(values: Sequence[Value]) -> Any:
            return np.reshape(values, (-1, self.size or 1))[:, index]

        problem, history = self.problem, self._history
        states = problem.states[own([*(step.state for step in history), self.state])]
        series = dict(zip(problem.names, states.T, strict=True))
        limits = dict(zip(problem.names, problem.states.max(axis=0), strict=True))
        series["last action"] = own([step.action for step in history])
        return draw(mode, series, limits | {"last action": problem.actions - 1})


class FiniteBatchSimulator(FiniteSimulator):
    """A batch, whose `state` is an array. Each `group` in a row gets the same random numbers."""

    size: int
    group = 1

    def ungroup(self) -> None:
        self.group = 1

    def observe(self) -> Any:
        return self._observations.take(self.state, axis=0)

    def step(self, asked: Value, rng: np.random.Generator) -> tuple[Value, dict[str, Value]]:
        state, problem = self.state, self.problem
        idling = state * problem.actions
        allowed = problem.allowed.take(idling + asked)
        action, uniforms = asked * allowed, rng.random(self.size // self.group)
        if self.group > 1:
            uniforms = uniforms.repeat(self.group)
        self.state, reward = self._sampler.draw_many(idling + action, uniforms)
        info = {"clipped": ~allowed, "action_mask": self._masks.take(self.state, axis=0)}
        PLAYED.steps += self.size
        self._tell(Step(state, action, reward, self.state, info["clipped"]), info)
        return reward, info
