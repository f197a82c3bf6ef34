"""Finding the columns that tell a table's time.

Names and cells suggest candidates. One counts only if it runs like a clock on the first rows, and
the one that tells most rows apart wins.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eh_gym.model.regime_rule import DAY
from eh_gym.support.types import Floats
from eh_gym.traces.clock import timestamps as stamps
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.layout import Layout
from eh_gym.traces.files.parsing import Kind, usual_stamp
from eh_gym.traces.files.text import fold

_NO_CLOCK = re.compile(
    r"sun.?(rise|set)|dawn|dusk|noon|duration|length|uptime|aufgang|untergang|peak|^(max|min) |"
    r" (of|at) (max|min)"
)
_TIMELY = re.compile(
    r"time|date|datum|zeit|stamp|epoch|unix|fecha|heure|\b(ts|t|dt|tm|utc|gmt|day|tag|hora|when|elapsed|"
    r"sec|secs|seconds|ms|millis|micros|x value|measured( on)?|last (changed|updated))\b| at$"
)
_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mon|mo|mm|monat",
    "day": "day|dy|dd|tag",
    "day of year": "doy|day of year|jday|julian day|dayofyear",
    "hour": "hour|hours|hr|hh|he|hour ending|hour beginning|stunde|heure|hora",
    "minute": "minute|minutes|min|mn|mi",
    "second": "second|seconds|sec|ss",
    "hhmm": "hhmm(ss)?|hour ?minute|time|zeit|utc|[a-z]{1,2}st",
}
_UNITS = {
    "ns": 1e-9,
    "us|μs|micros": 1e-6,
    "ms|millis": 1e-3,
    "s|secs?|seconds?": 1,
    "mins?|minutes": 60,
    "h|hours": 3600,
}
_UNIX_RANGE, _SERIAL_RANGE = (6e8, 4.2e9), (30_000, 60_000)  # About 1989 to 2100, 1982 to 2064.
_READABLE, _ONE_WAY = 0.9, 0.6  # The shares of cells and of steps that a clock must get right.


class Candidate(NamedTuple):
    """One way to read a time from some columns."""

    columns: tuple[int, ...]
    read: Callable[..., Floats]
    """From the columns' cells to a row of times, or two if the dates can be read two ways."""
    kind: str = "local"
    """Or "universal", "time of day", "elapsed", or "count" if the unit is unknown."""


def likelier(ways: Any) -> Floats:
    if len(ways) == 1:
        return np.asarray(ways[0])
    return np.asarray(
        min(ways, key=lambda way: (np.isnan(way).sum(), np.nansum(abs(np.diff(way)))))
    )


