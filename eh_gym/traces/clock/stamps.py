"""Dates and times written as text. dateutil recognises them.

It takes 50 µs a stamp, and a log has millions. So the hours, minutes and seconds are cut out, and
dateutil reads what is left, which repeats all day: the date, AM or PM, and the zone.
"""

import math
import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

from eh_gym.support.types import Floats

ORDERS = ("day", "month", "year")
"""What a date such as 01/02/03 may start with."""

_EPOCH = datetime(1970, 1, 1)
_DEFAULTS = datetime(1972, 1, 1), datetime(1976, 2, 2)  # Leap years, for a stamp with no year.
_DAY_AND_MONTH = re.compile(r"[^\d]*\d\d?[^\d]*|\d\d?[/.-]\d\d?\.?")
# Straight after a date in numbers, any mark or none may part the hours from the minutes.
_AFTER_A_DATE = re.compile(
    r"(\d{8}|\d+\W[^\W_]+\W\d+|\d+_\d+_\d+)[T_ :-]+(\d\d?)[:._h-]?(\d\d)"
    r"(?:[:._-]?(\d\d(?:[.,]\d+)?))?((?![\d:.,]).*)"
)
_ANYWHERE = re.compile(r"(\d{8}|.*?(?<!\d))(\d+):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?((?![\d:.,]).*)")
# dateutil would read "GMT+2" as two hours behind. The others are a zone's name and a period's end.
_NOT_FOR_DATEUTIL = re.compile(r"[A-Z]{3,5}(?=[+-]\d)|\(.*\)$| - \d.*:.*|/\d{4}-.*")
_SHORT_FIRST_NUMBER = re.compile(r"(?:[A-Za-z]+,? (?=.*[/.-]))?(\d\d?)(\D|\d{4}$)")
AM_PM = re.compile(r"^\s*[ap]\.?m\b\.?", re.I)


class _Rest(NamedTuple):
    """A stamp without its hours, minutes and seconds."""

    starts: tuple[float, ...]
    """Seconds since 1970 of that midnight or noon, by each of `ORDERS`; NaN where impossible."""
    dated: bool = False
    has_year: bool = False
    twelve_hours: bool = False
    offset: float | None = None
    """Seconds ahead of UTC, if the stamp says."""


_UNREADABLE = _Rest((math.nan,) * len(ORDERS))


def _parse(text: str, default: datetime = _DEFAULTS[0], **order: Any) -> datetime:
    def zone(name: str | None, offset: int | None) -> Any:
        return None if name == "GMT" else offset  # A name may alternate with summer time's.

    found: datetime = parser.parse(text, default=default, tzinfos=zone, **order)
    return found


@lru_cache(maxsize=2**15)
def _read_rest(before: str, after: str) -> _Rest:
    date = re.sub(r"(?<![A-Za-z])T$", "", re.sub(r"[_:]", "-", before).strip("-@, "))
    twelve_hours = bool(AM_PM.match(after))
    text = f"{date} {12 * twelve_hours}:00 {_NOT_FOR_DATEUTIL.sub('', after)}"
    is_day_first = bool(re.match(r"(1[3-9]|[23]\d)\W", date))
    try:
        # What a stamp lacks comes from the default, so two defaults show whether it is whole.
        usual, other = (_parse(text, each, dayfirst=is_day_first) for each in _DEFAULTS)
    except (ValueError, OverflowError):
        return _UNREADABLE
    has_year = usual == other
    dated = has_year or (bool(_DAY_AND_MONTH.fullmatch(date)) and usual == other.replace(1972))
    if not dated and (date or usual.date() != _DEFAULTS[0].date()):
        return _UNREADABLE
    ways: list[datetime | None] = [usual if dated else usual.replace(1970)] * len(ORDERS)
    written = date or AM_PM.sub("", after).strip(", ") * dated
    if first := _SHORT_FIRST_NUMBER.match(written):
        ways = [
            _in_order(text, x, int(first[1])) if has_year or x != "year" else None for x in ORDERS
        ]
        if first[2] == "." and ways[0]:
            ways[1] = None  # Nobody writes the month first with dots, unless the date shows it.
    offset = None if (zone := usual.utcoffset()) is None else zone.total_seconds()
    starts = (
        (way.replace(tzinfo=None) - _EPOCH).total_seconds() - (offset or 0) if way else math.nan
        for way in ways
    )
    return _Rest(tuple(starts), dated, has_year, twelve_hours, offset)


