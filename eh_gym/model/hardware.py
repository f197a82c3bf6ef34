"""Between the model's units and an engineer's: the interface of `Link` and `Node`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

from eh_gym.model.device import Device
from eh_gym.model.panel import (
    as_irradiance_unit,
    check_is_irradiance,
    describe_panel,
    warn_of_a_rating,
    watts_per_reading_of,
)
from eh_gym.model.problem import LARGEST_CAPACITY, Problem, power_model
from eh_gym.model.regime_rule import DAY
from eh_gym.model.self_discharge import as_share_of_energy, describe_leak
from eh_gym.support.errors import InputError
from eh_gym.support.quantities import (
    Kind,
    as_volts,
    duration,
    kind_of,
    mean_volts,
    plain_number,
    prefixed,
    quantity,
)

OUTAGE_COST = 20.0  # In bits: an hour in the dark then costs as much as most of a day's reward.
_HOUR = 3600.0
_SAME_LENGTH = 0.01
_EMPTY_CELL = 0.55  # Of its full voltage. No cell is used below that, but a capacitor may be.
_BATTERIES = "250mWh; with --volts, 3000mAh or 5F"


class Hardware(ABC):
    """Gives the model's units of power and time a size in watts and seconds.

    A figure may be given as text with its unit. It is kept as a float in SI units.
    """

    by_the_clock: ClassVar[bool]
    """Whether its firmware wakes at times that it chooses, and not in every slot."""

    watts_per_reading: Any
    slot_seconds: Any
    sleep_watts: Any
    leak_per_day: Any
    volts: Any
    panel: Any
    irradiance_unit: Any
    harvest_margin: Any

    @property
    def is_fixed_load(self) -> bool:
        """Whether it has no power or rate to choose."""
        return False

    @abstractmethod
    def milliwatts(self, power: float = 1.0) -> float:
        """What a `power` in the model's units takes from the battery, in mW."""

    @abstractmethod
    def describe_reward(self) -> str:
        """A sentence that says what a throughput in bits per slot stands for."""

    @abstractmethod
    def _running_costs(self) -> Device | None:
        """As `device` gives them for a channel that does not fade."""

    def device(self, fading: Any = None) -> Device | None:
        """Its running costs in the model's units, for a `Problem`.

        Args:
            fading: That of the problem, if it has any. Strong gains raise the cost of an outage,
                so that it never pays to go dark.

        Returns:
            The device, or None if it has no running costs.
        """
        device = self._running_costs()
        if device is None or device.outage_cost is None:
            return device
        unpriced = replace(device, outage_cost=None)
        least = power_model(Problem(1, LARGEST_CAPACITY, 1, fading, unpriced))
        assert least
        return replace(device, outage_cost=max(device.outage_cost, least.outage_cost))

    def _read_shared_figures(self) -> None:
        if self.volts is not None:
            object.__setattr__(self, "volts", as_volts(self.volts))
        self._read_if_given(watts_per_reading=Kind.POWER, slot_seconds=Kind.TIME)
        self._read("sleep_watts", Kind.POWER, lambda x: x >= 0, "finite and at least 0")
        object.__setattr__(self, "leak_per_day", as_share_of_energy(self.leak_per_day, self.volts))
        self._read("leak_per_day", Kind.SHARE, lambda x: 0 <= x < 1, "a share, such as 0.05 or 5%")
        self._read("harvest_margin", Kind.SHARE, lambda x: 0 <= x < 1, "a share, such as 30%")
        self._read_panel()

    def _read_panel(self) -> None:
        self._read_if_given(panel=Kind.POWER)
        if self.panel and self.watts_per_reading:
            raise InputError("Give either --panel or --watts-per-reading, not both.")
        if self.irradiance_unit is not None:
            if not self.panel:
                raise InputError("--irradiance-unit is for a panel's rating; give --panel too.")
            object.__setattr__(self, "irradiance_unit", as_irradiance_unit(self.irradiance_unit))

    def _read(self, name: str, kind: Kind, is_valid: Callable[[float], bool], valid: str) -> None:
        """Replace the field `name` by its value. `valid` says in words what that may be."""
        given = getattr(self, name)
        value = quantity(name, given, kind, self.volts)
        if not (math.isfinite(value) and is_valid(value)):
            raise InputError(f"{name} must be {valid}, not {given!r}.")
        object.__setattr__(self, name, value)

    def _read_if_given(self, **kinds: Kind) -> None:
        for name, kind in kinds.items():
            if getattr(self, name) is not None:
                self._read(name, kind, lambda x: x > 0, "a finite number above 0")

    def _in_units(self, watts: float) -> float:
        return 1000 * watts / self.milliwatts()

    def _leakage(self) -> float:
        if not self.leak_per_day:
            return 0.0
        return -math.expm1(math.log1p(-self.leak_per_day) * self._slot() / DAY)

    def _slot(self) -> float:
        if self.slot_seconds is None:
            raise InputError(
                "An energy needs the length of a slot, and no clock gives it; "
                "set slot_seconds (--slot-seconds)."
            )
        return float(self.slot_seconds)

    @property
    def harvest_per_reading(self) -> float | None:
        """The watts that one unit of a reading brings to the battery, however they were given."""
        if self.panel:
            return watts_per_reading_of(self.panel, self.irradiance_unit)
        return None if self.watts_per_reading is None else float(self.watts_per_reading)

    @property
    def scale(self) -> float:
        """The factor from a reading to an arrival, for `Trace.blocks`."""
        if self.harvest_per_reading is None:
            raise InputError(
                "To scale a trace, give its watts_per_reading (--watts-per-reading), or a panel's "
                "rating (--panel)."
            )
        return self._in_units(self.harvest_per_reading)

    def check_harvest(self, mean_arrival: float) -> None:
        """Refuse or warn, if the mean of a trace that it scaled points to a wrong unit."""
        if self.panel:
            check_is_irradiance(mean_arrival / self.scale, self.irradiance_unit)
        elif self.watts_per_reading:
            device, unit = self.device(), self.milliwatts() / 1000
            load = unit * device.sleep_power if device else 0.0
            warn_of_a_rating(self.watts_per_reading, unit * mean_arrival, load)

    def assumptions(self) -> list[str]:
        """Sentences on how it understood those of its figures that can be mistaken."""
        panel = [describe_panel(self.panel, self.irradiance_unit)] if self.panel else []
        return panel + ([describe_leak(self.leak_per_day, self.volts)] if self.leak_per_day else [])

    def joules(self, energy: float = 1.0) -> float:
        """An `energy` in the model's units, in J."""
        return self.milliwatts(energy) / 1000 * self._slot()

    def watt_hours(self, energy: float = 1.0) -> float:
        """An `energy` in the model's units, in Wh."""
        return self.joules(energy) / _HOUR

    def battery(self, energy: str) -> float:
        """The capacity of an `energy` such as "1 Wh"; given `volts`, also "100 mAh" or "10 F"."""
        joules = quantity("The battery", energy, Kind.ENERGY, self.volts, _BATTERIES)
        if plain_number(energy) is not None or not 0 < joules < math.inf:
            raise InputError(
                f"Give the battery's size above 0 and with its unit, as in {_BATTERIES}; not "
                f"{energy!r}."
            )
        return joules / self.joules()

    def with_battery(self, battery: Any) -> Self:
        """Itself; but a `battery` in mAh is a cell, so a range of volts then becomes its middle."""
        if kind_of(battery) is Kind.CHARGE and self.volts:
            return replace(self, volts=mean_volts(self.volts))  # type: ignore[type-var]
        return self

    @property
    def part_units(self) -> list[str]:
        """Those that its battery may be sold in, by its volts: "Ah" for a cell, "F" or both."""
        if not isinstance(self.volts, tuple):
            return ["Ah"] if self.volts else []
        return ["F"] if self.volts[0] < _EMPTY_CELL * self.volts[1] else ["Ah", "F"]

    def size_in(self, capacity: float, unit: str) -> str:
        """A capacity in a `unit` such as "Wh" or "F", rounded up, with the prefix that suits it."""
        return prefixed(capacity / self.battery(f"1 {unit}"), unit, 4, round_up=True)

    def describe_battery(self, capacity: float) -> str:
        """A capacity in words, rounded up, such as "250 mWh (900 J; 67.57 mAh at 3.7 V)"."""
        watt_hours, joules, *parts = (
            self.size_in(capacity, unit) for unit in ("Wh", "J", *self.part_units)
        )
        if not parts:
            return f"{watt_hours} ({joules})"
        part = f"a cell of {parts[0]} or a capacitor of {parts[1]}," if parts[1:] else parts[0]
        if isinstance(self.volts, tuple):
            part += f" from {self.volts[0]:g} to {self.volts[1]:g} V"
        else:
            part += f" at {self.volts:g} V"
        return f"{watt_hours} ({joules}; {part})"

    def describe_power(self, power: float, digits: int = 3) -> str:
        """A `power` in the model's units in words, such as "4.2 mW"."""
        return prefixed(self.milliwatts(power) / 1000, "W", digits)

    def describe_slots(self, slots: float) -> str:
        """So many slots in words, such as "1.52 days" or "15.5 h"."""
        if (days := slots * self._slot() / DAY) < 1:
            return duration(days * DAY)
        return f"{days:,.0f} days" if days >= 100 else f"{days:.3g} days"

    def describe_units(self, capacity: float, mean_arrival: float) -> str:
        """Two sentences that tie the capacity, mean arrival and throughput to real units."""
        return (
            f"The battery holds {self.describe_battery(capacity)}, a slot lasts "
            f"{self.slot_seconds:g} s, one unit of power is {self.describe_power(1, 4)}, and the "
            f"mean harvest is {self.describe_power(mean_arrival, 4)}. {self.describe_reward()}"
        )

    def slots_in(self, blocks: Any) -> int | None:
        """T, if both a slot's length and that of the trace's `blocks` are known."""
        seconds = getattr(blocks, "block_seconds", None)
        return max(round(seconds / self.slot_seconds), 1) if seconds and self.slot_seconds else None

    def timed_by(self, blocks: Any, block_length: int) -> Self:
        """A copy with the slot that cuts each of a trace's `blocks` into `block_length`."""
        if not (seconds := getattr(blocks, "block_seconds", None)):
            self._slot()  # Raises, if the slot's length is not known otherwise.
            return self
        slot = seconds / block_length
        if self.slot_seconds and not math.isclose(slot, self.slot_seconds, rel_tol=_SAME_LENGTH):
            raise InputError(
                f"{block_length} slot(s) of {self.slot_seconds:g} s do not make the trace's "
                f"blocks of {seconds:g} s; give T or the slot's length, so that they fit."
            )
        return replace(self, slot_seconds=slot)  # type: ignore[type-var]


