"""A sensor node in real units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from eh_gym.model.device import Device
from eh_gym.model.hardware import OUTAGE_COST, Hardware
from eh_gym.model.link import Link
from eh_gym.model.regime_rule import DAY
from eh_gym.model.reserve import HARVEST_MARGIN, MOST_RESERVED
from eh_gym.support.errors import InputError, flag_name
from eh_gym.support.quantities import Kind, plain_number, quantity, seconds_in

_MOST_DARK_DAYS = 3650
_STEADY_STEP = 60.0  # Seconds. A load with no reports is played as if it woke so often, for free.
_NO_POWER = 1e-12  # A device's peak power cannot be 0.
_REPORT_FIGURES = ("joules_per_report", "slowest", "fastest")


@dataclass(frozen=True)
class Node(Hardware):
    """A node that pays a fixed energy for each report, and chooses how often to report.

    It goes wherever a `Link` does. One unit of power keeps up the slowest rate, and the reward is
    ½·log₂(rate / slowest rate), so the best policy has the highest geometric mean of the rate.
    Each figure is a number in SI units, or text with a unit, such as "20uW", "6uA" or "10min".

    Args:
        watts_per_reading: The watts that one unit of a trace's reading harvests.
        sleep_watts: Drawn at all times. It must be given, and may be 0.
        joules_per_report: For waking, measuring and sending once.
        slowest: The longest time between reports that still counts as being up.
        fastest: The shortest time between reports that is of any use. If it equals `slowest`, the
            load is fixed. Leave out all three for a steady load of `sleep_watts`.
        leak_per_day: The share of the usable energy that is lost in a day. The default is 0. For a
            capacitor, "2%V" is a share of its voltage instead, and "0.1V" that voltage's fall.
        volts: Of the battery, for currents and for sizes in mAh. For a capacitor, its lowest and
            highest, such as "2.2:5", for sizes in F.
        slot_seconds: The model's time step. By default it is at most a minute.
        reserve: The share of the battery that is kept for the error of its gauge. The default is
            0.1, and it must be below 0.9.
        dark_days: It also keeps enough for so many days with no harvest at all. The default is 0.
        panel: In place of `watts_per_reading`, for a trace of sunlight: the panel's rated watts at
            1,000 W/m². Of those, 20% is allowed for the charger's loss.
        irradiance_unit: Of the readings, for a `panel`, such as "kWh/m2/day" for daily totals. The
            default is W/m², if they plainly are that.
        harvest_margin: The share by which a year may be darker than the trace. Sizes and reserves
            allow for it. The default is 0.3, so that they hold with 70% of the harvest.

    Raises:
        InputError: If a figure is out of its range, its unit is of another kind, or `fastest` is
            longer than `slowest`.

    Examples:
        >>> node = eh_gym.Node(1.5e-4, 2e-5, joules_per_report=0.15, slowest="10min", fastest="5s")
        >>> node.milliwatts(), node.device().peak_power
        (0.25, 119.0)
    """

    by_the_clock = True

    watts_per_reading: Any = None
    sleep_watts: Any = None
    joules_per_report: Any = None
    slowest: Any = None
    fastest: Any = None
    leak_per_day: Any = 0.0
    volts: Any = None
    slot_seconds: Any = None
    reserve: Any = 0.1
    dark_days: Any = 0.0
    panel: Any = None
    irradiance_unit: Any = None
    harvest_margin: Any = HARVEST_MARGIN

    def __post_init__(self) -> None:
        self._read_shared_figures()
        self._read_reports()
        self._read(
            "reserve",
            Kind.SHARE,
            lambda share: 0 <= share < MOST_RESERVED,
            f"a share of the battery below {MOST_RESERVED}, such as 0.1 or 10%",
        )
        self._read_dark_days()

    def _read_reports(self) -> None:
        missing = [name for name in _REPORT_FIGURES if getattr(self, name) is None]
        if len(missing) == len(_REPORT_FIGURES):
            for name, value in zip(missing, (0.0, _STEADY_STEP, _STEADY_STEP), strict=True):
                object.__setattr__(self, name, value)
        elif missing:
            raise InputError(f"A node that reports also needs {_flags(missing)}.")
        for name in ("slowest", "fastest"):
            object.__setattr__(self, name, seconds_in(name, getattr(self, name)))
        if self.fastest > self.slowest:
            raise InputError(
                f"fastest ({self.fastest:g} s) must be a shorter time between reports than slowest "
                f"({self.slowest:g} s), or the same for a fixed rate."
            )
        may_be_free = self.is_fixed_load and self.sleep_watts > 0
        self._read(
            "joules_per_report",
            Kind.ENERGY,
            lambda joules: joules > 0 or (joules == 0 and may_be_free),
            "above 0, unless sleep_watts is the whole of a fixed load",
        )

    def _read_dark_days(self) -> None:
        if (days := plain_number(self.dark_days)) is None:
            days = quantity("dark_days", self.dark_days, Kind.TIME) / DAY
        if not 0 <= days <= _MOST_DARK_DAYS:
            raise InputError(
                f"dark_days must be from 0 to {_MOST_DARK_DAYS} days, not {self.dark_days!r}."
            )
        object.__setattr__(self, "dark_days", days)

    @property
    def is_fixed_load(self) -> bool:
        """Whether it has only one rate, or no reports at all."""
        return bool(self.slowest == self.fastest)

    @property
    def joules_to_wake(self) -> float:
        """What it must hold to start: a report, or with none, the load for a short while."""
        return float(self.joules_per_report or self.sleep_watts * self.slowest)

    def milliwatts(self, power: float = 1.0) -> float:
        """What a `power` in the model's units takes from the battery, in mW."""
        return float(1000 * power * self.joules_to_wake / self.slowest)

    def _running_costs(self) -> Device:
        """The sleep power includes the slowest rate, which must be kept."""
        sleep = 1 + self._in_units(self.sleep_watts) if self.joules_per_report else 1.0
        return Device(
            sleep_power=sleep,
            outage_cost=OUTAGE_COST * sleep,
            peak_power=max(self.slowest / self.fastest - 1, _NO_POWER),
            leakage=self._leakage(),
        )

    def describe_reward(self) -> str:
        return f"A throughput x stands for {self.reports_a_day(0):g}·4^x reports a day."

    def reports_a_day(self, bits: Any) -> Any:
        """The geometric mean of the rate whose mean reward is `bits` per slot."""
        return 4.0**bits * DAY / self.slowest

    def bits_for(self, reports_a_day: float) -> float:
        """The mean reward, in bits per slot, that so many reports a day stand for."""
        return math.log(reports_a_day / self.reports_a_day(0), 4)


