"""A policy for a finite model: an action for each state."""

from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Indices


class ActionTable:
    """Looks up each observation of `FiniteEH-v0` in the problem's states."""

    def __init__(self, problem: FiniteProblem, actions: Indices) -> None:
        self.problem, self.actions = problem, actions

    @cached_property
    def _by_state(self) -> dict[tuple[int, ...], int]:
        states = map(tuple, self.problem.states.tolist())
        return dict(zip(states, self.actions.tolist(), strict=True))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, None]:
        given = np.asarray(observation)
        try:
            found = [self._by_state[tuple(row)] for row in np.atleast_2d(given).tolist()]
        except (KeyError, TypeError) as error:
            raise InputError(
                f"This agent observes the states of {self.problem}, and {error!s:.60} is none of "
                "them; give it the observations of FiniteEH-v0 for that problem, as they are."
            ) from None
        return np.array(found).reshape(given.shape[:-1])[()], None


def highest_allowed(problem: FiniteProblem) -> Indices:
    """The greedy action in each state."""
    return np.asarray((problem.allowed * np.arange(problem.actions)).max(axis=1))
