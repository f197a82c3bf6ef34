"""Between the model's units and an engineer's: watts, joules and decibels."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from eh_gym.support.errors import InputError, is_number, positive_number

_JOULES = {"J": 1.0, "Wh": 3600.0}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
_ENERGY = re.compile(rf"\s*([\d.]+(?:[eE][+-]?\d+)?)\s*([{''.join(_PREFIXES)}]?)([Jj]|[Ww]h)\s*")
_MOST_DECIBELS = 300
_SAME_LENGTH = 0.01


@dataclass(frozen=True)
class Link:
    """A link budget. One unit of power is the transmit power that arrives as strong as the noise.

    Args:
        path_loss_db: From the transmitter to the receiver.
        noise_dbm: The noise power at the receiver.
        watts_per_reading: What one unit of a trace's reading harvests.
        slot_seconds: A slot's length; `timed_by` takes it from a trace's clock.
    """

    path_loss_db: float
    noise_dbm: float
    watts_per_reading: float | None = None
    slot_seconds: float | None = None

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
        for name in ("watts_per_reading", "slot_seconds"):
            if getattr(self, name) is not None:
                positive_number(name, getattr(self, name))

    def milliwatts(self, power: float = 1.0) -> float:
        return float(power * 10 ** ((self.noise_dbm + self.path_loss_db) / 10))

    @property
    def scale(self) -> float:
        """The factor from a reading to an arrival, for `Trace.blocks`."""
        if self.watts_per_reading is None:
            raise InputError(
                "To scale a trace, give the link its watts_per_reading (--watts-per-reading)."
            )
        return 1000 * self.watts_per_reading / self.milliwatts()

    def joules(self, energy: float = 1.0) -> float:
        if self.slot_seconds is None:
            raise InputError(
                "An energy needs the length of a slot, and no clock gives it; "
                "set slot_seconds (--slot-seconds)."
            )
        return self.milliwatts(energy) / 1000 * self.slot_seconds

    def watt_hours(self, energy: float = 1.0) -> float:
        return self.joules(energy) / _JOULES["Wh"]

    def battery(self, energy: str) -> float:
        """B̄ for an energy such as "1 Wh", "250 mWh" or "3600 J"."""
        found = _ENERGY.fullmatch(str(energy))
        if not found or found[1].count(".") > 1 or found[1] == ".":
            raise InputError(
                f"Cannot read the energy {energy!r}; write it as in '1Wh', '250mWh' or '3600J'."
            )
        return (
            float(found[1]) * _PREFIXES[found[2]] * _JOULES[found[3].capitalize()] / self.joules()
        )

    def slots_in(self, blocks: Any) -> int | None:
        """T, if both a slot's length and that of the trace's blocks are known."""
        seconds = getattr(blocks, "block_seconds", None)
        return max(round(seconds / self.slot_seconds), 1) if seconds and self.slot_seconds else None

    def timed_by(self, blocks: Any, block_length: int) -> "Link":
        """This link, with the slot that cuts each of a trace's blocks into `block_length`."""
        if not (seconds := getattr(blocks, "block_seconds", None)):
            self.joules()  # Raises, if the slot's length is not known otherwise.
            return self
        slot = seconds / block_length
        if self.slot_seconds and not math.isclose(slot, self.slot_seconds, rel_tol=_SAME_LENGTH):
            raise InputError(
                f"{block_length} slot(s) of {self.slot_seconds:g} s do not make the trace's "
                f"blocks of {seconds:g} s; give T or the slot's length, so that they fit."
            )
        return replace(self, slot_seconds=slot)


def battery_capacity(given: Any, link: Link | None) -> Any:
    """B̄, from a number in the model's units or from text with a unit."""
    if not isinstance(given, str):
        return given
    if link is None:
        raise InputError(
            f"The battery {given!r} is no number; for a size in J or Wh, also give the link's "
            "path loss and noise power (--path-loss-db, --noise-dbm)."
        )
    return link.battery(given)
