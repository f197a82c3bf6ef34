"""The base class of the agents that serve every kind of problem."""

from functools import cached_property
from typing import Any

from eh_gym.agents.base import BlockAgent
from eh_gym.kinds.registry import kind_of
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.errors import InputError
from eh_gym.support.types import AnyProblem, Floats, Value


class AnyKindAgent(BlockAgent):
    """Plays the `policy` that its problem's kind made for it.

    A policy has a `predict`, except a radio's, which has a `powers_given`. That one is played
    through the methods of `BlockAgent`, so that a user's subclass can change its powers.
    """

    def __init__(self, problem: AnyProblem, policy: Any) -> None:
        self.problem, self._kinds_policy = problem, policy

    @classmethod
    def check_suits(cls, problem: object, subject: str) -> None:
        """Every kind does."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """(action, None) for one observation or a batch, as in stable-baselines3."""
        keywords = {"deterministic": deterministic}
        if state is not None:  # A model with no memory may not take these.
            keywords |= {"state": state, "episode_start": episode_start}
        if isinstance(self.problem, Problem):
            return self._predict_powers(observation, **keywords)
        action, state = self._kinds_policy.predict(observation, **keywords)
        return action, state

    def _predict_powers(self, observation: Any, **keywords: Any) -> tuple[Any, Any]:
        return super().predict(observation)

    def _check_has_powers(self) -> Problem:
        return checked_problem(self.problem, "A choice of powers", "use predict")

    @cached_property
    def _dynamics(self) -> Dynamics[Floats]:  # type: ignore[override]
        return Dynamics(self._check_has_powers(), ARRAYS)

    def _conditions(self, arrival: Floats, others: Floats) -> Conditions:
        self._check_has_powers()
        return super()._conditions(arrival, others)

    def _policys_powers(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        self._check_has_powers()
        first, last = self._kinds_policy.powers_given(charge, conditions)
        return first, last


class DiscreteAgent(AnyKindAgent):
    """An agent that only one kind of problem has, whose actions are discrete."""

    problem_type: type[AnyProblem]

    @classmethod
    def check_suits(cls, problem: object, subject: str) -> None:
        if not isinstance(problem, cls.problem_type):
            raise InputError(
                f"{subject} is for {cls.problem_type.kind_name}, and not for "
                f"{kind_of(problem).problem_type.kind_name}; use Greedy or Optimal, or write the "
                f"model as a {cls.problem_type.__name__}."
            )

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        """Refused: its problem has no powers."""
        return self._policys_powers(charge, Conditions(arrival))