HARDWARE_OPTIONS = tuple(dict.fromkeys(field.name for x in (Link, Node) for field in fields(x)))


def as_hardware(options: Mapping[str, Any]) -> Hardware | None:
    """The link or the node that some of `options` describe, if any do."""
    given = {name: options[name] for name in HARDWARE_OPTIONS if options.get(name) is not None}
    if not given:
        return None
    link_fields, node_fields = ({field.name for field in fields(x)} for x in (Link, Node))
    of_a_link = [name for name in given if name not in node_fields]
    of_a_node = [name for name in given if name not in link_fields]
    if of_a_link and of_a_node:
        raise InputError(
            f"A node's figures do not go with a link's; drop {_flags(of_a_link)}, or else "
            f"{_flags(of_a_node)}."
        )
    kind = Node if of_a_node or ("sleep_watts" in given and not of_a_link) else Link
    harvest = "panel" if "panel" in given else "watts_per_reading"
    required = [harvest, "sleep_watts"] if kind is Node else ["path_loss_db", "noise_dbm"]
    if missing := [name for name in required if name not in given]:
        flags = _flags(missing).replace("--watts-per-reading", "--watts-per-reading or --panel")
        if kind is Node:
            raise InputError(f"A node also needs {flags}.")
        raise InputError(
            f"A link needs both the path loss and the noise; give {flags}. For a node, give "
            "--sleep-watts."
        )
    return kind(**given)


def _flags(names: list[str]) -> str:
    return ", ".join(map(flag_name, names))
