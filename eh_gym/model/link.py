"""A radio link in real units."""

from dataclasses import dataclass

from eh_gym.model.device import Device
from eh_gym.model.hardware import OUTAGE_COST, Hardware
from eh_gym.support.errors import InputError, is_number

_MOST_DECIBELS = 300


@dataclass(frozen=True)
class Link(Hardware):
    """A link budget, and what its transmitter costs to run.

    One unit of power is what the battery gives to make the signal arrive as strong as the noise.

    Args:
        path_loss_db: From the transmitter to the receiver, in dB.
        noise_dbm: The noise power at the receiver, in dBm.
        watts_per_reading: The watts that one unit of a trace's reading harvests.
        slot_seconds: A slot's length. By default `timed_by` takes it from a trace's clock.
        sleep_watts: Drawn at all times. The default is 0.
        circuit_watts: Drawn while the radio is on. The default is 0.
        peak_watts: The most that the antenna radiates. The default is no limit.
        efficiency: The share of the amplifier's draw that is radiated. The default is 1.
        leak_per_day: The share of the charge that is lost in a day. The default is 0.
        bandwidth_hz: Of the channel, to give rates in bits a second.
        volts: Of the battery, to give sizes in mAh.

    Raises:
        InputError: If a figure is out of its range.

    Examples:
        >>> link = eh_gym.Link(path_loss_db=100, noise_dbm=-90, slot_seconds=60)
        >>> link.milliwatts(), link.battery("1 Wh")
        (10.0, 6000.0)
    """

    battery_unit = "Wh"
    by_the_clock = False

    path_loss_db: float
    noise_dbm: float
    watts_per_reading: float | None = None
    slot_seconds: float | None = None
    sleep_watts: float = 0.0
    circuit_watts: float = 0.0
    peak_watts: float | None = None
    efficiency: float = 1.0
    leak_per_day: float = 0.0
    bandwidth_hz: float | None = None
    volts: float | None = None

    def __post_init__(self) -> None:
        if not (is_number(self.path_loss_db) and 0 <= self.path_loss_db <= _MOST_DECIBELS):
            raise InputError(
                f"The path loss is in dB, from 0 to {_MOST_DECIBELS}, such as 100; not "
                f"{self.path_loss_db!r}."
            )
        # A positive figure is nearly always watts, or has lost its sign.
        if not (is_number(self.noise_dbm) and -_MOST_DECIBELS <= self.noise_dbm <= 0):
            raise InputError(
                f"The noise power is in dBm, at most 0, such as -90; not {self.noise_dbm!r}."
            )
        if not (is_number(self.efficiency) and 0 < self.efficiency <= 1):
            raise InputError(f"The efficiency is a share, such as 0.3; not {self.efficiency!r}.")
        self._check(("peak_watts", "bandwidth_hz"), ("circuit_watts",))

    def milliwatts(self, power: float = 1.0) -> float:
        """What a `power` in the model's units takes from the battery, in mW."""
        return float(power * 10 ** ((self.noise_dbm + self.path_loss_db) / 10) / self.efficiency)

    def _running_costs(self) -> Device | None:
        if not (self.sleep_watts or self.circuit_watts or self.peak_watts or self.leak_per_day):
            return None
        sleep = self._in_units(self.sleep_watts)
        return Device(
            sleep_power=sleep,
            # It also exceeds what the sleep power could send, at the gains of Rayleigh fading.
            outage_cost=max(OUTAGE_COST, 32 * sleep) if sleep else None,
            circuit_power=self._in_units(self.circuit_watts),
            peak_power=self.peak_watts and self._in_units(self.peak_watts / self.efficiency),
            leakage=self._leakage(),
        )

    def describe_reward(self) -> str:
        rate = self.describe_rate(1) if self.bandwidth_hz else "a bit per channel use"
        return f"A bit per slot is {rate}."

    def describe_rate(self, bits: float) -> str:
        """`bits` per slot in words. A bandwidth W carries 2W channel uses a second."""
        if self.bandwidth_hz:
            return f"{2 * self.bandwidth_hz * bits:,.5g} bits a second"
        return f"{bits:.4g} bits per channel use"
