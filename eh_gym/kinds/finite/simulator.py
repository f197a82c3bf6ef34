"""The state that the finite envs step, and what an agent sees of it."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from eh_gym.envs.observers import PLAYED, Simulator
from eh_gym.envs.rendering import MOST_SLOTS_SHOWN, draw
from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.sampling import sampler_for
from eh_gym.support.errors import is_number
from eh_gym.support.types import Flags, Value


def env_id(normalized: bool) -> str:
    return "FiniteEHNormalized-v0" if normalized else "FiniteEH-v0"


class View(NamedTuple):
    """What an agent sees: the state, and then the step if it is shown those of a `horizon`."""

    problem: FiniteProblem
    normalized: bool
    horizon: int | None

    @classmethod
    def of(cls, problem: FiniteProblem, normalized: bool) -> "View":
        """That of the problem's own env."""
        return cls(problem, normalized, problem.horizon)

    @property
    def limits(self) -> tuple[Any, Any]:
        """Of each part. The step is at the horizon once the episode is over."""
        lowest, highest = self.problem.limits
        if not self.horizon:
            return lowest, highest
        return np.append(lowest, 0), np.append(highest, self.horizon)

    @property
    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """(The observation space, the action space)."""
        observations = observation_space(*self.limits, self.normalized, bool(self.problem.grid))
        return observations, Discrete(self.problem.actions)

    @property
    def states(self) -> Any:
        """A row for each, without the step."""
        return _scaled_states(self.problem) if self.normalized else self.problem.states

    def with_steps(self, rows: Any, steps: Value) -> Any:
        """`rows` are one or more of `states`."""
        if not self.horizon:
            return rows
        observed = np.empty((*rows.shape[:-1], rows.shape[-1] + 1), rows.dtype)
        observed[..., :-1] = rows
        observed[..., -1] = scaled(steps, 0, self.horizon) if self.normalized else steps
        return observed


def observation_space(lowest: Any, highest: Any, normalized: bool, is_real: bool) -> Space[Any]:
    """For parts with these limits."""
    if normalized:
        return Box(-1, 1, lowest.shape, np.float32)
    if is_real:  # Gymnasium warns of a side with no width.
        return Box(lowest, highest + (lowest == highest), dtype=np.float64)
    return MultiDiscrete(highest + 1)


def scaled(values: Value, lowest: Value, highest: Value) -> Value:
    """From −1 at the lowest to 1 at the highest."""
    return 2 * (values - lowest) / (highest - lowest + (lowest == highest)) - 1


@lru_cache(maxsize=4)
def _scaled_states(problem: FiniteProblem) -> Any:
    states = scaled(problem.states, *problem.limits).astype(np.float32)
    states.flags.writeable = False
    return states


def shows_real_values(space: Any, problem: FiniteProblem) -> bool:
    """Whether it is the observation space of the env that is not normalised, with a grid."""
    views = (View(problem, False, horizon) for horizon in (None, problem.horizon))
    return bool(problem.grid) and any(space == view.spaces[0] for view in views)


class Step(NamedTuple):
    """What observers are told. Each field is an array for a batch."""

    state: Value
    """Its number."""
    action: Value
    """As it was played, which is 0 if it was not allowed."""
    reward: Value
    outcome: Value
    """Its number in the problem's table."""
    clipped: Value
    """Whether the action that was asked for was not allowed."""
    elapsed: Value
    """The episode's steps before this one."""


