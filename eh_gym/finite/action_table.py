"""A policy for a finite model: an action, or each action's chance, in every state."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from eh_gym.finite.problem import FiniteProblem, actions_agree
from eh_gym.finite.state_numbers import StateNumbers
from eh_gym.support.errors import InputError, is_number, whole_number
from eh_gym.support.types import Flags, Floats, Indices, Value

_FLOAT32_ROUNDING = 1e-6


class PolicyTable(ABC):
    """Holds an entry for each of the problem's states, and plays on `FiniteEH-v0`.

    Attributes:
        steps: If it has entries for each step of a horizon, how many steps. Otherwise None: it
            then serves under any objective, and ignores a step that it observes.
    """

    def __init__(self, problem: FiniteProblem, steps: int | None) -> None:
        self.problem, self.steps = problem, steps

    @abstractmethod
    def chances(self, step: int = 0) -> Floats:
        """Of being asked for, by state and action."""

    @abstractmethod
    def _actions_at(self, place: tuple[Value, ...]) -> Any:
        """`place` has the steps, if they matter, and the states' numbers."""

    def on(self, problem: FiniteProblem) -> Self:
        """The same entries, for another problem with the same states and actions."""
        moved = copy.copy(self)
        moved.problem = problem
        return moved

    def check_serves(self, problem: FiniteProblem) -> None:
        """Refuse a problem with other actions, or with steps for which it has none."""
        if not actions_agree(self.problem, problem):
            raise InputError(
                f"This agent's actions are {self.problem.choices}, and the problem's are "
                f"{problem.choices}, so the same place would mean another action; make an agent "
                "for this problem, or a Rule that gives the values."
            )
        if self.steps and not (problem.horizon and problem.horizon <= self.steps):
            raise InputError(
                f"This agent chooses by the step, and knows only {self.steps:,} steps, so it has "
                f"no {problem.unit}; score it with a horizon of at most {self.steps:,}, or make "
                "one for this objective."
            )

    @cached_property
    def _numbers(self) -> StateNumbers:
        return StateNumbers(self.problem)

    def place(self, state: Any, step: Any) -> tuple[int, ...]:
        """Of the model's own `state`, in arrays that are laid out as this table is."""
        try:
            number = self._numbers[tuple(state)]
        except (KeyError, TypeError):
            raise InputError(
                f"{state!r:.80} is no state that can be reached in {self.problem}; give one of "
                f"problem.states, such as {self.problem.start}."
            ) from None
        if not self.steps:
            return (number,)
        if not is_number(step):
            raise InputError(
                f"With a horizon this depends on the step too; give that, from 0 to "
                f"{self.steps - 1:,}, as the second argument."
            )
        return whole_number("The step", step, least=0, most=self.steps - 1), number

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, None]:
        given, parts = np.asarray(observation), len(self.problem.names)
        rows = np.atleast_2d(given)
        has_a_step = rows.shape[1] == parts + 1
        try:
            states = rows[:, :parts] if has_a_step else rows
            place = (np.array([self._numbers[tuple(row)] for row in states.tolist()], np.intp),)
        except (KeyError, TypeError) as error:
            raise self._unknown(f"{error!s:.60} is none of them") from None
        self._check_within_the_levels(states)
        if self.steps:
            if not has_a_step or not 0 <= rows[:, -1].min() <= rows[:, -1].max() <= self.steps:
                raise self._unknown(f"needs the step too, up to {self.steps:,}")
            # A batch also shows an episode's last observation, and ignores the action.
            place = np.minimum(rows[:, -1], self.steps - 1).astype(np.intp), *place  # type: ignore[assignment]
        return self._actions_at(place).astype(np.int64).reshape(given.shape[:-1])[()], None

    def _check_within_the_levels(self, states: Any) -> None:
        """Scaled observations, or another model's, would otherwise pass for the outer levels."""
        for place, levels in self.problem.grid.by_place.items():
            low, high = levels[0], levels[-1]
            beyond = abs(np.clip(states[:, place], low, high) - states[:, place])
            if beyond.max(initial=0) > _FLOAT32_ROUNDING * max(abs(low), abs(high)):
                name, value = self.problem.names[place], states[beyond.argmax(), place]
                raise self._unknown(f"a {name} of {value:g} is outside {low:g} to {high:g}")

    def _unknown(self, flaw: str) -> InputError:
        return InputError(
            f"This agent observes the states of {self.problem}, and {flaw}; give it the "
            "observations of FiniteEH-v0 for that problem, as they are."
        )


class ActionTable(PolicyTable):
    """A deterministic policy, whose `actions` are by state, or by step and state."""

    def __init__(self, problem: FiniteProblem, actions: Indices) -> None:
        super().__init__(problem, len(actions) if actions.ndim > 1 else None)
        self.actions = actions

    def __call__(self, state: Any, step: int | None = None) -> Any:
        """The action's value in one of the model's own states, or in the nearest on its grid.

        With a horizon it needs the step, from 0.
        """
        return self.problem.action_values[self.actions[self.place(state, step)]]

    def chances(self, step: int = 0) -> Floats:
        actions = self.actions[step] if self.steps else self.actions
        return np.asarray(actions[:, None] == np.arange(self.problem.actions), float)

    def _actions_at(self, place: tuple[Value, ...]) -> Any:
        return self.actions[place]

    def as_played(self) -> "ActionTable":
        """With 0 in place of each action that is not allowed."""
        allowed = self.problem.allowed[np.arange(len(self.problem.states)), self.actions]
        return ActionTable(self.problem, self.actions * allowed)


class ChanceTable(PolicyTable):
    """A policy that draws its actions. Its chances are by any step, by state and by action."""

    def __init__(self, problem: FiniteProblem, chances: Floats, seed: int) -> None:
        super().__init__(problem, len(chances) if chances.ndim > 2 else None)
        # An env with the same seed must not get the same numbers.
        self._chances, [self._rng] = chances, np.random.default_rng(seed).spawn(1)

    def chances(self, step: int = 0) -> Floats:
        return np.asarray(self._chances[step] if self.steps else self._chances)

    def _actions_at(self, place: tuple[Value, ...]) -> Any:
        return draw_actions(self._chances[place], self._rng)


def draw_actions(chances: Floats, rng: np.random.Generator) -> Indices:
    """The actions are along the last axis of `chances`."""
    sums = chances.cumsum(axis=-1)
    return np.asarray((sums <= rng.random((*sums.shape[:-1], 1)) * sums[..., -1:]).sum(axis=-1))


def action_type(actions: int) -> Any:
    """The smallest type that holds them. It has a sign, so that differences come out right."""
    return np.min_scalar_type(-actions - 1)


def played_shares(allowed: Any, asked: Floats) -> Floats:
    """By state and action: shares that were `asked` for, with the forbidden ones moved to 0."""
    played = asked * allowed
    played[:, 0] += asked.sum(axis=1, where=~allowed)
    return np.asarray(played)


class HasActions(Protocol):
    """A finite model, or a network's stack of them."""

    allowed: Flags


def highest_allowed(model: HasActions) -> Indices:
    """The greedy action in each state."""
    return np.asarray((model.allowed * np.arange(model.allowed.shape[1])).max(axis=1))
