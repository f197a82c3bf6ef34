"""Baselines from other papers on this problem."""

import math

import numpy as np

import eh_gym
from eh_gym.agents.base import BlockAgent, MarkovAgent
from eh_gym.agents.baselines import FixedFraction
from eh_gym.model.conditions import Conditions
from eh_gym.model.problem import Problem
from eh_gym.model.theory import water_level
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Value

_SLOPE_PRECISION = 2e-3  # Relative. The throughput is flat at its peak, so it errs by the square.
_FLATTEST = 1 / 16  # Of q.


class BestLinear(FixedFraction):
    """Spends the share `slope` of a block's supply, with the slope that earns most.

    Args:
        problem: The problem that it acts on.
    """

    def __init__(self, problem: Problem) -> None:
        from scipy.optimize import minimize_scalar

        super().__init__(problem)

        def loss(log_slope: float) -> float:
            self._fraction = math.exp(log_slope)
            return -eh_gym.evaluate(problem, self).throughput

        limits = math.log(_FLATTEST * self._fraction), 0.0
        found = minimize_scalar(loss, bounds=limits, options={"xatol": _SLOPE_PRECISION})
        # The search never tries its own limit, where the policy is greedy.
        self.slope = self._fraction = 1.0 if loss(0.0) < found.fun else math.exp(found.x)


class Maximin(BlockAgent):
    """Yang and Chen's policy for T = 1: the best in the worst case of laws with this mean.

    With p = E[min(E, B)]/B it plans to empty the battery in M slots, as is optimal for arrivals
    that are 0 or B.

    Args:
        problem: The problem that it acts on.

    Raises:
        InputError: If T is not 1.
    """

    stationary = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if problem.block_length != 1:
            raise InputError(
                f"The maximin policy is defined for T = 1, not T = {problem.block_length}; "
                "leave it out, or use best-linear."
            )
        self._chance = min(problem.usable_mean / problem.battery_capacity, 1 - 1e-15)
        self._longest = 1
        while not self._suffices(np.array(problem.battery_capacity), np.array(self._longest)):
            self._longest *= 2

    def _suffices(self, charge: Floats, slots: Floats) -> Value:
        p = self._chance
        return np.log1p(p * (charge + slots)) + slots * math.log1p(-p) < 0

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        # Bisect for M, the fewest slots that suffice.
        p, slots, step = (
            self._chance,
            np.full(len(charge), float(self._longest)),
            self._longest // 2,
        )
        while step:
            slots -= step * self._suffices(charge, slots - step)
            step //= 2
        power = p * (charge + slots) / -np.expm1(slots * math.log1p(-p)) - 1
        return 0.0, np.minimum(power, charge)


class WaterFilling(MarkovAgent):
    """Asks for `level` − 1/γ, at the constant level that would spend the mean usable arrival.

    Args:
        problem: The problem that it acts on.
    """

    stationary = True
    needs_its_regimes = False

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.level = water_level(problem, problem.usable_mean)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        dynamics, arrival = self._dynamics, conditions.harvest
        with np.errstate(divide="ignore"):
            asked = self.level - 1 / np.broadcast_to(conditions.gain, charge.shape)
        return dynamics.spend(dynamics.supply(charge, arrival), arrival, asked, asked)[:2]
