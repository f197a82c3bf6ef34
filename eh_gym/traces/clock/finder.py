"""Finding the columns that tell a table's time.

Names and cells suggest candidates. One counts only if it runs like a clock on the first rows, and
the one that tells most rows apart wins. What looks like a clock and cannot be read is an error.
"""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import InputError, setting
from eh_gym.support.types import Floats
from eh_gym.traces.clock import numeric, stamps
from eh_gym.traces.clock.times import ClockKind, are_alike
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.layout import TIME_NAME, Layout, am_pm_column
from eh_gym.traces.files.parsing import Kind, cell_text
from eh_gym.traces.files.text import fold

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_UNIT_WORDS = {
    "ns": "ns|nanos(ec(ond)?s?)?",
    "us": "[uμ]s(ecs?)?|micros(ec(ond)?s?)?",
    "ms": "ms(ecs?)?|millis(ec(ond)?s?)?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes",
    "h": "h|hours",
}
_NO_CLOCK = re.compile(
    r"sun.?(rise|set)|dawn|dusk|noon|duration|length|aufgang|untergang|peak|^(max|min) |"
    r" (of|at) (max|min)"
)
_PERHAPS_A_CLOCK = re.compile(
    rf"{TIME_NAME.pattern}|unix|fecha|heure|\b(ts|t|dt|tm|utc|gmt|day|tag|hora|when|elapsed|"
    r"secs?|seconds|ms|(milli|micro)s(econds)?|ticks?|x value|measured|"
    r"last (changed|updated))\b| at$"
)
_SURELY_A_CLOCK = re.compile(r"(date ?)?time( ?stamp)?( \w{1,3})?|date|epoch|millis|micros")
_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mon|mo|mm|monat",
    "day": "day|dy|dd|tag",
    "day of year": "doy|day of year|jday|julian day|dayofyear",
    "hour": "hour|hours|hr|hh|he|hour ending|hour beginning|stunde|heure|hora",
    "minute": "minute|minutes|min|mn|mi",
    "second": "second|seconds|sec|ss",
}
_FROM_THE_YEAR_DOWN = ("year", "month", "day", "hour", "minute", "second")
_ZONE = "utc|local|(ak|[acehijlmnp])st"
_UNIX_RANGE, _SERIAL_RANGE = (6e8, 4.2e9), (30_000, 60_000)  # About 1989 to 2100, 1982 to 2064.
_YEARS = (1900, 2200)
_COUNTER_BITS = (15, 16, 24, 31, 32)
_MINUTES_AND_SECONDS = "%M:%S"
_READABLE, _ONE_WAY = 0.9, 0.6  # The shares of cells and of steps that a clock must get right.
_RESTARTS, _JITTER = 0.2, 0.1  # A guessed clock's share of falls, and a step's error.


class Candidate(NamedTuple):
    """One way to read a time from some columns."""

    columns: tuple[int, ...]
    read: Callable[..., Floats]
    """From the columns' cells to a row of times, or a row for each order of a date's parts."""
    kind: ClockKind = ClockKind.LOCAL
    unit: str | None = None
    """Of a counter or of Unix time: a key of `TIME_UNITS`."""
    wraps: tuple[float, ...] = ()
    is_guess: bool = False


def likeliest(ways: Any) -> int:
    """The way of reading the dates that reads most of them, and keeps them closest."""
    if len(ways) == 1:
        return 0
    costs = [(np.isnan(way).sum(), np.nansum(abs(np.diff(way)))) for way in ways]
    return costs.index(min(costs))


