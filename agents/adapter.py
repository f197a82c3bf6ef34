"""Runs a model trained on a normalised environment in the paper's units."""

from typing import Any

from eh_gym.agents.any_kind import AnyKindAgent
from eh_gym.agents.base import MarkovAgent
from eh_gym.kinds.registry import policies_of
from eh_gym.model.conditions import Conditions
from eh_gym.support.types import Agent, AnyProblem, Floats, Value


class FromNormalized(AnyKindAgent, MarkovAgent):
    """A model that was trained on a normalised env, as an agent in the paper's units.

    On a finite model or a network it observes the state itself, and takes the model's
    deterministic action.

    Args:
        model: Anything with stable-baselines3's `predict`, trained with no wrappers.
        problem: The problem of the env that it was trained on.

    Raises:
        InputError: If the model shows that it was trained on other observations or actions.
    """

    def __init__(self, model: Agent, problem: AnyProblem) -> None:
        self.wrapped_model = model
        super().__init__(problem, policies_of(problem).from_normalized(model))

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        return self._policys_powers(charge, conditions)

    def _predict_powers(self, observation: Any, **keywords: Any) -> tuple[Any, Any]:
        """The model may have a memory, or draw its actions."""
        powers, state = self._kinds_policy.ask(*self._states(observation), **keywords)
        return self._actions(observation, powers), state
