"""The battery's physics (the paper's Lemma 1), for one radio or a batch.

Throughout, `charge` is b₁, `arrival` is min(E, B̄), `harvest` is the uncapped E, `first` and
`last` are the powers g₁ and g_T, and `leftover` is the charge b_T − g_T that a block ends with.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eh_gym.model.problem import Problem
from eh_gym.support.errors import InputError, is_number
from eh_gym.support.types import Value

# Four float32 roundings: what an action computed from an observation may be off by.
ROUNDING = 2.0**-21
_RATE_PER_LOG = 0.5 * math.log2(math.e)  # C(g) is this times ln(1 + g).
_LOG_2 = float(np.log(2))


class Arithmetic(NamedTuple):
    """Elementwise functions. On single floats Python's own are ten times faster than NumPy's."""

    minimum: Callable[[Value, Value], Value]
    maximum: Callable[[Value, Value], Value]
    log1p: Callable[[Value], Value]


SCALARS = Arithmetic(min, max, math.log1p)
ARRAYS = Arithmetic(np.minimum, np.maximum, np.log1p)


def rate(power: Value) -> Value:
    """C(g) = ½·log₂(1 + g), in bits per slot."""
    return _RATE_PER_LOG * np.log1p(power)


def marginal_rate(power: Value) -> Value:
    """C′(g)."""
    return _RATE_PER_LOG / (1 + power)


def power_at_marginal_rate(slope: Value) -> Value:
    """The g at which C′(g) equals `slope`."""
    return _RATE_PER_LOG / slope - 1


def starting_charge(charge: float | None, capacity: float) -> float:
    """The charge before the first arrival, checked. The default is full."""
    if charge is None:
        return capacity
    # The action space's float32 bound can lie just above B̄.
    if not (is_number(charge) and 0 <= charge <= capacity * (1 + ROUNDING)):
        raise InputError(f"The starting charge must be from 0 to {capacity:g}, not {charge!r}.")
    return min(float(charge), capacity)


class Dynamics:
    """Pure functions of one block, for the T and B̄ of `problem`.

    Intermediate results are updated in place: on a large batch, allocation is the main cost.
    """

    def __init__(self, problem: Problem, arithmetic: Arithmetic = ARRAYS) -> None:
        self.slots = problem.block_length
        self.capacity = problem.battery_capacity
        self.minimum, self.maximum, self.log1p = arithmetic
        self.trim = self.minimum
        """As `minimum`, but free to overwrite its first argument."""
        self._empty: Value = 0.0
        self._full: Value = self.capacity
        self.early_slots = self.slots - 1.0
        # With T = 1 there are no early slots, and g₁ is held at 0.
        self._per_early_slot = 1 / self.early_slots if self.early_slots else 0.0

    def recharge(self, leftover: Value, harvest: Value) -> tuple[Value, Value]:
        """The state (charge, arrival) after the first slot's harvest."""
        return self.trim(leftover + harvest, self._full), self.minimum(harvest, self._full)

    def supply(self, charge: Value, arrival: Value) -> Value:
        """S = b₁ + (T−1)E: all the energy that this block has."""
        return charge + self.early_slots * arrival

    def first_limit(self, supply: Value, arrival: Value) -> Value:
        """The largest g₁: all but the last slot's arrival, spread over the early slots."""
        limit = supply - arrival
        limit *= self._per_early_slot
        return limit

    def first_without_overflow(self, supply: Value) -> Value:
        """The smallest g₁ that wastes nothing inside the block."""
        return self.maximum(supply - self.capacity, self._empty) * self._per_early_slot

    def last_charge(self, supply: Value, first: Value) -> Value:
        """b_T."""
        return self._before_last_slot(supply, first)[0]

    def _before_last_slot(self, supply: Value, first: Value) -> tuple[Value, Value]:
        """b_T, and what a boundless battery would hold. The floor only absorbs rounding."""
        unspent = -self.early_slots * first
        unspent += supply
        unspent = self.maximum(unspent, self._empty)
        return self.minimum(unspent, self._full), unspent

    def spend(
        self, supply: Value, arrival: Value, first: Value, last: Value
    ) -> tuple[Value, Value, Value, Value]:
        """Cut an action down to its limits. Returns (first, last, leftover, overflow)."""
        first = self.trim(self.maximum(first, self._empty), self.first_limit(supply, arrival))
        held, overflow = self._before_last_slot(supply, first)
        last = self.trim(self.maximum(last, self._empty), held)
        overflow -= held
        held -= last
        return first, last, held, overflow

    def slot_mean(self, early: Value, last: Value, unit: float = 1.0) -> Value:
        """The block's mean, times `unit`, of what has one value in all but the last slot."""
        mean = self.early_slots * early
        mean += last
        mean *= unit / self.slots
        return mean

    def reward(self, first: Value, last: Value) -> Value:
        """The block's mean rate, in bits per slot."""
        return self.slot_mean(self.log1p(first), self.log1p(last), _RATE_PER_LOG)


class BatchDynamics(Dynamics):
    """The same for flat arrays of length `size`, arranged for speed.

    Rewards are within 1e-14 bits of `Dynamics`': ample for an environment, not for a proof.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        super().__init__(problem)
        # NumPy's minimum and maximum are three times faster against an array than a scalar.
        self._empty, self._full = np.zeros(size), np.full(size, self.capacity)
        self.trim = _trim_in_place
        self.log1p = _quick_log1p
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
        product = _quick_log(product)
        product *= _RATE_PER_LOG / self.slots
        return product


def _trim_in_place(values: Value, limit: Value) -> Value:
    return np.minimum(values, limit, out=values)


def _quick_log1p(values: Value) -> Value:
    return _quick_log(values + 1)


def _quick_log(values: Value) -> Value:
    """In place, and by way of 2x, since the C library's logarithm takes a slow branch near 1."""
    values += values
    np.log(values, out=values)
    values -= _LOG_2
    return values
