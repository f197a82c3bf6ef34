"""Figures as a datasheet gives them, such as "20uW" or "10min". This is their only parser.

pint would not do: it reads "1,5h" as 15 hours and "1 000 J" as 0, and cannot read "1h30min".
"""

import math
import re
import warnings
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from typing import Any

from eh_gym.support.display import rounded_up
from eh_gym.support.errors import InputError, is_number

Volts = float | tuple[float, float]
"""A battery's voltage, or the lowest and the highest at which it is used."""


class Kind(Enum):
    """What a figure measures, in words and with an example."""

    POWER = "a power", "20uW"
    ENERGY = "an energy", "150mJ or 1Wh"
    CURRENT = "a current", "6uA"
    CHARGE = "a charge", "100mAh"
    CAPACITANCE = "a capacitance", "100F"
    VOLTAGE = "a voltage", "3.3V"
    FREQUENCY = "a frequency", "125kHz"
    TIME = "a length of time", "10min"
    SHARE = "a share", "5%"
    RATIO = "a ratio in dB", "100dB"
    LEVEL = "a power in dBm", "-90dBm"

    def __init__(self, words: str, example: str) -> None:
        self.words, self.example = words, example


POWERS_OF_TEN = {"": 0, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9}
_PREFIXED = {
    "w wp watt watts": (Kind.POWER, 1),
    "j ws joule joules": (Kind.ENERGY, 1),
    "wh": (Kind.ENERGY, 3600),
    "a amp amps": (Kind.CURRENT, 1),
    "c as": (Kind.CHARGE, 1),
    "ah": (Kind.CHARGE, 3600),
    "f farad farads": (Kind.CAPACITANCE, 1),
    "v volt volts": (Kind.VOLTAGE, 1),
    "hz": (Kind.FREQUENCY, 1),
}
# By their names in lower case. In decimal arithmetic, so that "20uW" is the very float of 2e-5.
_UNITS = {
    prefix + symbol: (kind, Decimal(size).scaleb(power))
    for symbols, (kind, size) in _PREFIXED.items()
    for symbol in symbols.split()
    for prefix, power in POWERS_OF_TEN.items()
} | {
    "mhz": (Kind.FREQUENCY, Decimal(10**6)),
    "%": (Kind.SHARE, Decimal("0.01")),
    "db": (Kind.RATIO, Decimal(1)),
    "dbm": (Kind.LEVEL, Decimal(1)),
}
# A capital M may be meant as mega, or on an old capacitor as micro. No battery is of mega-amperes.
_UNCLEAR_PREFIX = re.compile(r"M(?![Aa]|[Hh][Zz])|mHz")
_BY_VOLTS = {Kind.CURRENT: Kind.POWER, Kind.CHARGE: Kind.ENERGY, Kind.CAPACITANCE: Kind.ENERGY}
_DIGITS = r"\d+\.?\d*|\.\d+"
_FIGURE = re.compile(rf"([+-]?(?:{_DIGITS})(?:[eE][+-]?\d{{1,3}})?)\s*(\D*)")
_UNIT_OR_COLON = re.compile(r"[a-zA-Z:]")
_RANGE = re.compile(r":|(?<=[^eE\s])\s*(?:[-\u2013]|\.\.|to)")
_LONGEST_TEXT = 100
_TIME_UNITS = {"days": 86_400, "h": 3600, "min": 60}


def quantity(
    name: str, given: Any, kind: Kind, volts: Volts | None = None, example: str = ""
) -> float:
    """`given` in SI units: a plain number, or text with a unit of this `kind`.

    With `volts`, a current may stand for a power, and a charge or a capacitance for an energy.
    An error shows the `example`, or else the kind's own.
    """
    if (number := plain_number(given)) is not None:
        return number
    value, found = _parse(str(given).strip(), kind)
    if found is kind:
        return value
    if (found, kind) == (Kind.LEVEL, Kind.POWER):
        return float(10 ** min(value / 10 - 3, 300))
    wanted = f"{name} must be {kind.words}, such as {example or kind.example}"
    if found is None:
        raise InputError(f"{wanted}, not {given!r:.60}.")
    if _BY_VOLTS.get(found) is not kind:
        raise InputError(f"{wanted}, but {given!r} is {found.words}.")
    if found is Kind.CAPACITANCE:
        if not isinstance(volts, tuple):
            raise InputError(
                f"{given!r} is a capacitance; also give the lowest and the highest voltage at "
                "which it is used, as in --volts 2.2:5."
            )
        return value * (volts[1] ** 2 - volts[0] ** 2) / 2
    if volts is None:
        raise InputError(
            f"{given!r} is {found.words}; give --volts too, or {kind.words} such as {kind.example}."
        )
    return value * mean_volts(volts)


