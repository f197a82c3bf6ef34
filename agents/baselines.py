"""The paper's policies and the simple ones to measure them against."""

from abc import abstractmethod

import numpy as np

from eh_gym.agents.any_kind import AnyKindAgent
from eh_gym.agents.base import BlockAgent
from eh_gym.kinds.registry import policies_of
from eh_gym.model.conditions import Conditions
from eh_gym.model.problem import Problem
from eh_gym.model.theory import critical_point
from eh_gym.support.errors import whole_number
from eh_gym.support.types import AnyProblem, Floats, Value


class _FractionPolicy(BlockAgent):
    """Spends the fraction q of a block's supply, or as much as fills the battery exactly."""

    stationary = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._critical_energy, self._fraction = critical_point(problem)

    @abstractmethod
    def _first_power(self, arrival: Floats, fractional: Floats, filling: Floats) -> Floats:
        """Choose g₁ between q·S/T and the power that leaves b_T = B."""

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        dynamics, q = self._dynamics, self._fraction
        supply = dynamics.supply(charge, arrival)
        filling = dynamics.first_without_overflow(supply)
        first = self._first_power(arrival, q * supply / dynamics.slots, filling)
        return first, self._last_power(first, dynamics.last_charge(supply, first))

    def _last_power(self, first: Floats, last_charge: Floats) -> Floats:
        q = self._fraction
        return q / (q + (1 - q) * self._dynamics.slots) * last_charge


class Policy1(_FractionPolicy):
    """The paper's Policy 1.

    It spends the fraction q of a block's supply. If the arrival is above E_c, it spends instead
    just what keeps the battery from overflowing.

    Args:
        problem: The problem that it acts on.
    """

    def _first_power(self, arrival: Floats, fractional: Floats, filling: Floats) -> Floats:
        # An arrival of exactly E_c may be observed one float32 rounding above it.
        return np.where(arrival <= self._critical_energy * (1 + 2.0**-23), fractional, filling)


class OverflowAware(_FractionPolicy):
    """Policy 1, but switching mode exactly when the battery would otherwise overflow.

    Args:
        problem: The problem that it acts on.
    """

    def _first_power(self, arrival: Floats, fractional: Floats, filling: Floats) -> Floats:
        return np.maximum(fractional, filling)


class FixedFraction(_FractionPolicy):
    """Spends the fraction q of a block's supply, evenly over its slots.

    Args:
        problem: The problem that it acts on.
    """

    def _first_power(self, arrival: Floats, fractional: Floats, filling: Floats) -> Floats:
        return fractional

    def _last_power(self, first: Floats, last_charge: Floats) -> Floats:
        return np.minimum(first, last_charge)


class Greedy(AnyKindAgent):
    """Spends all that it can, and so keeps nothing for the next block.

    On a finite model, it plays the highest action that is allowed. In a network every node does.

    Args:
        problem: The problem that it acts on.
    """

    stationary = True

    def __init__(self, problem: AnyProblem) -> None:
        super().__init__(problem, policies_of(problem).greedy())

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        return self._policys_powers(charge, Conditions(arrival))


class ConstantPower(BlockAgent):
    """Asks for the mean arrival μ in every slot, and takes what the battery allows.

    Args:
        problem: The problem that it acts on.
    """

    stationary = True

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        dynamics, mean = self._dynamics, np.full_like(charge, self.problem.arrivals.mean)
        return dynamics.spend(dynamics.supply(charge, arrival), arrival, mean, mean)[:2]


class UniformRandom(AnyKindAgent):
    """Draws g₁, then g_T, uniformly from what is feasible, whatever `deterministic` says.

    On a finite model, it draws one of the allowed actions, and `evaluate` is exact for it. In a
    network every node draws one.

    Args:
        problem: The problem that it acts on.
        seed: Of its random generator. The default is 0.
    """

    def __init__(self, problem: AnyProblem, seed: int = 0) -> None:
        seed = whole_number("The seed", seed, 0)
        super().__init__(problem, policies_of(problem).uniform_random(seed))

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        return self._policys_powers(charge, Conditions(arrival))
