"""The battery's physics (the paper's Lemma 1), for one radio or a batch.

Throughout, `charge` is b₁, `arrival` is min(E, B), `harvest` is the uncapped E, `first` and
`last` are the powers g₁ and g_T, and `leftover` is the charge b_T − g_T that a block ends with.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple

import numpy as np

from eh_gym.model.device import TINY
from eh_gym.model.problem import Problem, power_model
from eh_gym.model.rate import RATE_PER_LOG, rate
from eh_gym.support.errors import InputError, is_number
from eh_gym.support.types import Amount, Floats, Value

# Four float32 roundings: what an action computed from an observation may be off by.
ROUNDING = 2.0**-21
_LOG_2 = float(np.log(2))


class Arithmetic(NamedTuple, Generic[Amount]):
    """Elementwise functions. On single floats Python's own are ten times faster than NumPy's."""

    minimum: Callable[[Amount, Amount | float], Amount]
    maximum: Callable[[Amount, Amount | float], Amount]
    log1p: Callable[[Amount], Amount]


# The built-in min and max take twice as long as these two.
def _smaller(a: float, b: float) -> float:
    return b if b < a else a


def _larger(a: float, b: float) -> float:
    return b if b > a else a


SCALARS: Arithmetic[float] = Arithmetic(_smaller, _larger, math.log1p)
ARRAYS: Arithmetic[Floats] = Arithmetic(np.minimum, np.maximum, np.log1p)


def starting_charge(charge: float | None, capacity: float) -> float:
    """The charge before the first arrival, checked. The default is full."""
    if charge is None:
        return capacity
    # The action space's float32 bound can lie just above B.
    if not (is_number(charge) and 0 <= charge <= capacity * (1 + ROUNDING)):
        raise InputError(f"The starting charge must be from 0 to {capacity:g}, not {charge!r}.")
    return min(float(charge), capacity)


class Transition(NamedTuple):
    """What happened in one block. Each field is a float, or an array for a batch."""

    supply: Value
    first: Value
    last: Value
    """The energies that the radio really got, in each early slot and in the last."""
    leftover: Value
    """After any leakage."""
    overflow: Value
    """The energy that found the battery full, in the block's slots after the first."""
    reward: Value
    bits: Value
    """Per slot: the reward before the cost of any outage."""
    outage: Value
    on_air: Value
    """Shares of the block's time. The second is NaN without a device."""
    leaked: Value


_as_transition = partial(tuple.__new__, Transition)  # Calling the class costs 3% of an env's step.