def hardware_or_link(hardware: Hardware | None, link: Hardware | None) -> Hardware | None:
    """The argument of a public function that takes it under either name."""
    if hardware is not None and link is not None:
        raise InputError("link= is another name for hardware=; give one of them.")
    given = link if hardware is None else hardware
    if not isinstance(given, Hardware | None):
        raise InputError(f"The hardware is an eh_gym.Link or an eh_gym.Node, not {given!r:.60}.")
    return given


def battery_capacity(given: Any, hardware: Hardware | None) -> Any:
    """The capacity, from a number in the model's units or from text with a unit."""
    if not isinstance(given, str):
        return given
    if hardware is None:
        raise InputError(
            f"The battery {given!r} is no number; for a size in J, Wh, mAh or F, also give the "
            "link's path loss and noise power (--path-loss-db, --noise-dbm), or a node's figures."
        )
    return hardware.battery(given)


def with_hardware(problem: Problem, hardware: Hardware | None) -> Problem:
    """`problem`, with the running costs of `hardware` if that has any."""
    if hardware is None or (device := hardware.device(problem.fading)) is None:
        return problem
    if problem.device not in (None, device, hardware.device()):
        raise InputError(
            f"The problem has a device ({problem.device}), and the link or node has other running "
            "costs; give them in one place."
        )
    return problem.replace(device=device)
