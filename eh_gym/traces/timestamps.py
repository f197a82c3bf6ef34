"""Finding a table's timestamps, and reporting their gaps and disorder."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.support.types import Floats
from eh_gym.traces.delimiters import Row
from eh_gym.traces.layout import Layout
from eh_gym.traces.parsing import CLOCK, DATE, Kind
from eh_gym.traces.text import fold

_DAY = 86_400
_CALENDAR_NAMES = (
    ("year", "yr", "yyyy"),
    ("month", "mo", "mm"),
    ("day", "dy", "dd"),
    ("hour", "hr", "hh"),
    ("minute", "min", "mn"),
)
_DAY_OF_YEAR_NAMES = ("doy", "day of year", "jday", "julian day", "day_of_year")
_HOUR_MINUTE_NAME = re.compile(r"hhmm|hour.?minute|time|utc|[a-z]{1,2}st")
_DATE_FIRST = re.compile(rf"(?:{DATE}|\d{{8}})(?=$|[t_ :])", re.I)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+")
_CLOCK = re.compile(CLOCK, re.I)


class Clock:
    """Gathers a table's times, piece by piece. `columns` are the ones that it needs."""

    def __init__(self, layout: Layout, example: Row) -> None:
        names = [fold(name) for name in layout.names]
        calendar = [
            next((names.index(n) for n in part if n in names), None) for part in _CALENDAR_NAMES
        ]
        stamps = layout.body.columns(Kind.TIME)
        ordinal = [
            i
            for i, name in enumerate(names[:-1])
            if name in _DAY_OF_YEAR_NAMES and _HOUR_MINUTE_NAME.fullmatch(names[i + 1])
        ]
        compact = [
            i
            for i, cell in enumerate(example[:-1])
            if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d \d{4}", f"{cell} {example[i + 1]}")
        ]
        counted = [
            i
            for i in layout.body.columns(Kind.NUMBER)
            if re.match(
                r"(unix.?|elapsed.?)?(date|(date)?time(stamp)?|epoch|measured)\b",
                names[i].replace("_", " "),
            )
        ]
        self._read: Callable[..., Floats] = _from_text
        self.has_dates = True
        if stamps:
            dated = [i for i in stamps if _DATE_FIRST.match(example[i])][:1]
            clocked = [i for i in stamps if _CLOCK.fullmatch(example[i])][:1]
            self.columns = dated if dated and ":" in example[dated[0]] else dated + clocked
            self.has_dates = bool(dated)
        elif None not in calendar[:3]:
            self.columns, self._read = [i for i in calendar if i is not None], _from_calendar
        elif ordinal and calendar[0] is not None:
            self.columns, self._read = [calendar[0], ordinal[0], ordinal[0] + 1], _from_day_of_year
        elif compact:
            self.columns = [compact[0], compact[0] + 1]
        else:
            self.columns, self._read = [i for i in counted if i != layout.column][:1], _from_count
        self.in_seconds = self._read is not _from_count
        self._pieces: list[Floats] = []

    def add(self, columns: Sequence[Any]) -> None:
        if self.columns and len(columns[0]):
            self._pieces.append(self._read(*columns))

    def times(self) -> Floats | None:
        """The time of each row, in seconds if `in_seconds`; None if the table has none."""
        if not self._pieces:
            return None
        # Dates such as 01/02/2024 are read both ways. This decides no value, only the report.
        readings = [
            np.concatenate([piece[way] for piece in self._pieces])
            for way in (0, -1)[: max(map(len, self._pieces))]
        ]
        times = min(readings, key=lambda way: (np.isnan(way).sum(), np.nansum(abs(np.diff(way)))))
        if not self.has_dates:
            times = times + _DAY * np.append(0, np.cumsum(np.diff(times) < -_DAY / 2))
        return times


def _each_distinct(cells: Any, read: Callable[[str], Any]) -> Floats:
    codes, distinct = pd.factorize(np.asarray(cells, object), use_na_sentinel=False)
    return np.array([read(str(cell).strip()) for cell in distinct], np.float64)[codes]


def _from_text(cells: Any, clocks: Any = None) -> Floats:
    """Seconds with the day first and, if that differs, with the month first.

    Dates and clock times repeat far more than whole stamps do, so they are read apart.
    """
    if clocks is None:
        if _PLAIN_ISO.fullmatch(cells[0]) and _PLAIN_ISO.fullmatch(cells[-1]):
            with suppress(ValueError):  # NumPy reads this commonest form far faster.
                since = np.array(cells, "datetime64[us]") - np.datetime64("0001-01-01")
                return np.asarray(since / np.timedelta64(1, "s") + _DAY)[None]
        cut = _date_length(cells[0])
        if cut == 10 == _date_length(cells[-1]) or not cut:
            cells, clocks = [cell[:cut] for cell in cells], [cell[cut:] for cell in cells]
        else:
            cuts = [(cell, _date_length(cell)) for cell in cells]
            cells, clocks = [cell[:n] for cell, n in cuts], [cell[n:] for cell, n in cuts]
    both: Floats = _each_distinct(cells, _midnights).T + _each_distinct(clocks, _since_midnight)
    return both[:1].copy() if np.array_equal(both[0], both[1], equal_nan=True) else both


