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
        self._found = ClockFinder(layout, sample, form).find() if sample else None
        self.columns = list(self._found.columns) if self._found else []
        self._names = [layout.names[index] or index for index in self.columns]
        self._example = " ".join(sample[0][index] for index in self.columns)
        offsets = (stamps.utc_offset(sample[0][index]) for index in self.columns)
        self._offset = next((each for each in offsets if each is not None), None)
        self._pieces: list[Floats] = []
        self.notes: list[str] = []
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
        if kind is ClockKind.TIME_OF_DAY:
            times = (
                np.unwrap(times, period=DAY) if _runs_backwards(times) else _across_midnights(times)
            )
        return Times(times, kind, source, found.wraps)


def _as_plausible(other: Floats, chosen: Floats) -> bool:
    """Whether `other` gives other dates, and has no step far from the rest of its steps."""
    sizes = abs(np.diff(other))
    even = len(sizes) and sizes.max() <= 2 * sizes.min()
    return bool(even and not np.array_equal(other, chosen))


def _runs_backwards(times: Floats) -> bool:
    steps = np.diff(times)
    return bool((steps < 0).sum() > (steps > 0).sum())


def _across_midnights(times: Floats) -> Floats:
    """A time of day that falls by more than a change from summer time is the next day's."""
    return np.asarray(times + DAY * np.append(0, np.cumsum(np.diff(times) < -3600)))