class ClockFinder:
    """Judges the first rows of the columns that may be part of a clock."""

    def __init__(self, layout: Layout, sample: list[Row], form: Format) -> None:
        self._form, self._option = form, layout.option
        self._chosen = [layout.find(each, "the time") for each in form.time_columns or []]
        names = [_words(name) for name in layout.names]
        kinds = layout.body.kinds + [Kind.MISSING] * layout.body.omitted
        usable = [
            i for i, name in enumerate(names) if i != layout.column and not _NO_CLOCK.search(name)
        ]
        self._names = {i: names[i] for i in (usable if form.time_columns is None else self._chosen)}
        self._am_pm = am_pm_column(kinds, sample[0])
        needed = [*self._names] if self._am_pm is None else [*self._names, self._am_pm]
        self._cells = {i: np.array([row[i] for row in sample], object) for i in needed}
        self._stamps = [i for i in self._names if kinds[i] is Kind.TIME]
        self._numbers = {
            i: numeric.numbers(self._cells[i]) for i in self._names if kinds[i] is Kind.NUMBER
        }

    def find(self) -> Candidate | None:
        scored = [(merit, each) for each in self._candidates() if (merit := self._merit(each))]
        # Plain numbers never beat real times, however much finer they are.
        if any(not each.is_guess and np.nanstd(self._times(each) % DAY) for _, each in scored):
            scored = [pair for pair in scored if not pair[1].is_guess]
        # A column that the user names is passed over only if the others date nearly every row.
        scored = [(x, each) for x, each in scored if x >= _READABLE or not self.unused_by(each)]
        if scored:
            return max(scored, key=lambda pair: pair[0])[1]
        if len(self._chosen) > 1:
            cells = " ".join(self._cells[index][0] for index in self._chosen)
            raise InputError(
                f"the columns {list(map(self._option, self._chosen))}, with cells such as "
                f"{cells!r:.60}, do not together run like a clock. Name only those that do, from "
                "the year down; or give their strftime pattern, with spaces between the columns, "
                "as time_format."
            )
        suspects = self._chosen or [index for index in self._names if self._looks_like_time(index)]
        if suspects:
            name, cell = self._option(suspects[0]), self._cells[suspects[0]][0]
            way = "Give its strftime pattern as time_format, or name the clock with time_column"
            if not self._chosen and (np.diff(self._numbers.get(suspects[0], [0, 1])) <= 0).all():
                way = f"If its newest row is first, set {setting('time_column', name)}"
            raise InputError(
                f"the column {name!r}, with cells such as {cell!r:.50}, does not run like a clock. "
                f"{way}; or ignore the time with {setting('time_column', 'none')}."
            )
        if self._form.time_format or self._form.time_unit:
            raise InputError("no column fits time_format or time_unit; name it with time_column.")
        return None

    def unused_by(self, candidate: Candidate) -> list[int]:
        """Of the columns that the user named."""
        return [index for index in self._chosen if index not in candidate.columns]

    def _looks_like_time(self, index: int) -> bool:
        cells, name = self._cells[index], self._names[index]
        if index in self._numbers:
            return bool(_SURELY_A_CLOCK.fullmatch(name)) and len(set(cells)) > 1
        if index in self._stamps:  # A readable time that does not advance is data, unless so named.
            return len(set(cells)) > 1 and bool(_PERHAPS_A_CLOCK.search(name) or not name)
        pattern = r"\d" if TIME_NAME.search(name) else r"\d:\d\d|\d\d[/.-]\d\d?[/.-]\d"
        matching = sum(bool(re.search(pattern, cell)) for cell in cells)
        return len(set(cells)) > 1 and 2 * matching > len(cells)

    def _times(self, candidate: Candidate) -> Floats:
        ways = np.atleast_2d(candidate.read(*(self._cells[i] for i in candidate.columns)))
        return np.asarray(ways[likeliest(ways)])

    def _merit(self, candidate: Candidate) -> float:
        """The share of the rows that it tells apart, or 0 if it is no clock."""
        times = self._times(candidate)
        known = times[~np.isnan(times)]
        steps = np.diff(known)
        if candidate.kind is ClockKind.TIME_OF_DAY:
            steps[steps < -DAY / 2] += DAY
        moves, one_way = steps[steps != 0], max((steps > 0).sum(), (steps < 0).sum())
        if len(known) < _READABLE * len(times) or one_way < _ONE_WAY * len(moves):
            return 0.0
        if candidate.is_guess and not self._runs_forwards(candidate, steps):
            return 0.0
        # A coarse clock stands still for many rows, and then ticks. A sunrise moves unevenly.
        ticks = are_alike(moves, 1e-5, _READABLE) and moves.max() > 0
        trusted = self._chosen or (ticks and candidate.kind is not ClockKind.COUNT)
        if not (candidate.kind.is_dated or trusted) and one_way < _ONE_WAY * len(steps):
            return 0.0
        # Any calendar beats a clock without one, unless that is far finer.
        return len(np.unique(known)) / len(times) * (1 if candidate.kind.is_dated else 0.2)

    def _runs_forwards(self, candidate: Candidate, steps: Floats) -> bool:
        """Unless its name leaves no doubt, it must also do so evenly, as no temperature does."""
        if (steps < 0).sum() >= _RESTARTS * np.count_nonzero(steps) + 1 or not (steps > 0).any():
            return False
        is_sure = candidate.unit or _SURELY_A_CLOCK.fullmatch(self._names[candidate.columns[0]])
        pace = steps[steps != 0] / np.diff(np.flatnonzero(steps), prepend=-1)
        return bool(is_sure or are_alike(pace, _JITTER, _ONE_WAY))

    def _candidates(self) -> Iterator[Candidate]:
        """The likelier first, since the first of equal merit wins."""
        if pattern := self._form.time_format:
            groups = [tuple(self._chosen)] if self._chosen else [(i,) for i in self._names]
            yield from (_formatted(columns, pattern) for columns in groups)
            return
        timely = [
            i for i, x in self._names.items() if self._chosen or not x or _PERHAPS_A_CLOCK.search(x)
        ]
        if not self._form.time_unit:
            for date in self._dates():
                for time in self._times_of_day(date):
                    yield Candidate((*date.columns, *time.columns), partial(_added, date, time))
                yield date
        yield from filter(None, (self._counter(i) for i in timely if i in self._numbers))
        if not self._form.time_unit:
            yield from self._undated_stamps()

    def _part(self, part: str, within: tuple[float, float]) -> int | None:
        pattern = rf"((time|date|obs|{_ZONE}) )?({_PARTS[part]})( ({_ZONE}))?"
        for index, values in self._numbers.items():
            if re.fullmatch(pattern, self._names[index]) and _between(values, within):
                return index
        placed = self._by_position.get(part)
        return placed if placed is not None and _between(self._numbers[placed], within) else None

    @cached_property
    def _by_position(self) -> dict[str, int]:
        """Numbers that the user names from the year down are those parts, in any language."""
        numbers = [index for index in self._chosen if index in self._numbers]
        if len(numbers) < 3 or not _between(self._numbers[numbers[0]], _YEARS):
            return {}
        placed = dict(zip(_FROM_THE_YEAR_DOWN, numbers, strict=False))
        is_named_otherwise = any(
            re.fullmatch(_PARTS[other], self._names[index])
            for part, index in placed.items()
            for other in _PARTS.keys() - {part}
        )
        return {} if is_named_otherwise else placed

    def _stamp(self, index: int, kind: ClockKind = ClockKind.LOCAL) -> Candidate:
        if index + 1 == self._am_pm:
            return Candidate((index, index + 1), lambda *x: stamps.from_text(_joined(*x)), kind)
        return Candidate((index,), stamps.from_text, kind)

    def _dates(self) -> Iterator[Candidate]:
        for index in self._stamps:
            if stamps.has_date(self._cells[index][0]):
                yield self._stamp(index)
        year, month = self._part("year", (0, 2200)), self._part("month", (1, 12))
        day, ordinal = self._part("day", (1, 31)), self._part("day of year", (1, 367))
        if year is not None and month is not None and day is not None:
            yield Candidate((year, month, day), numeric.from_calendar)
        elif year is not None and ordinal is not None:
            yield Candidate((year, ordinal), numeric.from_day_of_year)
        for index, values in self._numbers.items():
            for digits in (0, 2, 4, 6):
                compact = _between(values / 10**digits, (19_000_000, 21_000_000))
                if compact and self._named_unit(index) is None:
                    yield Candidate((index,), partial(numeric.from_digits, digits=digits))

    def _undated_stamps(self) -> Iterator[Candidate]:
        for index in self._stamps:
            cells = self._cells[index]
            if re.search(r"(?<!h )\b(mm? ss?|min sec)\b", self._names[index]):
                yield _formatted((index,), _MINUTES_AND_SECONDS)
            elif not stamps.has_date(cells[0]):
                within_a_day = np.nanmax(stamps.from_text(cells), initial=0) < 25 * 3600
                if within_a_day or cells[0].count(":") > 1:  # 45:10 may be minutes, or hours.
                    kind = ClockKind.TIME_OF_DAY if within_a_day else ClockKind.ELAPSED
                    yield self._stamp(index, kind)

    def _times_of_day(self, date: Candidate) -> Iterator[Candidate]:
        """What may be added to `date`. Numbers are data, unless the date needs an hour."""
        days, beside = self._times(date), date.columns
        if np.nanmax(days % DAY, initial=0) > np.nanmin(days % DAY, initial=DAY):
            return
        yield from (x for x in self._undated_stamps() if x.kind is ClockKind.TIME_OF_DAY)
        if not self._chosen and len(np.unique(days)) > _ONE_WAY * len(days):
            return
        if (hour := self._part("hour", (0, 24))) is not None:
            minute, second = (self._part(part, (0, 60)) for part in ("minute", "second"))
            for parts in ((hour, minute, second), (hour, minute), (hour,)):
                if None not in parts:
                    yield Candidate(tuple(i for i in parts if i is not None), numeric.from_hours)
        for index, values in self._numbers.items():
            name = self._names[index]
            pattern = rf"(\w+ )?(hhmm(ss)?|hour( ?minute)?|hr|time|zeit|{_ZONE})( \w+)?"
            padded = index - 1 in beside and all(len(str(x)) == 4 for x in self._cells[index])
            named = re.fullmatch(pattern, name) or (padded and not name)
            if index not in beside and (named or self._chosen):
                if _between(values, (0, 24)) and not padded:
                    yield Candidate((index,), numeric.from_hours)
                else:
                    digits = 4 if _between(values, (0, 2400)) else 6
                    yield Candidate((index,), partial(numeric.from_hhmm, digits=digits))

    def _named_unit(self, index: int) -> str | None:
        name = self._names[index]
        named = (unit for unit, words in _UNIT_WORDS.items() if re.search(rf"\b({words})\b", name))
        return self._form.time_unit or next(named, None)

    def _counter(self, index: int) -> Candidate | None:
        """A unit that is stated or named decides. Only without one does the numbers' size."""
        values, name, unit = self._numbers[index], self._names[index], self._named_unit(index)
        for each in [unit] if unit else ["s", "ms", "us", "ns"]:
            if _between(values * TIME_UNITS[each], _UNIX_RANGE):
                read = partial(_scaled, TIME_UNITS[each])
                return Candidate((index,), read, ClockKind.UNIVERSAL, each)
        if not (unit or name or self._chosen):
            return None
        fractional = len(values) > 1 and 0 < np.median(abs(np.diff(values))) < 1
        if (
            not unit
            and _between(values, _SERIAL_RANGE)
            and (re.search("dat|day", name) or fractional)
        ):
            return Candidate((index,), numeric.from_serial)
        if not (unit or self._chosen) and re.search(r"\b(day|tag|utc|gmt)\b", name):
            return None
        size, kind = (TIME_UNITS[unit], ClockKind.ELAPSED) if unit else (1.0, ClockKind.COUNT)
        wraps = tuple(size * 2**bits for bits in _COUNTER_BITS)
        is_guess = not (self._chosen or self._form.time_unit)
        return Candidate((index,), partial(_scaled, size), kind, unit, wraps, is_guess)