class ClockFinder:
    """The first rows of the columns that may be part of a clock."""

    def __init__(self, layout: Layout, sample: list[Row], chosen: list[int] | None) -> None:
        self._chosen = chosen
        names = [re.sub(r"[\W_]+", " ", fold(name)).strip() for name in layout.names]
        kinds = layout.body.kinds + [Kind.MISSING] * layout.body.omitted
        usable = [
            i for i, name in enumerate(names) if i != layout.column and not _NO_CLOCK.search(name)
        ]
        self._names = {index: names[index] for index in (usable if chosen is None else chosen)}
        self._cells = {
            index: np.array([row[index] for row in sample], object) for index in self._names
        }
        self._texts = [i for i in self._names if kinds[i] is Kind.TIME]
        self._numeric = {
            i: stamps.numbers(self._cells[i]) for i in self._names if kinds[i] is Kind.NUMBER
        }

    def merit(self, candidate: Candidate) -> float:
        """The share of the rows that it tells apart, or 0 if it is no clock."""
        times = likelier(
            np.atleast_2d(candidate.read(*(self._cells[i] for i in candidate.columns)))
        )
        known = times[~np.isnan(times)]
        steps = np.diff(known)
        one_way = max((steps > 0).sum(), (steps < 0).sum())
        if len(known) < _READABLE * len(times) or one_way < _ONE_WAY * np.count_nonzero(steps):
            return 0.0
        dated = candidate.kind in ("local", "universal")
        # A sunrise stands still for many rows too, but then it moves unevenly or backwards.
        moves = steps[steps != 0]
        ticks = (
            candidate.kind == "time of day"
            and len(moves) > 1
            and np.mean(moves == moves.max()) >= _READABLE
            and moves.max() > 0
        )
        if not (dated or ticks or self._chosen) and one_way < _ONE_WAY * len(steps):
            return 0.0
        # Any calendar beats a clock without one, unless that is far finer.
        return len(np.unique(known)) / len(times) * (1 if dated else 0.2)

    def _part(self, part: str, within: tuple[float, float]) -> int | None:
        pattern = (
            rf"((time|date|obs|utc|local|lst) )?({_PARTS[part]})( (utc|lst|local|[a-z]{{1,2}}st))?"
        )
        return next(
            (
                index
                for index, values in self._numeric.items()
                if re.fullmatch(pattern, self._names[index]) and _between(values, within)
            ),
            None,
        )

    def _is_timely(self, index: int) -> bool:
        return bool(self._chosen or not self._names[index] or _TIMELY.search(self._names[index]))

    def candidates(self) -> Iterator[Candidate]:
        """The likelier first, since the first of equal merit wins."""
        for date, whole in self._dates():
            if whole:
                yield date
            for time in self._times_of_day(date.columns):
                yield Candidate((*date.columns, *time.columns), partial(_added, date, time))
            yield date
        for index in filter(self._is_timely, self._numeric):
            yield from self._counts(index)
        yield from (each for each in self._times_of_day(()) if each.columns[0] in self._texts)

    def _dates(self) -> Iterator[tuple[Candidate, bool]]:
        """Each with whether it has the time of day too."""
        for index in self._texts:
            if stamps.DATE_FIRST.match(first := usual_stamp(self._cells[index][0])):
                yield Candidate((index,), stamps.from_text), len(first) > 11
        year, month = self._part("year", (0, 2200)), self._part("month", (1, 12))
        day, ordinal = self._part("day", (1, 31)), self._part("day of year", (1, 367))
        if year is not None and month is not None and day is not None:
            yield Candidate((year, month, day), _from_calendar), False
        elif year is not None and ordinal is not None:
            yield Candidate((year, ordinal), _from_day_of_year), False
        for index, values in self._numeric.items():
            for digits in (0, 2, 4, 6):
                if _between(values / 10**digits, (19_000_000, 21_000_000)):
                    yield (
                        Candidate((index,), partial(stamps.from_digits, digits=digits)),
                        digits > 0,
                    )

    def _times_of_day(self, beside: tuple[int, ...]) -> Iterator[Candidate]:
        for index in self._texts:
            if index not in beside and stamps.TIME_OF_DAY.fullmatch(
                usual_stamp(self._cells[index][0])
            ):
                yield Candidate((index,), stamps.from_time_of_day, "time of day")
        if (hour := self._part("hour", (0, 24))) is not None:
            finer = [self._part(part, (0, 60)) for part in ("minute", "second")]
            parts = [
                hour,
                *(
                    index
                    for index in finer[: 2 if finer[0] is not None else 0]
                    if index is not None
                ),
            ]
            for count in range(len(parts), 0, -1):
                yield Candidate(tuple(parts[:count]), _from_hours)
        for index, values in self._numeric.items():
            named = re.fullmatch(
                rf"(\w+ )?({_PARTS['hhmm']}|{_PARTS['hour']})( \w+)?", self._names[index]
            )
            padded = index - 1 in beside and all(len(str(cell)) == 4 for cell in self._cells[index])
            if index not in beside and (
                named or self._chosen or (padded and not self._names[index])
            ):
                if _between(values, (0, 24)) and not padded:
                    yield Candidate((index,), _from_hours)
                else:
                    digits = 4 if _between(values, (0, 2400)) else 6
                    yield Candidate((index,), partial(stamps.from_hhmm, digits=digits))

    def _counts(self, index: int) -> Iterator[Candidate]:
        values, name = self._numeric[index], self._names[index]
        for unit in (1, 1e3, 1e6, 1e9):
            if _between(values / unit, _UNIX_RANGE):
                yield Candidate((index,), partial(_scaled, 1 / unit), "universal")
                return
        if not (name or self._chosen):
            return
        units = [size for words, size in _UNITS.items() if re.search(rf"\b({words})$", name)]
        steps = abs(np.diff(values))
        if (
            not units
            and _between(values, _SERIAL_RANGE)
            and (re.search("dat|day", name) or 0 < np.median(steps) < 1)
        ):
            yield Candidate((index,), stamps.from_serial)
        elif units:
            yield Candidate((index,), partial(_scaled, units[0]), "elapsed")
        elif self._chosen or not re.search(r"\b(day|tag|utc|gmt)\b", name):
            yield Candidate((index,), stamps.numbers, "count")


def _between(values: Floats, limits: tuple[float, float]) -> bool:
    return bool(np.mean((limits[0] <= values) & (values <= limits[1])) >= _READABLE)


def _added(date: Candidate, time: Candidate, *columns: Any) -> Floats:
    split = len(date.columns)
    return date.read(*columns[:split]) + time.read(*columns[split:])


def _scaled(unit: float, cells: Any) -> Floats:
    return stamps.numbers(cells) * unit


def _from_calendar(*columns: Any) -> Floats:
    return stamps.midnights(*map(stamps.numbers, columns))


def _from_day_of_year(years: Any, days: Any) -> Floats:
    return stamps.midnights(stamps.numbers(years), 1, 1) + DAY * (stamps.numbers(days) - 1)


def _from_hours(*columns: Any) -> Floats:
    parts = zip((3600, 60, 1), map(stamps.numbers, columns), strict=False)
    return np.asarray(sum(unit * part for unit, part in parts))