class Dynamics(Generic[Amount]):
    """Pure functions of one block, for the T and B of `problem`."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic[Amount]) -> None:
        self.slots = problem.block_length
        self.capacity = problem.battery_capacity
        self.minimum: Callable[[Amount, Amount | float], Amount] = arithmetic.minimum
        self.maximum: Callable[[Amount, Amount | float], Amount] = arithmetic.maximum
        self.log1p: Callable[[Amount], Amount] = arithmetic.log1p
        self._fades = problem.fading is not None
        self._empty: Amount | float = self._constant(0.0)
        self._full: Amount | float = self._constant(self.capacity)
        self.early_slots = self.slots - 1.0
        # With T = 1 there are no early slots, and g₁ is held at 0.
        self._per_early_slot = 1 / self.early_slots if self.early_slots else 0.0
        self.device = device = power_model(problem)
        if device:
            self._sleep = self._constant(device.sleep)
            self._most_draw = self._constant(device.sleep + device.most)
            burst = float(device.burst_power(1.0))
            energy = burst + device.circuit or TINY
            self._steady_burst = burst, energy, self._constant(energy), float(rate(burst))

    def _constant(self, value: float) -> Value:
        return value

    def recharge(self, leftover: Amount | float, harvest: Amount) -> tuple[Amount, Amount]:
        """The state after the first slot's harvest: b₁ = min(x + E, B), and min(E, B)."""
        return self.minimum(harvest + leftover, self._full), self.minimum(harvest, self._full)

    def supply(self, charge: Amount, arrival: Amount) -> Amount:
        """S = b₁ + (T−1)·E: all the energy that this block has."""
        return charge + self.early_slots * arrival

    def first_limit(self, supply: Amount, arrival: Amount) -> Amount:
        """The largest g₁, (S − E)/(T−1): the last slot's arrival cannot be spent early."""
        return (supply - arrival) * self._per_early_slot

    def first_without_overflow(self, supply: Amount) -> Amount:
        """The smallest g₁ that wastes nothing inside the block, (S − B)/(T−1)."""
        return self.maximum(supply - self.capacity, self._empty) * self._per_early_slot

    def unspent(self, supply: Amount, first: Amount) -> Amount:
        """S − (T−1)·g₁: what a boundless battery would hold. The floor only absorbs rounding."""
        return self.maximum(supply - self.early_slots * first, self._empty)

    def last_charge(self, supply: Amount, first: Amount) -> Amount:
        """b_T = min(S − (T−1)·g₁, B)."""
        return self.minimum(self.unspent(supply, first), self._full)

    def spend(
        self, supply: Amount, arrival: Amount, first: Amount, last: Amount, least: Value = None
    ) -> tuple[Amount, Amount, Amount, Amount]:
        """Raise two draws to `least`, or 0, and cut them down to what the battery allows.

        Returns (the first, the last, the leftover, the overflow).
        """
        least = self._empty if least is None else least
        first = self.minimum(self.maximum(first, least), self.first_limit(supply, arrival))
        unspent = self.unspent(supply, first)
        last_charge = self.minimum(unspent, self._full)
        last = self.minimum(self.maximum(last, least), last_charge)
        return first, last, last_charge - last, unspent - last_charge

    def step(
        self, charge: Amount, arrival: Amount, gain: Value, first: Amount, last: Amount
    ) -> Transition:
        """One block under the action (`first`, `last`). Every env and every scorer steps by it."""
        supply = self.supply(charge, arrival)
        if (device := self.device) is None:
            first, last, leftover, overflow = self.spend(supply, arrival, first, last)
            bits = self.bits(gain * first, gain * last) if self._fades else self.bits(first, last)
            return _as_transition(
                (supply, first, last, leftover, overflow, bits, bits, 0.0, math.nan, 0.0)
            )
        if device.sleep:
            first, last = first + device.sleep, last + device.sleep
        if device.peak < self.capacity:
            first, last = self.minimum(first, self._most_draw), self.minimum(last, self._most_draw)
        first, last, leftover, overflow = self.spend(supply, arrival, first, last, self._sleep)
        first, last, reward, bits, outage, on_air = self.earnings(gain, first, last)
        kept = leftover * device.retained if device.retained < 1 else leftover
        return _as_transition(
            (supply, first, last, kept, overflow, reward, bits, outage, on_air, leftover - kept)
        )

    def earnings(self, gain: Value, first: Amount, last: Amount) -> tuple[Value, ...]:
        """From a device's two draws: the radio's two energies, reward, bits, outage and airtime."""
        device = self.device
        assert device
        if device.sleep:
            spare_first, spare_last = first - device.sleep, last - device.sleep
            first = self.maximum(spare_first, self._empty)
            last = self.maximum(spare_last, self._empty)
            outage = self.slot_mean(first - spare_first, last - spare_last, 1 / device.sleep)
        else:
            outage = 0.0 * last
        if self._fades and device.circuit:
            bits, on_air = self._send_under_fading(gain, first, last)
        else:
            bits, on_air = self._send(gain, first, last)
        return first, last, bits - device.outage_cost * outage, bits, outage, on_air

    def _send(self, gain: Value, first: Amount, last: Amount) -> tuple[Value, Value]:
        """The bits and the airtime, where the burst power is the same in every block.

        Energy first keeps the radio on for longer, at the burst power, and then raises the power.
        """
        burst, energy, limit, burst_rate = self._steady_burst
        in_first, in_last = self.minimum(first, limit), self.minimum(last, limit)
        on_air = self.slot_mean(in_first, in_last, 1 / energy)
        if self._fades:  # With no circuit, so that there are no bursts.
            return self.bits(gain * first, gain * last), on_air
        if not burst:
            return self.bits(first, last), on_air
        throughout = self.bits(first - in_first + burst, last - in_last + burst)
        return throughout + burst_rate * (on_air - 1), on_air

    def _send_under_fading(self, gain: Value, first: Amount, last: Amount) -> tuple[Value, Value]:
        """The same where each gain has its burst power, with no logarithm for the burst's rate."""
        assert self.device
        burst: Value = self.device.burst_power(gain, self.log1p, self.minimum)
        energy = burst + self.device.circuit
        shares, nats = [], []
        for draw in (first, last):
            in_bursts = self.minimum(draw, energy)
            shares.append(in_bursts / energy)
            nats.append(shares[-1] * self.log1p(gain * (draw - in_bursts + burst)))
        return self.slot_mean(nats[0], nats[1], RATE_PER_LOG), self.slot_mean(shares[0], shares[1])

    def slot_mean(self, early: Amount, last: Amount, unit: float = 1.0) -> Amount:
        """The block's mean, times `unit`, of what has one value in all but the last slot."""
        return (self.early_slots * early + last) * (unit / self.slots)

    def bits(self, first: Amount, last: Amount) -> Amount:
        """((T−1)·C(g₁) + C(g_T))/T, in bits per slot. Under fading, pass γ·g₁ and γ·g_T."""
        return self.slot_mean(self.log1p(first), self.log1p(last), RATE_PER_LOG)


class BatchDynamics(Dynamics[Floats]):
    """The same for flat arrays of length `size`, arranged for speed.

    Rewards are within 1e-14 bits of `Dynamics`': ample for an environment, not for a proof.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        self._size = size
        super().__init__(problem, ARRAYS._replace(log1p=_quick_log1p))
        peak = max(self.capacity, self.device.peak if self.device else 0)
        strongest = peak * (problem.fading.maximum if problem.fading else 1)
        self._one_log = self.slots <= 64 and self.slots * math.log2(1 + strongest) < 1000

    def _constant(self, value: float) -> Floats:
        """NumPy's minimum and maximum are three times faster against an array than a scalar."""
        return np.full(self._size, value)

    def bits(self, first: Floats, last: Floats) -> Floats:
        if not self._one_log:
            return super().bits(first, last)
        # The sum of the slots' logarithms is that of (1 + g₁)^(T−1)·(1 + g_T), found by squaring.
        product, factor, exponent = last + 1, first + 1, self.slots - 1
        while exponent:
            exponent, odd = divmod(exponent, 2)
            if odd:
                product *= factor
            if exponent:
                factor *= factor
        product = _quick_log(product)
        product *= RATE_PER_LOG / self.slots
        return product


def _quick_log1p(values: Floats) -> Floats:
    return _quick_log(values + 1)


def _quick_log(values: Floats) -> Floats:
    """In place, and by way of 2x, since the C library's logarithm takes a slow branch near 1."""
    values += values
    np.log(values, out=values)
    values -= _LOG_2
    return values
