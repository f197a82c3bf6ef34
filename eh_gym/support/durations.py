"""Lengths of time, from text and to text."""

import math
import warnings
from typing import Any

from eh_gym.support.errors import InputError, is_number

_UNITS = {"days": 86_400, "h": 3600, "min": 60}


def seconds_in(name: str, given: Any) -> float:
    """`given` is a number of seconds, a `timedelta`, or text such as "10min"."""
    try:
        text = str(given).strip()
        if is_number(given) or text.replace(".", "", 1).isdigit():
            seconds = float(given)
        else:
            from pandas import Timedelta

            with warnings.catch_warnings(action="ignore"):  # pandas is phasing out "1H" and "1d".
                seconds = Timedelta(text if text[:1].isdigit() else f"1{text}").total_seconds()
    except (ValueError, OverflowError):
        seconds = 0.0
    if not 0 < seconds < math.inf:
        raise InputError(f"{name} must be a length of time such as '10min' or '1h', not {given!r}.")
    return seconds


def duration(seconds: float) -> str:
    """Such as "4.5 days"."""
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 2 * size), "s")
    return f"{seconds / _UNITS.get(unit, 1):,.4g} {unit}"
