"""Runs a model trained on a normalised environment in the paper's units."""

from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.agents.base import MarkovAgent
from eh_gym.envs.view import View
from eh_gym.finite.policies import action_table
from eh_gym.finite.problem import FiniteProblem
from eh_gym.model.conditions import Conditions
from eh_gym.model.problem import AnyProblem
from eh_gym.scoring.suitability import USE_SCORE, check_model
from eh_gym.support.errors import InputError
from eh_gym.support.types import Agent, Floats, Floats32, Indices, Value


class FromNormalized(MarkovAgent):
    """A model that was trained on a normalised env, as an agent in the paper's units.

    On a finite model it observes the state itself, and takes the model's deterministic action.

    Args:
        model: Anything with stable-baselines3's `predict`, trained with no wrappers.
        problem: The problem of the env that it was trained on.

    Raises:
        InputError: If the model shows that it was trained on other observations or actions.
    """

    def __init__(self, model: Agent, problem: AnyProblem) -> None:
        self.wrapped_model = model
        super().__init__(problem)
        if not self._finite_policy:
            check_model(self.problem, model, self._view)

    @cached_property
    def _view(self) -> View:
        return View(self.problem, normalized=True)

    def _finite_actions(self, problem: FiniteProblem) -> Indices:
        return action_table(problem, self.wrapped_model, normalized=True)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        return self._ask(charge, conditions, deterministic=True)[0]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Floats32, Any]:
        if self._finite_policy:
            return self._finite_policy.predict(observation)
        recalled = {} if state is None else {"state": state, "episode_start": episode_start}
        powers, state = self._ask(
            *self._states(observation), deterministic=deterministic, **recalled
        )
        return self._actions(observation, powers), state

    def _ask(
        self, charge: Floats, conditions: Conditions, **keywords: Any
    ) -> tuple[tuple[Value, Value], Any]:
        view, arrival = self._view, conditions.harvest
        scaled = view.observe(self._dynamics, charge, arrival, conditions)
        actions, state = self.wrapped_model.predict(scaled, **keywords)
        if np.shape(actions) != (len(charge), 2):
            raise InputError(f"This model gives no pair of actions for each row; {USE_SCORE}.")
        first, last = np.asarray(actions, np.float64).T
        assert view.scaling
        return view.scaling.powers(self._dynamics, charge, arrival, first, last), state
