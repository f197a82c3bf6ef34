"""Times that are written as numbers, as seconds."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.model.regime_rule import DAY
from eh_gym.support.types import Floats
from eh_gym.traces.clock.stamps import seconds_of
from eh_gym.traces.files.parsing import to_number

_EXCEL_DAYS_TO_1970 = 25_569
_CRUDE_SERIAL = 5  # Seconds by which a serial date with four decimals can be off.


def numbers(cells: Any) -> Floats:
    if np.asarray(cells).dtype.kind in "iuf":
        return np.array(cells, np.float64)
    with suppress(TypeError, ValueError):
        return np.array(cells, object).astype(np.float64)

    codes, distinct = pd.factorize(np.asarray(cells, object), use_na_sentinel=False)
    values = [to_number(str(cell), "," if "," in str(cell) else ".") for cell in distinct]
    return np.array(values, np.float64)[codes]


def midnights(year: Any, month: Any, day: Any) -> Floats:
    keys = np.atleast_1d(np.where(year < 100, year + 2000, year) * 10_000 + month * 100 + day)
    codes, distinct = pd.factorize(
        np.where((month < 13) & (day < 32), keys, np.nan), use_na_sentinel=False
    )
    dates = pd.to_datetime([f"{key:.10g}" for key in distinct], format="%Y%m%d", errors="coerce")
    return seconds_of(dates)[codes]


def from_calendar(*columns: Any) -> Floats:
    return midnights(*map(numbers, columns))


def from_day_of_year(years: Any, days: Any) -> Floats:
    return midnights(numbers(years), 1, 1) + DAY * (numbers(days) - 1)


def from_hours(*columns: Any) -> Floats:
    """Hours, and perhaps minutes and seconds, each in a column of its own."""
    parts = zip((3600, 60, 1), map(numbers, columns), strict=False)
    return np.asarray(sum(unit * part for unit, part in parts))


def from_digits(cells: Any, digits: int) -> Floats:
    """Such as 202405060600. `digits` counts those after the date."""
    dates, rest = np.divmod(numbers(cells), 10**digits)
    return midnights(dates // 10_000, dates // 100 % 100, dates % 100) + from_hhmm(rest, digits)


def from_hhmm(cells: Any, digits: int = 4) -> Floats:
    """As loggers write it, with 13:05 as the number 1305."""
    hours, rest = np.divmod(numbers(cells) * 10 ** (6 - digits), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    valid = (hours >= 0) & (hours <= 24) & (minutes < 60) & (seconds < 60)
    return np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def from_serial(cells: Any) -> Floats:
    """A spreadsheet's days since 1900, whose few decimals must not make the steps uneven."""
    seconds = (numbers(cells) - _EXCEL_DAYS_TO_1970) * DAY
    for unit, error in ((60, _CRUDE_SERIAL), (1, 0.45)):
        rounded = np.round(seconds / unit) * unit
        if not (abs(rounded - seconds) > error).any() and np.diff(rounded).all():
            return rounded
    return seconds.round(3)
