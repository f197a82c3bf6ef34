"""The policy that attains the online optimum."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

import eh_gym
from eh_gym.agents.base import MarkovAgent
from eh_gym.finite.problem import FiniteProblem
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import AnyProblem
from eh_gym.support.types import Floats, Indices, Value

if TYPE_CHECKING:
    from eh_gym.optimum.bellman import ValueFunction


class OneStepLookahead(MarkovAgent):
    """Takes the action with the highest reward plus `value` of its leftover."""

    stationary = True

    def __init__(self, value: "ValueFunction") -> None:
        self._value = value
        super().__init__(value.problem)

    @cached_property
    def _exogenous(self) -> ExogenousProcess:
        return ExogenousProcess(self.problem)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        supply = self._dynamics.supply(charge, conditions.harvest)
        return self._value.best_action(self._exogenous.joint(conditions), supply, conditions.gain)


class Optimal(OneStepLookahead):
    """The policy that attains the optimum. It keeps the result of `solve` as `solution`.

    Up to the rounding of float32 observations and actions, it earns at least `solution.lower`.

    Args:
        problem: The problem that it acts on.
        tolerance: In the unit of the throughput, as for `solve`, and with the same default.
    """

    def __init__(self, problem: AnyProblem, tolerance: float | None = None) -> None:
        self.solution = eh_gym.solve(problem, tolerance)
        super().__init__(self.solution._value)

    def _finite_actions(self, problem: FiniteProblem) -> Indices:
        return np.asarray(self.solution._value.policy)
