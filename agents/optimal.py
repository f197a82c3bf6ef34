"""The policy that attains the online optimum."""

from typing import TYPE_CHECKING

import eh_gym
from eh_gym.agents.base import MarkovAgent
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Value

if TYPE_CHECKING:
    from eh_gym.optimum.bellman import ValueFunction


class OneStepLookahead(MarkovAgent):
    """Takes the action with the highest reward plus `value` of its leftover."""

    stationary = True

    def __init__(self, value: "ValueFunction") -> None:
        super().__init__(value.problem)
        self._value, self._exogenous = value, ExogenousProcess(value.problem)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        supply = self._dynamics.supply(charge, conditions.harvest)
        return self._value.best_action(self._exogenous.joint(conditions), supply, conditions.gain)


class Optimal(OneStepLookahead):
    """The policy that attains the optimum Θ. It keeps the result of `solve` as `solution`.

    Up to the rounding of float32 observations and actions, it earns at least `solution.lower`.

    Args:
        problem: The problem that it acts on.
        tolerance: In bits per slot, as for `solve`, and with the same default.
    """

    def __init__(self, problem: Problem, tolerance: float | None = None) -> None:
        self.solution = eh_gym.solve(problem, tolerance)
        super().__init__(self.solution._value)
