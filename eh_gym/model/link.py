"""A radio link in real units."""

from dataclasses import dataclass
from typing import Any

from eh_gym.model.device import Device
from eh_gym.model.hardware import OUTAGE_COST, Hardware
from eh_gym.model.reserve import HARVEST_MARGIN
from eh_gym.support.quantities import Kind

_MOST_DECIBELS = 300


@dataclass(frozen=True)
class Link(Hardware):
    """A link budget, and what its transmitter costs to run.

    One unit of power is what the battery gives to make the signal arrive as strong as the noise.
    Each figure is a number in the unit of its name, or text with a unit, such as "14dBm" or "6uA".

    Args:
        path_loss_db: From the transmitter to the receiver, in dB.
        noise_dbm: The noise power at the receiver, in dBm.
        watts_per_reading: The watts that one unit of a trace's reading harvests.
        slot_seconds: A slot's length. By default `timed_by` takes it from a trace's clock.
        sleep_watts: Drawn at all times. The default is 0.
        circuit_watts: Drawn while the radio is on. The default is 0.
        peak_watts: The most that the antenna radiates. The default is no limit.
        efficiency: The share of the amplifier's draw that is radiated. The default is 1.
        leak_per_day: The share of the usable energy that is lost in a day. The default is 0. For a
            capacitor, "2%V" is a share of its voltage instead, and "0.1V" that voltage's fall.
        bandwidth_hz: Of the channel, to give rates in bits a second.
        volts: Of the battery, for currents and for sizes in mAh. For a capacitor, its lowest and
            highest, such as "2.2:5", for sizes in F.
        panel: In place of `watts_per_reading`, for a trace of sunlight: the panel's rated watts at
            1,000 W/m². Of those, 20% is allowed for the charger's loss.
        irradiance_unit: Of the readings, for a `panel`, such as "kWh/m2/day" for daily totals. The
            default is W/m², if they plainly are that.
        harvest_margin: The share by which a year may be darker than the trace. Sizes and reserves
            allow for it. The default is 0.3, so that they hold with 70% of the harvest.

    Raises:
        InputError: If a figure is out of its range, or its unit is of another kind.

    Examples:
        >>> link = eh_gym.Link(path_loss_db=100, noise_dbm=-90, slot_seconds=60)
        >>> link.milliwatts(), link.battery("1 Wh")
        (10.0, 6000.0)
    """

    by_the_clock = False

    path_loss_db: Any
    noise_dbm: Any
    watts_per_reading: Any = None
    slot_seconds: Any = None
    sleep_watts: Any = 0.0
    circuit_watts: Any = 0.0
    peak_watts: Any = None
    efficiency: Any = 1.0
    leak_per_day: Any = 0.0
    bandwidth_hz: Any = None
    volts: Any = None
    panel: Any = None
    irradiance_unit: Any = None
    harvest_margin: Any = HARVEST_MARGIN

    def __post_init__(self) -> None:
        self._read_shared_figures()
        most = _MOST_DECIBELS
        self._read("path_loss_db", Kind.RATIO, lambda x: 0 <= x <= most, f"in dB, from 0 to {most}")
        # A positive figure is nearly always watts, or has lost its sign.
        self._read(
            "noise_dbm", Kind.LEVEL, lambda x: -most <= x <= 0, "in dBm and at most 0, such as -90"
        )
        self._read("efficiency", Kind.SHARE, lambda x: 0 < x <= 1, "a share, such as 0.3 or 30%")
        self._read("circuit_watts", Kind.POWER, lambda x: x >= 0, "finite and at least 0")
        self._read_if_given(peak_watts=Kind.POWER, bandwidth_hz=Kind.FREQUENCY)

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
