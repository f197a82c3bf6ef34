"""Lengths of time, from text and to text."""

import math
import re
import warnings
from typing import Any

from eh_gym.support.errors import InputError, is_number

_UNITS = {"days": 86_400, "h": 3600, "min": 60}
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")
_UNIT_OR_COLON = re.compile(r"[a-zA-Z:]")


def seconds_in(name: str, given: Any) -> float:
    """`given` is a number of seconds, a `timedelta`, or text such as "10min"."""
    try:
        seconds = float(given) if is_number(given) else _parse(str(given).strip())
    except (ValueError, OverflowError):
        seconds = 0.0
    if not 0 < seconds < math.inf:
        raise InputError(
            f"{name} must be a length of time such as '10min' or '1.5h', not {given!r}."
        )
    return seconds


def _parse(text: str) -> float:
    if _NUMBER.fullmatch(text):
        return float(text)
    if text[:1].isalpha():  # A unit alone, as in every="h".
        text = f"1{text}"
    sign, *between, _ = _NUMBER.split(text)
    # pandas would skip the comma of "1,5h", and run the digits together.
    if sign not in ("", "+") or not all(map(_UNIT_OR_COLON.search, between)):
        raise ValueError(text)
    from pandas import Timedelta

    text = re.sub(r"(?<!\d)\.", "0.", text)
    with warnings.catch_warnings(action="ignore"):  # pandas is phasing out "1H" and "1d".
        return Timedelta(text).total_seconds()


def duration(seconds: float) -> str:
    """Such as "4.5 days"."""
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 2 * size), "s")
    return f"{seconds / _UNITS.get(unit, 1):,.4g} {unit}"