def _in_order(text: str, order: str, first_number: int) -> datetime | None:
    """Dateutil takes an order only as a hint, so its answer is checked."""
    with suppress(ValueError, OverflowError):
        found = _parse(text, dayfirst=order == "day", yearfirst=order == "year")
        if getattr(found, order) % 100 == first_number and (
            order != "year" or not re.search(rf"\b{found.year}\b", text)
        ):
            return found
    return None


def _split(cell: str) -> tuple[_Rest, float]:
    """The rest of a stamp, and the seconds that were cut out of it."""
    if not (found := _AFTER_A_DATE.fullmatch(cell) or _ANYWHERE.fullmatch(cell)):
        rest = _read_rest(cell, "")
        return rest if rest.has_year else _UNREADABLE, 0.0
    before, hours, minutes, seconds, after = found.groups("0")
    rest = _read_rest(before, after)
    if int(minutes) >= 60 or (rest.dated and int(hours) > 24):
        return _UNREADABLE, 0.0
    hour = int(hours) % 12 if rest.twelve_hours else int(hours)
    return rest, (hour * 60 + int(minutes)) * 60 + float(seconds.replace(",", "."))


def is_stamp(cell: str) -> bool:
    """Whether `cell` is a date, a time of day, or both."""
    plausible = 4 <= len(cell) <= 80 and sum(map(str.isdigit, cell)) >= 3
    return plausible and _split(cell)[0] is not _UNREADABLE


def has_date(cell: str) -> bool:
    return _split(cell)[0].dated


def lacks_its_year(cell: str) -> bool:
    return has_date(cell) and not _split(cell)[0].has_year


def utc_offset(cell: Any) -> float | None:
    """In seconds, if the stamp says how it stands to UTC."""
    if isinstance(cell, pd.Timestamp):
        return None if (offset := cell.utcoffset()) is None else offset.total_seconds()
    return _split(cell)[0].offset if isinstance(cell, str) else None


def seconds_of(stamps: Any) -> Floats:
    """Of pandas' own times: since 1970 in UTC if they have a zone, or a duration's length."""
    index = pd.Index(stamps)
    if isinstance(index, pd.DatetimeIndex):
        return seconds_of(
            (index.tz_convert(None) if index.tz else index) - pd.Timestamp(0).as_unit("s")
        )
    return np.array(index / pd.Timedelta(1, "s").as_unit("s"), np.float64)


def from_text(cells: Any) -> Floats:
    """Seconds since 1970, or since midnight: a row for each of `ORDERS`, or one if all agree."""
    if getattr(cells, "dtype", np.dtype(object)).kind in "Mm":
        return seconds_of(cells)[None]
    cells = np.asarray(cells, object)
    if not pd.api.types.is_string_dtype(cells):
        cells = cells.astype(str).astype(object)
    if all(re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+", cell) for cell in cells[[0, -1]]):
        with suppress(ValueError):
            return seconds_of(pd.to_datetime(cells, format="ISO8601"))[None]
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    rests, seconds = zip(*(_split(cell.strip()) for cell in distinct), strict=True)
    ways = (np.array([rest.starts for rest in rests]).T + seconds)[:, codes]
    agree = all(np.array_equal(ways[0], way, equal_nan=True) for way in ways[1:])
    return np.asarray(ways[:1].copy() if agree else ways)
