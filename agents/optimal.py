"""The policy that attains the online optimum."""

import eh_gym
from eh_gym.agents.base import BlockAgent
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Value


class Optimal(BlockAgent):
    """Plays the policy of `solve(problem, tolerance)`, whose result it keeps as `solution`.

    Up to the rounding of float32 observations and actions, it earns at least `solution.lower`.
    """

    stationary = True

    def __init__(self, problem: Problem, tolerance: float | None = None) -> None:
        super().__init__(problem)
        self.solution = eh_gym.solve(problem, tolerance)

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        return self.solution._value.best_action(self._dynamics.supply(charge, arrival))[:2]
