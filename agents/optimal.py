"""The policy that attains the online optimum."""

import eh_gym
from eh_gym.agents.base import MarkovAgent
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Value


class Optimal(MarkovAgent):
    """Plays the policy of `solve(problem, tolerance)`, whose result it keeps as `solution`.

    Up to the rounding of float32 observations and actions, it earns at least `solution.lower`.
    """

    stationary = True

    def __init__(self, problem: Problem, tolerance: float | None = None) -> None:
        super().__init__(problem)
        self.solution = eh_gym.solve(problem, tolerance)
        self._exogenous = ExogenousProcess(problem)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        supply = self._dynamics.supply(charge, conditions.harvest)
        regime = self._exogenous.joint(conditions)
        return self.solution._value.best_action(regime, supply, conditions.gain)