def kind_of(given: Any) -> Kind | None:
    """What the unit of `given` measures, or None if it has none that can be read."""
    return None if plain_number(given) is not None else _parse(str(given).strip())[1]


def plain_number(given: Any) -> float | None:
    """`given` if it has no unit, and otherwise None."""
    if is_number(given) or isinstance(given, str):
        with suppress(ValueError, OverflowError):
            return float(given)
    return None


def seconds_in(name: str, given: Any) -> float:
    """`given` is a number of seconds above 0, a `timedelta`, or text such as "10min"."""
    if not 0 < (seconds := quantity(name, given, Kind.TIME)) < math.inf:
        raise InputError(f"{name} must be a length of time above 0, such as 10min, not {given!r}.")
    return seconds


def as_volts(given: Any) -> Volts:
    """From a voltage, or from a range such as "2.2:5", "3.0-4.2" or (2.2, 5)."""
    parts = _RANGE.split(given) if isinstance(given, str) else given
    parts = parts if isinstance(parts, list | tuple) else [parts]
    volts = [quantity("volts", part, Kind.VOLTAGE) for part in parts]
    if len(volts) == 1 and 0 < volts[0] < math.inf:
        return volts[0]
    if len(volts) == 2 and 0 <= volts[0] < volts[1] < 1e6:
        return volts[0], volts[1]
    raise InputError(
        "volts must be a voltage above 0, such as 3.7, or the lowest and highest, such as "
        f"2.2:5; not {given!r:.60}."
    )


def mean_volts(volts: Volts) -> float:
    """A steady current takes a capacitor through its window as if at the middle of it."""
    return (volts[0] + volts[1]) / 2 if isinstance(volts, tuple) else volts


def duration(seconds: float) -> str:
    """Such as "4.5 days"."""
    unit = next((unit for unit, size in _TIME_UNITS.items() if seconds >= 2 * size), "s")
    return f"{seconds / _TIME_UNITS.get(unit, 1):,.4g} {unit}"


def prefixed(value: float, unit: str, digits: int = 3, round_up: bool = False) -> str:
    """A `value` in this `unit`, with the prefix that suits it, as in "4.2 mW". It can be read back.

    A part's size is to `round_up`, so that what is printed is enough.
    """
    if not 0 < value < math.inf:
        return f"{value:g} {unit}"
    value = float(rounded_up(value, digits) if round_up else f"{value:.{digits}g}")
    prefix = prefix_for(value, unit)
    return f"{value / 10.0 ** POWERS_OF_TEN[prefix]:.10g} {prefix}{unit}"


def prefix_for(value: float, unit: str) -> str:
    """The smallest that keeps the figure under a thousand, but as parts are sold: 3000 mAh."""
    if unit == "Ah" and 1 <= value < 10:
        return "m"
    fitting = (prefix for prefix in ("u", "m", "") if value < 1000 * 10.0 ** POWERS_OF_TEN[prefix])
    return next(fitting, "" if unit in ("Ah", "F") else "k")


def _parse(text: str, expected: Kind | None = None) -> tuple[float, Kind | None]:
    """The kind is None if it cannot be read."""
    if len(text) > _LONGEST_TEXT:
        return math.nan, None
    figure = _FIGURE.fullmatch(text)
    is_weeks = figure and expected is Kind.TIME and figure[2] == "w"
    if (
        figure
        and figure[2].lower() in _UNITS
        and not (is_weeks or _UNCLEAR_PREFIX.match(figure[2]))
    ):
        kind, size = _UNITS[figure[2].lower()]
        return float(Decimal(figure[1]) * size), kind
    with suppress(ValueError, OverflowError):
        return _seconds(text), Kind.TIME
    return math.nan, None


def _seconds(text: str) -> float:
    """A time may have several parts, as in "1h 30min" or "01:30:00"."""
    if text[:1].isalpha():  # A unit alone, as in every="h".
        text = f"1{text}"
    sign, *between, _ = re.split(_DIGITS, text)
    # pandas would skip the comma of "1,5h", and run the digits together.
    if sign not in ("", "+") or not all(map(_UNIT_OR_COLON.search, between)):
        raise ValueError(text)
    from pandas import Timedelta

    text = re.sub(r"(?<!\d)\.", "0.", text)
    text = re.sub(r"(?i)(min|hr|sec)s\b", r"\1", re.sub(r"(?i)weeks?", "W", text))
    with warnings.catch_warnings(action="ignore"):  # pandas is phasing out "1H" and "1d".
        return Timedelta(text).total_seconds()
