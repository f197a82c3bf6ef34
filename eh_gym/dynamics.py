"""The battery's physics (the paper's Lemma 1), for one radio or a batch.

Throughout, `charge` is b₁, `arrival` is min(E, B̄), `harvest` is the uncapped E, `first` and
`last` are the powers g₁ and g_T, and `leftover` is the charge b_T − g_T that a block ends with.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from eh_gym.problem import Problem
from eh_gym.protocols import Value

_LOG2_E = math.log2(math.e)
_BITS_PER_DOUBLING = 0.5  # Of 1 + g, on a real channel.


class Arithmetic(NamedTuple):
    """Elementwise functions. On single floats Python's own are ten times faster than NumPy's."""

    minimum: Callable[[Value, Value], Value]
    maximum: Callable[[Value, Value], Value]
    log2_1p: Callable[[Value], Value]
    """log₂(1 + x)."""


def _log2_1p(log1p: Callable[[Value], Value], x: Value) -> Value:
    return log1p(x) * _LOG2_E


SCALARS = Arithmetic(min, max, partial(_log2_1p, math.log1p))
ARRAYS = Arithmetic(np.minimum, np.maximum, partial(_log2_1p, np.log1p))


def rate(power: Value) -> Value:
    """C(g) = ½·log₂(1 + g), in bits per slot."""
    return _BITS_PER_DOUBLING * ARRAYS.log2_1p(power)


def marginal_rate(power: Value) -> Value:
    """C′(g)."""
    return _BITS_PER_DOUBLING * _LOG2_E / (1 + power)


def power_at_marginal_rate(slope: Value) -> Value:
    """The g at which C′(g) equals `slope`."""
    return _BITS_PER_DOUBLING * _LOG2_E / slope - 1


class Dynamics:
    """Pure functions of one block, for the T and B̄ of `problem`.

    Intermediate results are updated in place: on a large batch, allocation is the main cost.
    """

    def __init__(self, problem: Problem, arithmetic: Arithmetic = ARRAYS) -> None:
        self.slots = problem.block_length
        self.capacity = problem.battery_capacity
        self.minimum, self.maximum, self.log2_1p = arithmetic
        self.trim = self.minimum
        """As `minimum`, but free to overwrite its first argument."""
        self.early_slots = self.slots - 1.0
        # With T = 1 there are no early slots, and g₁ is held at 0.
        self._per_early_slot = 1 / self.early_slots if self.early_slots else 0.0

    def recharge(self, leftover: Value, harvest: Value) -> tuple[Value, Value]:
        """The state (charge, arrival) after the first slot's harvest."""
        return self.trim(leftover + harvest, self.capacity), self.minimum(harvest, self.capacity)

    def supply(self, charge: Value, arrival: Value) -> Value:
        """S = b₁ + (T−1)E: all the energy that this block has."""
        return charge + self.early_slots * arrival

    def first_limit(self, supply: Value, arrival: Value) -> Value:
        """The largest g₁: all but the last slot's arrival, spread over the early slots."""
        limit = supply - arrival
        limit *= self._per_early_slot
        return limit

    def excess(self, energy: Value) -> Value:
        """What of `energy` does not fit in the battery."""
        return self.maximum(energy - self.capacity, 0.0)

    def first_without_overflow(self, supply: Value) -> Value:
        """The smallest g₁ that wastes nothing inside the block."""
        return self.excess(supply) * self._per_early_slot

    def unspent(self, supply: Value, first: Value) -> Value:
        """What the last slot would hold in a boundless battery."""
        unspent = -self.early_slots * first
        unspent += supply
        return unspent

    def last_charge(self, supply: Value, first: Value) -> Value:
        """b_T. The floor at zero only absorbs rounding."""
        return self.trim(self.maximum(self.unspent(supply, first), 0.0), self.capacity)

    def spend(
        self, supply: Value, arrival: Value, first: Value, last: Value
    ) -> tuple[Value, Value, Value]:
        """Cut an action down to its limits. Returns (first, last, leftover)."""
        first = self.trim(self.maximum(first, 0.0), self.first_limit(supply, arrival))
        held = self.last_charge(supply, first)
        last = self.trim(self.maximum(last, 0.0), held)
        held -= last
        return first, last, held

    def slot_mean(self, early: Value, last: Value, unit: float = 1.0) -> Value:
        """The block's mean, times `unit`, of what has one value in all but the last slot."""
        mean = self.early_slots * early
        mean += last
        mean *= unit / self.slots
        return mean

    def reward(self, first: Value, last: Value) -> Value:
        """The block's mean rate, in bits per slot."""
        return self.slot_mean(self.log2_1p(first), self.log2_1p(last), _BITS_PER_DOUBLING)


class BatchDynamics(Dynamics):
    """The same for flat arrays of one length, where logarithms take most of the time.

    Rewards are within 1e-15 bits of `Dynamics`': ample for an environment, not for a proof.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.trim = _trim_in_place
        self.log2_1p = _quick_log2_1p
        self._one_log = self.slots <= 64 and self.slots * math.log2(1 + self.capacity) < 1000

    def reward(self, first: Value, last: Value) -> Value:
        if not self._one_log:
            return super().reward(first, last)
        # The sum of the slots' logarithms is that of (1 + g₁)^(T−1)·(1 + g_T), found by squaring.
        product, factor, exponent = last + 1, first + 1, self.slots - 1
        while exponent:
            exponent, odd = divmod(exponent, 2)
            if odd:
                product *= factor
            if exponent:
                factor *= factor
        product = _quick_log2(product)
        product *= _BITS_PER_DOUBLING / self.slots
        return product


def _trim_in_place(values: Value, limit: Value) -> Value:
    return np.minimum(values, limit, out=values)


def _quick_log2_1p(values: Value) -> Value:
    return _quick_log2(values + 1)


def _quick_log2(values: Value) -> Value:
    """In place, and by way of 2x, since the C library's logarithm takes a slow branch near 1."""
    values += values
    np.log2(values, out=values)
    values -= 1
    return values
