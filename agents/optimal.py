"""The policy that attains the online optimum."""

from eh_gym.agents.any_kind import AnyKindAgent
from eh_gym.agents.base import MarkovAgent
from eh_gym.model.conditions import Conditions
from eh_gym.scoring.evaluation import solve
from eh_gym.support.types import AnyProblem, Floats, Value


class Optimal(AnyKindAgent, MarkovAgent):
    """The policy that attains the optimum. It keeps the result of `solve` as `solution`.

    Up to the rounding of float32 observations and actions, it earns at least `solution.lower`.

    Args:
        problem: The problem that it acts on.
        tolerance: In the unit of the value, as for `solve`, and with the same default.
    """

    stationary = True

    def __init__(self, problem: AnyProblem, tolerance: float | None = None) -> None:
        self.solution = solve(problem, tolerance)
        super().__init__(problem, self.solution.policy)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        return self._policys_powers(charge, conditions)
