"""A radio's running costs: sleep, circuit and peak power, and a battery that leaks."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from eh_gym.model.rate import RATE_PER_LOG, marginal_rate, rate
from eh_gym.support.errors import InputError, is_number, reject_unknown
from eh_gym.support.types import Value

TINY = 1e-150  # A substitute for zero that keeps a quotient finite.
# Of the gain times the circuit's power.
_LEAST_LOAD = 1e-12  # Below it, rounding would spoil Newton's step.
_FITTED_LOAD = 200  # Up to it, the burst's first guess is within 0.2%, and one step is enough.


@dataclass(frozen=True)
class Device:
    """What real hardware adds to the paper's radio. Powers are in units of the noise power.

    With a device, an action is the radio's energy for a slot, circuit included. The reward is the
    bits sent, less the cost of any outage. A table or text with these names can stand for it, as
    in "sleep_power=0.4,outage_cost=5".

    Args:
        sleep_power: Drawn in every slot, before anything else. The default is 0.
        outage_cost: In bits: taken off the reward of a slot whose sleep power cannot be paid, and
            in proportion for a part. The default is the least with which going dark never pays.
        circuit_power: Drawn while the radio is on, which may be any share of a slot. Default 0.
        peak_power: The most that the radio can transmit. The default is the battery's capacity.
        leakage: The share of the charge that is lost in a slot, below 1. The default is 0.

    Raises:
        InputError: If a field is negative, the leakage is 1 or more, or the peak power is 0.

    Examples:
        >>> device = eh_gym.Device(circuit_power=1)
        >>> problem = eh_gym.Problem(1, 10, {0: 0.7, 10: 0.3}, device=device)
        >>> round(eh_gym.solve(problem).throughput, 4)
        0.5985
    """

    sleep_power: float = 0.0
    outage_cost: float | None = None
    circuit_power: float = 0.0
    peak_power: float | None = None
    leakage: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if not (is_number(value) and 0 <= value < math.inf):
                raise InputError(
                    f"The device's {field.name} must be a finite number of at least 0, "
                    f"not {value!r}."
                )
            object.__setattr__(self, field.name, float(value))
        if self.leakage >= 1:
            raise InputError(
                f"The leakage is the share of the charge lost in a slot, so it must be below 1, "
                f"not {self.leakage:g}."
            )
        if self.peak_power == 0:
            raise InputError("A peak_power of 0 sends nothing; raise it, or leave it out.")

    def definition(self) -> dict[str, float]:
        """The fields that are not at their defaults, as plain data that can stand for it."""
        return {
            f.name: value for f in fields(self) if (value := getattr(self, f.name)) != f.default
        }

    def __str__(self) -> str:
        listed = ",".join(f"{name}={value:.10g}" for name, value in self.definition().items())
        return listed or "sleep_power=0"


def as_device(given: Any) -> Device | None:
    """The device meant by a `Device`, a table of its fields, text, "none" or None."""
    if given is None or isinstance(given, Device):
        return given
    if isinstance(given, str):
        if given.strip().lower() == "none":
            return None
        with suppress(ValueError):
            pairs = (item.split("=") for item in given.split(","))
            given = {name.strip(): float(value) for name, value in pairs}
    if not isinstance(given, Mapping):
        raise InputError(
            f"Cannot read the device {given!r:.60}; give an eh_gym.Device, or its fields as in "
            "'sleep_power=0.4,outage_cost=5'."
        )
    reject_unknown("field of a device", given, [field.name for field in fields(Device)])
    return Device(**given)


class PowerModel:
    """A device in one problem, with its defaults filled in: what one slot's draw earns.

    A slot's reward is concave in its draw u. It rises at the outage's price up to the sleep power,
    then at the burst's bits per unit while the radio is on for part of the slot, then as the
    channel's rate, and not at all once the radio is at its peak.

    Attributes:
        most: The most energy that the radio can use in a slot, peak and circuit together.
        retained: The share of a block's leftover that does not leak.
        steepest: The most bits that one unit of energy is ever worth.
    """

    def __init__(self, device: Device, slots: int, capacity: float, strongest_gain: float) -> None:
        self.sleep, self.circuit = device.sleep_power, device.circuit_power
        self.peak = device.peak_power or capacity
        self.most = self.peak + self.circuit
        self.retained = max(math.exp(slots * math.log1p(-device.leakage)), TINY)
        self._newton_steps = 1 if strongest_gain * self.circuit <= _FITTED_LOAD else 4
        best = float(self.bits_per_energy(strongest_gain))
        least = self.sleep * best
        self.outage_cost = least if device.outage_cost is None else device.outage_cost
        if self.outage_cost < least * (1 - 1e-12):
            raise InputError(
                f"With an outage_cost of {self.outage_cost:g} it would pay to go dark and transmit "
                f"later; the least for this problem is {least * (1 + 1e-6):.7g}, which is "
                "the default."
            )
        self.steepest = self.outage_cost / self.sleep if self.sleep else best

    def burst_power(
        self,
        gain: Value,
        log1p: Callable[[Value], Value] = np.log1p,
        minimum: Callable[[Value, float], Value] = np.minimum,
    ) -> Value:
        """The power g with the most bits for its energy, to about six digits.

        The received power x = γg solves (1 + x)·ln(1 + x) = x + γc. The bits are at their maximum
        there, so an error in g costs only its square. An env passes its own, quicker functions.
        """
        if not self.circuit:
            return 0.0
        load = gain * self.circuit
        load += _LEAST_LOAD
        # The series begins with the root. The other term is fitted, up to `_FITTED_LOAD`.
        root = (load + load) ** 0.5
        received = (1.5664 / (root + 9.4197) + 0.15831) * load + root
        for _ in range(self._newton_steps):
            logarithm = log1p(received)
            received += load
            received /= logarithm
            received -= 1
        return minimum(received / (gain + TINY), self.peak)

    def bits_per_energy(self, gain: Value) -> Value:
        """At the burst power."""
        if not self.circuit:
            return gain * RATE_PER_LOG
        burst = self.burst_power(gain)
        return rate(gain * burst) / (burst + self.circuit)

    def marginal_reward(self, gain: Value, draw: Value, burst_price: Value) -> Value:
        """The reward's slope at `draw`. `burst_price` is `bits_per_energy` at this gain."""
        power = draw - self.sleep - self.circuit
        on_throughout = gain * marginal_rate(gain * np.maximum(power, 0))
        slope = np.minimum(on_throughout, burst_price) * (power < self.peak)
        return np.where(draw < self.sleep, self.steepest, slope)

    def surplus(self, gain: Value, price: Value) -> Value:
        """The most that a slot's reward exceeds the cost of its draw, at this price of energy."""
        wanted = RATE_PER_LOG / np.maximum(price, TINY) - 1 / np.maximum(gain, TINY)
        power = np.clip(wanted, 0, self.peak)
        sending = np.maximum(rate(gain * power) - price * (power + self.circuit), 0)
        return sending - np.minimum(price * self.sleep, self.outage_cost)
