"""From a clock's cells to seconds since 1970, by the log's own wall clock."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eh_gym.model.regime_rule import DAY
from eh_gym.support.types import Floats
from eh_gym.traces.files.parsing import CLOCK, DATE, to_number, usual_stamp

DATE_FIRST = re.compile(rf"(?:{DATE}|\d{{8}})(?=$|[t_ :-])", re.I)
TIME_OF_DAY = re.compile(CLOCK, re.I)
_ZONED = re.compile(r"\d:\d\d(?:\.\d+)? ?(?:[ap]m)? ?(z|utc|[+-]\d\d:?\d?\d?)$", re.I)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+")
_EXCEL_DAYS_TO_1970 = 25_569
_CRUDE_SERIAL = 5  # Seconds by which a serial date with four decimals can be off.


class Zone(NamedTuple):
    """What a log's stamps say about their time zone."""

    known: bool = False
    """Whether the stamps say how they stand to UTC, so that summer time is already undone."""
    offset: float = 0.0
    """Seconds ahead of UTC, at the first row."""


def zone_of(cell: Any) -> Zone:
    if isinstance(cell, pd.Timestamp) and (offset := cell.utcoffset()) is not None:
        return Zone(True, offset.total_seconds())
    found = _ZONED.search(cell) if isinstance(cell, str) else None
    return Zone(True, -_since_midnight(f"0:00{found[1]}")) if found else Zone()


def seconds_of(stamps: Any) -> Floats:
    """Of pandas' own times: since 1970 in UTC if they have a zone, or a duration's length."""
    index = pd.Index(stamps)
    if isinstance(index, pd.DatetimeIndex):
        return seconds_of(
            (index.tz_convert(None) if index.tz else index) - pd.Timestamp(0).as_unit("s")
        )
    return np.array(index / pd.Timedelta(1, "s").as_unit("s"), np.float64)


def numbers(cells: Any) -> Floats:
    if np.asarray(cells).dtype.kind in "iuf":
        return np.array(cells, np.float64)
    with suppress(TypeError, ValueError):
        return np.array(cells, object).astype(np.float64)

    def read(cell: str) -> float:
        value = to_number(cell, "," if "," in cell else ".")
        return np.nan if value is None else value

    return _each_distinct(cells, read)


def _each_distinct(cells: Any, read: Callable[[str], Any]) -> Floats:
    codes, distinct = pd.factorize(np.asarray(cells, object), use_na_sentinel=False)
    return np.array([read(str(cell).strip()) for cell in distinct], np.float64)[codes]


def from_text(cells: Any) -> Floats:
    """A row of seconds with the day first and, if that differs, a row with the month first.

    Dates and times of day repeat far more than whole stamps do, so they are read apart.
    """
    if getattr(cells, "dtype", np.dtype(object)).kind in "Mm":
        return seconds_of(cells)[None]
    cells = np.asarray(cells, object)
    if not pd.api.types.is_string_dtype(cells):
        cells = cells.astype(str).astype(object)
    if _PLAIN_ISO.fullmatch(cells[0]) and _PLAIN_ISO.fullmatch(cells[-1]):
        with suppress(ValueError):
            return seconds_of(pd.to_datetime(cells, format="ISO8601"))[None]
    if usual_stamp(cells[0]) != cells[0]:
        cells = [usual_stamp(cell) for cell in cells]
    cut = _date_length(cells[0])
    if cut == 10 == _date_length(cells[-1]) == _date_length(cells[len(cells) // 2]):
        both = _in_two_parts([(cell[:cut], cell[cut:]) for cell in cells])
        if not np.isnan(both).all(axis=0).any():
            return both
    return _in_two_parts([(cell[: (n := _date_length(cell))], cell[n:]) for cell in cells])


def _in_two_parts(parts: list[tuple[str, str]]) -> Floats:
    dates, clocks = np.array(parts, object).T
    both: Floats = _each_distinct(dates, _midnights).T + _each_distinct(clocks, _since_midnight)
    return both[:1].copy() if np.array_equal(both[0], both[1], equal_nan=True) else both


def from_time_of_day(cells: Any) -> Floats:
    return _each_distinct(cells, lambda cell: _since_midnight(cell) if cell else np.nan)


def _date_length(cell: str) -> int:
    return found.end() if (found := DATE_FIRST.match(cell)) else 0


def midnights(year: Any, month: Any, day: Any) -> Floats:
    keys = np.atleast_1d(np.where(year < 100, year + 2000, year) * 10_000 + month * 100 + day)
    codes, distinct = pd.factorize(
        np.where((month < 13) & (day < 32), keys, np.nan), use_na_sentinel=False
    )
    dates = pd.to_datetime([f"{key:.10g}" for key in distinct], format="%Y%m%d", errors="coerce")
    return seconds_of(dates)[codes]


@lru_cache(maxsize=2**15)
def _midnights(text: str) -> tuple[float, ...]:
    if found := re.fullmatch(r"(\d{4})\D?(\d\d?)\D?(\d\d?)\D?", text):
        return (_midnight(*map(int, found.groups())),) * 2
    if found := re.fullmatch(r"(\d\d?)(\D)(\d\d?)\D(\d+)", text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        day_first = _midnight(year, second, first)
        # Nobody writes the month first with dots, unless the date shows it.
        dotted = found[2] == "." and day_first == day_first
        return day_first, day_first if dotted else _midnight(year, first, second)
    named: Any = pd.to_datetime(text or "NaT", errors="coerce")
    return (_midnight(named.year, named.month, named.day),) * 2


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (date(year + 2000 * (year < 100), month, day) - date(1970, 1, 1)).total_seconds()
    except (TypeError, ValueError, OverflowError):
        return np.nan


@lru_cache(maxsize=2**17)
def _since_midnight(text: str) -> float:
    text = text.lstrip("Tt_ :-") or "0:00"
    text = re.sub(
        r"^(\d\d)(\d\d)(\d\d)?(?=[zZ]?$)", lambda m: ":".join(filter(None, m.groups())), text
    )
    if not (found := TIME_OF_DAY.match(text)):
        return np.nan
    hour, minute, second, half, sign, zone_hours, zone_minutes = found.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.lower() == "pm")
    zone = (int(zone_hours) * 60 + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return (hours * 60 + int(minute) - zone) * 60 + float(second)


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