def _date_length(cell: str) -> int:
    return found.end() if (found := _DATE_FIRST.match(cell)) else 0


def _midnight(year: float, month: float, day: float) -> float:
    try:
        return (
            date(int(year) + (2000 if year < 100 else 0), int(month), int(day)).toordinal() * _DAY
        )
    except (ValueError, OverflowError):
        return np.nan


def _midnights(text: str) -> tuple[float, float]:
    if not text:
        return 0, 0
    if found := re.fullmatch(r"(\d{4})\D?(\d\d?)\D?(\d\d?)\D?", text):
        return (_midnight(*map(int, found.groups())),) * 2
    if found := re.fullmatch(r"(\d\d?)\D(\d\d?)\D(\d+)", text):
        first, second, year = map(int, found.groups())
        return _midnight(year, second, first), _midnight(year, first, second)
    named: Any = pd.to_datetime(text, errors="coerce")
    return (_midnight(named.year, named.month, named.day),) * 2


@lru_cache(maxsize=2**17)
def _since_midnight(text: str) -> float:
    text = re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", text.lstrip("Tt_ :")) or "0:00"
    if not (found := _CLOCK.match(text)):
        return np.nan
    hour, minute, second, half, sign, zone_hours, zone_minutes = found.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.lower() == "pm")
    zone = (int(zone_hours) * 60 + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return (hours * 60 + int(minute) - zone) * 60 + float(second)


def _from_count(cells: Any) -> Floats:
    return np.array(pd.to_numeric(np.asarray(cells, object), errors="coerce"), np.float64)[None]


def _from_calendar(*columns: Any) -> Floats:
    year, month, day, *clock = (_from_count(column)[0] for column in columns)
    days, index = np.unique(year * 10_000 + month * 100 + day, return_inverse=True)
    midnights = np.array([_midnight(key // 10_000, key // 100 % 100, key % 100) for key in days])
    since = sum(unit * part for unit, part in zip((3600, 60), clock, strict=False))
    return np.asarray(midnights[index] + since)[None]


def _from_day_of_year(years: Any, days: Any, clocks: Any) -> Floats:
    """As Campbell loggers write it, with 13:05 as the number 1305."""
    ones = np.ones(len(years))
    hours, minutes = np.divmod(_from_count(clocks)[0], 100)
    return _from_calendar(years, ones, ones, hours, minutes) + _DAY * (_from_count(days) - 1)


def join_typical_year(times: Floats) -> Floats:
    """Close the seams of a typical year, which mixes years by month and has no leap day."""
    steps = np.diff(times)
    usual = np.median(steps) if steps.size else 0
    seams = (abs(steps) > 180 * _DAY) | (steps == _DAY + usual)
    return np.append(0, np.cumsum(np.where(seams, usual, steps))) if seams.sum() <= 12 else times


def review_times(times: Floats, in_seconds: bool) -> tuple[float | None, list[str]]:
    """The usual step between rows, which is negative if they run backwards, and what is amiss."""
    notes = []
    if unreadable := int(np.isnan(times).sum()):
        notes.append(f"{unreadable:,} timestamps could not be read, and were not checked.")
    steps = np.diff(times)
    moving = steps[abs(steps) > 0]
    if not moving.size:
        return None, notes
    usual = float(np.quantile(moving[:: len(moving) // 10**6 + 1], 0.5, method="lower"))
    del moving
    steps /= usual
    unit = " s" if in_seconds else ""
    if (gaps := np.flatnonzero(steps > 1.5)).size:
        notes.append(
            f"The timestamps have {len(gaps):,} gap(s), the first after data row {gaps[0] + 1:,}: "
            f"about {(steps[gaps] - 1).sum():,.0f} rows are absent at the usual step of "
            f"{abs(usual):g}{unit}. If the logger slept in the dark, the mean is too high."
        )
    if (disorder := np.flatnonzero(steps <= 0)).size:
        notes.append(
            f"The timestamps are out of order or repeated {len(disorder):,} time(s), first at "
            f"data row {disorder[0] + 2:,}. The rows were not sorted."
        )
    return usual, notes
