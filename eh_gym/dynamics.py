"""The battery's physics (the paper's Lemma 1), for one radio or a batch.

Throughout, `charge` is b₁, `arrival` is min(E, B̄), `harvest` is the uncapped E, `first` and
`last` are the powers g₁ and g_T, and `leftover` is the charge b_T − g_T that a block ends with.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eh_gym.problem import Problem
from eh_gym.protocols import Value

_BITS_PER_NAT = 0.5 / math.log(2)


class Arithmetic(NamedTuple):
    """Elementwise functions. On single floats Python's own are ten times faster than NumPy's."""

    minimum: Callable[[Value, Value], Value]
    maximum: Callable[[Value, Value], Value]
    log1p: Callable[[Value], Value]


SCALARS = Arithmetic(min, max, math.log1p)
ARRAYS = Arithmetic(np.minimum, np.maximum, np.log1p)


def rate(power: Value, log1p: Callable[[Value], Value] = np.log1p) -> Value:
    """C(g) = ½·log₂(1 + g), in bits per slot."""
    return log1p(power) * _BITS_PER_NAT


def marginal_rate(power: Value) -> Value:
    """C′(g)."""
    return _BITS_PER_NAT / (1 + power)


def power_at_marginal_rate(slope: Value) -> Value:
    """The g at which C′(g) equals `slope`."""
    return _BITS_PER_NAT / slope - 1


class Dynamics:
    """Pure functions of one block, for the T and B̄ of `problem`."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic = ARRAYS) -> None:
        self.slots = problem.block_length
        self.capacity = problem.battery_capacity
        self.minimum, self.maximum, self.log1p = arithmetic
        self.early_slots = self.slots - 1.0
        # With T = 1 there are no early slots, and g₁ is held at 0.
        self._per_early_slot = 1 / self.early_slots if self.early_slots else 0.0

    def recharge(self, leftover: Value, harvest: Value) -> tuple[Value, Value]:
        """The state (charge, arrival) after the first slot's harvest."""
        return self.minimum(leftover + harvest, self.capacity), self.minimum(harvest, self.capacity)

    def supply(self, charge: Value, arrival: Value) -> Value:
        """S = b₁ + (T−1)E: all the energy that this block has."""
        return charge + self.early_slots * arrival

    def first_limit(self, supply: Value, arrival: Value) -> Value:
        """The largest g₁: all but the last slot's arrival, spread over the early slots."""
        return (supply - arrival) * self._per_early_slot

    def first_without_overflow(self, supply: Value) -> Value:
        """The smallest g₁ that wastes nothing inside the block."""
        return self.maximum(supply - self.capacity, 0.0) * self._per_early_slot

    def last_charge(self, supply: Value, first: Value) -> Value:
        """b_T. The floor at zero only absorbs rounding."""
        return self.maximum(self.minimum(supply - self.early_slots * first, self.capacity), 0.0)

    def spend(
        self, supply: Value, arrival: Value, first: Value, last: Value
    ) -> tuple[Value, Value, Value]:
        """Cut an action down to its limits. Returns (first, last, leftover)."""
        first = self.minimum(self.maximum(first, 0.0), self.first_limit(supply, arrival))
        last_charge = self.last_charge(supply, first)
        last = self.minimum(self.maximum(last, 0.0), last_charge)
        return first, last, last_charge - last

    def slot_mean(self, early: Value, last: Value) -> Value:
        """The block's mean of a quantity that has one value in all but the last slot."""
        return (self.early_slots * early + last) / self.slots

    def reward(self, first: Value, last: Value) -> Value:
        """The block's mean rate, in bits per slot."""
        return self.slot_mean(rate(first, self.log1p), rate(last, self.log1p))
