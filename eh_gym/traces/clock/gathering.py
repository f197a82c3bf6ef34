"""Gathering a table's times."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats
from eh_gym.traces.clock import timestamps as stamps
from eh_gym.traces.clock.finder import Candidate, ClockFinder, likelier
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.layout import Layout


class Times(NamedTuple):
    """The time of each row, and what kind of clock gave it."""

    values: Floats
    """In seconds, if `in_seconds`."""
    in_seconds: bool = True
    has_time_of_day: bool = True
    local: bool = False
    """Whether they are dates with no zone, which may jump with summer time."""


class Clock:
    """Gathers a table's times, piece by piece. `columns` are the ones that it needs."""

    def __init__(
        self, layout: Layout, sample: list[Row], named: Sequence[str | int] | None
    ) -> None:
        chosen = None if named is None else [layout.find(each, "the time") for each in named]
        table = ClockFinder(layout, sample, chosen)
        scored = [(table.merit(each), each) for each in table.candidates()]
        self._found: Candidate | None
        merit, self._found = max(scored, key=lambda pair: pair[0], default=(0.0, None))
        if chosen and not merit:
            raise InputError(
                f"{', '.join(map(repr, named or []))} does not run like a clock; "
                "name the column of the time, or those of the date and the time of day."
            )
        self.columns = list(self._found.columns) if self._found and merit else []
        zones = [stamps.zone_of(sample[0][index]) for index in self.columns]
        self._zone = max(zones, default=stamps.Zone())
        self._pieces: list[Floats] = []
        self.notes: list[str] = []

    def add(self, columns: Sequence[Any]) -> None:
        if self._found and self.columns and len(columns[0]):
            self._pieces.append(np.atleast_2d(self._found.read(*columns)))

    def times(self) -> Times | None:
        if not (self._pieces and self._found):
            return None
        ways = [
            np.concatenate([piece[way] for piece in self._pieces])
            for way in (0, -1)[: max(map(len, self._pieces))]
        ]
        self._pieces.clear()
        times, kind = likelier(ways), self._found.kind
        if len(ways) > 1 and not np.isnan(ways).any() and _both_plausible(np.diff(ways)):
            self.notes.append(
                f"The dates can be read with the day or the month first; the "
                f"{'day' if times is ways[0] else 'month'} was taken, as that keeps them closer."
            )
        times += self._zone.offset
        if kind == "time of day":
            times = (
                np.unwrap(times, period=DAY) if _runs_backwards(times) else _across_midnights(times)
            )
        local = kind == "local" and not self._zone.known
        return Times(times, kind != "count", kind not in ("count", "elapsed"), local)


def _both_plausible(steps: Floats) -> bool:
    """Whether two readings of the dates differ, and neither has a step far from its others."""
    sizes = abs(steps)
    return not np.array_equal(*steps) and bool((sizes.max(axis=1) <= 2 * sizes.min(axis=1)).all())


def _runs_backwards(times: Floats) -> bool:
    steps = np.diff(times)
    return bool((steps < 0).sum() > (steps > 0).sum())


def _across_midnights(times: Floats) -> Floats:
    """A time of day that falls by more than a change from summer time is the next day's."""
    return np.asarray(times + DAY * np.append(0, np.cumsum(np.diff(times) < -3600)))