class FiniteSimulator(Simulator):
    """One copy of the model, whose `state` is a state's number. An ending leaves that as it was."""

    problem: FiniteProblem
    row_type = Step

    def __init__(
        self, problem: FiniteProblem, normalized: bool, remember: bool, size: int | None = None
    ) -> None:
        super().__init__(problem, size)
        self.view, self._sampler = View.of(problem, normalized), sampler_for(problem)
        self._states, self._end = self.view.states, len(problem.states)
        self._masks = problem.allowed.view(np.int8)  # The type that Discrete.sample takes.
        self._history: deque[Step] = deque(maxlen=MOST_SLOTS_SHOWN * remember)
        self.state: Value = problem.start_number
        self.elapsed: Value = 0
        self.episode_steps = problem.horizon

    def ungroup(self) -> None:
        """It has no group."""

    def start(self, state: Value, rng: np.random.Generator) -> dict[str, Value]:
        """Begin an episode. Every one begins at the problem's start, whatever `state` is."""
        if not self.continuing:
            self._history.clear()
        for observer in self.observers:
            observer.on_reset()
        return self.restart(True)

    def restart(self, envs: Value) -> dict[str, Value]:
        """Of those that are flagged. The `info` has the keys of a step's, as recorders require."""
        self._go_to_the_start(envs & self.terminated if self.continuing else envs)
        info = dict.fromkeys(self.problem.metric_names, 0.0 * self.state)
        return info | {
            "clipped": self.state < 0,
            "action_mask": self._masks.take(self.state, axis=0),
        }

    def _go_to_the_start(self, envs: Value) -> None:
        if envs:
            self.state, self.elapsed, self.terminated = self.problem.start_number, 0, False

    def observe(self) -> Any:
        observed = self._states[self.state].copy()
        return self.view.with_steps(observed, self.elapsed) if self.view.horizon else observed

    def action_masks(self) -> Any:
        return self.problem.allowed.take(self.state, axis=0)

    def step(self, asked: Value, rng: np.random.Generator) -> tuple[Value, dict[str, Value]]:
        if self.terminated:
            raise ResetNeeded("This episode has terminated; call reset before the next step.")
        state, elapsed, problem = self.state, self.elapsed, self.problem
        action = asked if problem.allowed[state, asked] else 0
        pair = state * problem.actions + action
        outcome, successor, reward, info = self._sampler.draw(pair, rng.random())
        self.state, self.elapsed = state if successor == self._end else successor, elapsed + 1
        self.terminated = successor == self._end or self.elapsed == self.episode_steps
        info["clipped"], info["action_mask"] = action != asked, self._masks[self.state].copy()
        PLAYED.steps += 1
        if self.observers or self._history.maxlen:
            self._tell(Step(state, action, reward, outcome, info["clipped"], elapsed), info)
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
        limits = dict(zip(problem.names, zip(*problem.limits, strict=True), strict=True))
        values = problem.action_values
        actions = np.array(values if all(map(is_number, values)) else range(problem.actions))
        series["last action"] = actions[own([step.action for step in history]).astype(np.intp)]
        return draw(mode, series, limits | {"last action": (actions.min(), actions.max())})


class FiniteBatchSimulator(FiniteSimulator):
    """A batch, whose `state` is an array. Each `group` in a row gets the same random numbers."""

    size: int
    group = 1

    def __init__(self, problem: FiniteProblem, normalized: bool, remember: bool, size: int) -> None:
        super().__init__(problem, normalized, remember, size)
        self._go_to_the_start(np.ones(size, bool))

    def ungroup(self) -> None:
        self.group = 1

    def _go_to_the_start(self, envs: Value) -> None:
        self.state = np.where(envs, self.problem.start_number, self.state)
        self.elapsed = np.where(envs, 0, self.elapsed)
        self.terminated = np.where(envs, False, self.terminated)

    def observe(self) -> Any:
        return self.view.with_steps(self._states.take(self.state, axis=0), self.elapsed)

    def step(
        self, asked: Value, rng: np.random.Generator, restarting: Flags | None = None
    ) -> tuple[Value, dict[str, Value]]:
        """The envs that are `restarting` play nothing, and get a reward and metrics of 0."""
        state, elapsed, terminated, problem = (
            self.state,
            self.elapsed,
            self.terminated,
            self.problem,
        )
        idling = state * problem.actions
        allowed = problem.allowed.take(idling + asked)
        action, uniforms = asked * allowed, rng.random(self.size // self.group)
        if self.group > 1:
            uniforms = uniforms.repeat(self.group)
        outcome, self.state, reward, info = self._sampler.draw_many(idling + action, uniforms)
        self.elapsed, info["clipped"], told = elapsed + 1, ~allowed, reward
        if self.episode_steps:
            self.terminated = self.elapsed == self.episode_steps
        if problem.can_end:
            ends = self.state == self._end
            self.state, self.terminated = np.where(ends, state, self.state), ends | self.terminated
        PLAYED.steps += self.size
        if restarting is not None:
            PLAYED.steps -= int(restarting.sum())
            self.state = np.where(restarting, state, self.state)
            self.elapsed = np.where(restarting, elapsed, self.elapsed)
            self.terminated = np.where(restarting, terminated, self.terminated)
            fresh = self.restart(restarting)
            info = {name: np.where(restarting, fresh[name], each) for name, each in info.items()}
            reward, told = (np.where(restarting, each, reward) for each in (0.0, np.nan))
        info["action_mask"] = self._masks.take(self.state, axis=0)
        self._tell(Step(state, action, told, outcome, info["clipped"], elapsed), info)
        return reward, info
