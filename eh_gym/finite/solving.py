"""A finite problem's optimum, by the method for its objective, and as users get it."""

import math
from dataclasses import dataclass
from typing import Any

from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.action_table import ActionTable
from eh_gym.finite.discounted import discounted_optimum
from eh_gym.finite.horizon import horizon_optimum
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.optimum import Optimum, long_run_optimum
from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.progress import progress_bar
from eh_gym.support.results import Solution
from eh_gym.support.types import Floats, Indices


def find_optimum(problem: FiniteProblem, accuracy: Accuracy) -> Optimum:
    """Its arrays are by the problem's own states, of which the end of an episode is none."""
    matrices, start, count = Matrices.of(problem), problem.start_number, len(problem.states)
    with progress_bar("solving", "iterations") as bar:
        if problem.horizon:
            found = horizon_optimum(matrices, start, problem.objective, accuracy, bar.update)
        elif problem.discount is not None:
            found = discounted_optimum(matrices, start, problem.discount, accuracy, bar.update)
        else:
            found = long_run_optimum(matrices, start, accuracy, bar.update)
    policy, values = found.policy[..., :count], found.values[..., :count]
    return found._replace(policy=policy, values=values, losses=found.losses[:count])


@dataclass(frozen=True, repr=False)
class FiniteSolution(Solution[ActionTable, Floats]):
    """A finite model's `Solution`, whose policy and values can be read state by state."""

    @property
    def actions(self) -> Indices:
        """The place of the optimal action in each state."""
        return self.policy.actions

    def value_of(self, state: Any, step: int | None = None) -> float:
        """The best expected total from a state on, in the reward's unit.

        For a long-run mean it is the state's relative value: only the difference between two
        states has a meaning, as how much more a start in one earns in all.

        Args:
            state: One of the model's own. Off the grid, the nearest that is on it counts.
            step: From 0. It is needed with a horizon, and any discount counts from there.

        Returns:
            Its entry in `values`.

        Raises:
            InputError: If the state cannot be reached, or the step is missing or out of range.
        """
        return float(self.values[self.policy.place(state, step)])


def as_solution(problem: FiniteProblem, optimum: Optimum) -> FiniteSolution:
    return FiniteSolution(
        throughput=optimum.value,
        lower=optimum.lower,
        upper=optimum.upper,
        converged=optimum.converged,
        policy=ActionTable(problem, optimum.policy),
        values=optimum.values,
        outage_share=math.nan,
        is_sure=optimum.is_sure,
        objective=problem.unit,
    )
