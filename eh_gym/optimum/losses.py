"""What an action loses against the optimum: the negative of its advantage.

Let V be the best reward plus h(leftover) in a block. An action's loss is V less its own reward
plus h(leftover). The long-run mean of the loss is Θ − throughput for any agent, within the bracket.
"""

from functools import lru_cache

import numpy as np

from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.model.rate import rate
from eh_gym.optimum.bellman import ValueFunction
from eh_gym.optimum.online import solve_below
from eh_gym.support.types import Floats, Value

_MOST_CACHED_TAILS = 256


class ActionLosses:
    """The losses of actions on `problem`, under the value function of its `solution`."""

    def __init__(self, problem: Problem) -> None:
        # Not capped at the upper bound: a mean loss is the regret only to within h's own residual.
        self.solution = solve_below(problem, None, np.inf)
        self._value = self.solution.values
        self._exogenous = ExogenousProcess(problem)
        self.dynamics = self._value.dynamics
        self._tails: dict[int, ValueFunction] = {}

    def best_and_stored(
        self, supply: Floats, leftover: Value, conditions: Conditions
    ) -> tuple[Floats, Floats]:
        """V, and h(leftover)."""
        regime = self._exogenous.joint(conditions)
        return self._value.best_value(regime, supply, conditions.gain)[0], self._value.at(
            regime, leftover
        )

    def of_block(
        self, supply: Value, reward: Value, leftover: Value, conditions: Conditions
    ) -> Value:
        """In bits per slot, for one radio or a batch. The floor only absorbs rounding."""
        best, stored = self.best_and_stored(np.atleast_1d(supply), leftover, conditions)
        loss = np.maximum(best - reward - stored, 0)
        return loss if np.ndim(supply) else loss.item()

    def of_slot(self, slots_left: int, charge: float, arrival: float, power: float) -> float:
        """In bits. Over a block, these average to the block's loss."""
        leftover = charge - power
        if slots_left > 1:
            refilled = min(leftover + arrival, self._value.dynamics.capacity)
            after = self._best_bits(slots_left - 1, refilled, arrival)
        else:
            after = self._value.dynamics.slots * float(self._value.at(0, leftover))
        return max(self._best_bits(slots_left, charge, arrival) - float(rate(power)) - after, 0.0)

    def _best_bits(self, slots: int, charge: float, arrival: float) -> float:
        """The rest of a block is a shorter block, whose stored energy is worth as many bits."""
        if slots not in self._tails:
            if len(self._tails) >= _MOST_CACHED_TAILS:
                self._tails.clear()
            whole = self._value
            shorter = whole.problem.replace(block_length=slots)
            values = whole.values * (whole.dynamics.slots / slots)
            self._tails[slots] = ValueFunction(shorter, whole.grid, values)
        tail = self._tails[slots]
        supply = tail.dynamics.supply(np.array([charge]), np.array([arrival]))
        return slots * float(tail.best_value(0, supply, 1.0)[0][0])

    def __deepcopy__(self, memo: object) -> "ActionLosses":
        return self


@lru_cache(maxsize=8)
def losses_for(problem: Problem) -> ActionLosses:
    """Many envs of one problem share one solve."""
    return ActionLosses(problem)