def _words(name: str) -> str:
    """Such as "time ms" for timeMs, time_ms or Time (ms)."""
    return re.sub(r"[\W_]+", " ", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))).strip()


def _between(values: Floats, limits: tuple[float, float]) -> bool:
    return bool(np.mean((limits[0] <= values) & (values <= limits[1])) >= _READABLE)


def _added(date: Candidate, time: Candidate, *columns: Any) -> Floats:
    split = len(date.columns)
    return date.read(*columns[:split]) + time.read(*columns[split:])


def _scaled(unit: float, cells: Any) -> Floats:
    return numeric.numbers(cells) * unit


def _joined(*columns: Any) -> list[str]:
    return [" ".join(map(cell_text, row)) for row in zip(*columns, strict=True)]


def _formatted(columns: tuple[int, ...], pattern: str) -> Candidate:
    """The `columns`, joined by spaces, as a strftime `pattern` has them."""
    if pattern == _MINUTES_AND_SECONDS:  # strptime would stop at 59 minutes.
        return Candidate(
            columns, lambda x: stamps.from_text(x) / 60, ClockKind.ELAPSED, None, (3600,)
        )

    def read(*cells: Any) -> Floats:
        try:
            found = pd.to_datetime(_joined(*cells), format=pattern, errors="coerce", utc=True)
        except (ValueError, re.error) as error:
            raise InputError(f"time_format is no strftime pattern ({error}); mend it.") from None
        seconds = stamps.seconds_of(found)
        return seconds if kind.is_dated else seconds % DAY

    kind = ClockKind.LOCAL if re.search("%[djxcF]", pattern) else ClockKind.TIME_OF_DAY
    return Candidate(columns, read, kind)
