"""Gathering a table's times."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eh_gym.model.regime_rule import DAY
from eh_gym.support.types import Floats
from eh_gym.traces.clock import stamps
from eh_gym.traces.clock.finder import ClockFinder, likeliest
from eh_gym.traces.clock.times import ClockKind, Times
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.layout import Layout


class Clock:
    """Gathers a table's times, piece by piece.

    Attributes:
        columns: Those that it needs.
        options: The keywords of `read_trace` that would state what it found.
    """

    def __init__(self, layout: Layout, sample: list[Row], form: Format) -> None:
        finder = ClockFinder(layout, sample, form) if sample else None
        self._found = finder.find() if finder else None
        self.columns = list(self._found.columns) if self._found else []
        self._names = list(map(layout.option, self.columns))
        self._lacks_year = not form.time_format and any(
            stamps.lacks_its_year(sample[0][index]) for index in self.columns
        )
        self._example = " ".join(sample[0][index] for index in self.columns)
        offsets = (stamps.utc_offset(sample[0][index]) for index in self.columns)
        self._offset = next((each for each in offsets if each is not None), None)
        self._pieces: list[Floats] = []
        self.notes: list[str] = []
        if finder and self._found and (unused := finder.unused_by(self._found)):
            self.notes.append(f"The clock did not use {list(map(layout.option, unused))}.")
        self.options: dict[str, Any] = {"time_column": self._names or "none"}
        if self._found and self._found.unit:
            self.options["time_unit"] = self._found.unit

    def add(self, columns: Sequence[Any]) -> None:
        if self._found and len(columns[0]):
            self._pieces.append(np.atleast_2d(self._found.read(*columns)))

    def times(self) -> Times | None:
        if not (self._pieces and (found := self._found)):
            return None
        ways = [
            np.concatenate([piece[way % len(piece)] for piece in self._pieces])
            for way in range(max(map(len, self._pieces)))
        ]
        self._pieces.clear()
        times, kind = ways[best := likeliest(ways)], found.kind
        source = f"{' and '.join(map(repr, self._names))}, such as {self._example!r}"
        if len(ways) > 1:
            source += f", with the {stamps.ORDERS[best]} first"
            if any(_as_plausible(way, times) for way in ways):
                self.notes.append(
                    f"The dates can be read in several orders; the {stamps.ORDERS[best]} was taken "
                    "to come first, as that keeps them closest. time_format states the order."
                )
        if found.unit:
            source += f", in {found.unit}{' since 1970' * kind.is_dated}"
        if self._offset is not None:
            times += self._offset
            kind = ClockKind.UNIVERSAL if kind.is_dated else kind
        known = ~np.isnan(times)
        if kind is ClockKind.TIME_OF_DAY:
            times[known] = _across_midnights(times[known])
        elif self._lacks_year:
            times[known], kind = _across_new_years(times[known]), ClockKind.TIME_OF_DAY
        return Times(times, kind, source, found.wraps, is_guess=found.is_guess)


def _as_plausible(other: Floats, chosen: Floats) -> bool:
    """Whether `other` gives other dates, and has no step far from the rest of its steps."""
    sizes = abs(np.diff(other))
    even = len(sizes) and sizes.max() <= 2 * sizes.min()
    return bool(even and not np.array_equal(other, chosen))


def _across_midnights(times: Floats) -> Floats:
    """A time of day that falls by more than a change from summer time is the next day's."""
    steps = np.diff(times)
    if (steps < 0).sum() > (steps > 0).sum():
        return np.unwrap(times, period=DAY)
    return np.asarray(times + DAY * np.append(0, np.cumsum(steps < -3600)))


def _across_new_years(times: Floats) -> Floats:
    """They were read in a leap year, which theirs is only if they have its 29 February."""
    days = times // DAY - np.datetime64("1972-02-29").astype(int)
    lacking = 0 if (days == 0).any() else DAY
    return np.asarray(np.unwrap(times - lacking * (days > 0), period=366 * DAY - lacking))
