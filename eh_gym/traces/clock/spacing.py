"""How a log's rows lie in time, and what it holds on an even clock.

A reading stands from its own time until the next row's. Before a gap it stands for one step.
"""

from functools import cached_property

import numpy as np

from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags, Floats, Indices
from eh_gym.traces.clock.ordering import usual_step
from eh_gym.traces.files.text import MOST_ROWS

GAP_CHOICES = ("skip", "zero", "hold")
_JITTER = 0.25  # Of a step.
_MOSTLY = 0.9
_SLOW = 4  # Steps so many times the usual one, and in a row, are a second pace and no gaps.
_GAP, _GAP_IF_UNEVEN = 1.5, 3


class Spacing:
    """`times` rise strictly.

    Attributes:
        usual: The median step.
        step: The longest that is no gap: the usual one, unless the log is not `even`.
        gaps: For each step, whether rows are absent in it.
        is_regular: Whether all the other steps are the usual one, give or take some jitter.
    """

    def __init__(self, times: Floats) -> None:
        self.times, steps = times, np.diff(times)
        self.step = self.usual = usual_step(steps)
        ratios = steps[:: len(steps) // 10**6 + 1] / self.usual
        on_a_grid = np.mean((abs(ratios - ratios.round()) <= _JITTER) & (ratios > 0.5)) >= _MOSTLY
        long = steps >= _SLOW * self.usual
        paced = steps[1:][long[1:] & long[:-1]]
        second_pace = len(paced) >= 3 and paced.sum() > (1 - _MOSTLY) * (times[-1] - times[0])
        self.even = bool(on_a_grid and not second_pace)
        if self.even:
            # A logger's clock may jitter, and the mean of its steps is then the truer one.
            self.step = float(np.mean(ratios[abs(ratios - 1) <= _JITTER]) * self.usual)
        else:
            self.step = max(
                float(np.quantile(steps, _MOSTLY, method="lower")),
                usual_step(paced) if second_pace else 0,
            )
        self.gaps: Flags = steps > (_GAP if self.even else _GAP_IF_UNEVEN) * self.step
        steps -= self.usual
        self.is_regular = bool(
            (self.gaps | (np.abs(steps, out=steps) <= _JITTER * self.usual)).all()
        )

    @cached_property
    def places(self) -> Indices:
        """Each row's place on an even clock, on which only gaps take more than one step."""
        strides = np.ones(len(self.times), np.intp)
        strides[0] = 0
        strides[1:][self.gaps] = np.round(np.diff(self.times)[self.gaps] / self.step)
        return np.cumsum(strides)

    def durations(self) -> Floats:
        return np.append(np.where(self.gaps, self.step, np.diff(self.times)), self.step)

    def pieces(self, readings: Floats, gaps: str) -> tuple[Floats, Floats]:
        """(edges, values) of the log as a staircase, with NaN where it is unknown."""
        after = np.flatnonzero(self.gaps) + 1
        edges = np.insert(self.times, after, self.times[after - 1] + self.step)
        values = filled(np.insert(readings, after, np.nan), gaps)
        return np.append(edges, self.times[-1] + self.step), values

    def mean(self, readings: Floats, gaps: str) -> float:
        """Over time, not over rows."""
        edges, values = self.pieces(readings, gaps)
        known = ~np.isnan(values)
        return float(np.average(values[known], weights=np.diff(edges)[known]))

    def with_absent_rows(self, readings: Floats) -> tuple[Floats, Floats]:
        """(times, readings) with a NaN for each absent row."""
        count = checked_count(self.places[-1] + 1)
        whole = np.full(count, np.nan)
        whole[self.places] = readings
        return np.interp(np.arange(count), self.places, self.times), whole

    def edges(self, every: float, end: float) -> Floats:
        """Those of an even clock from the first row until `end`."""
        count = checked_count(np.ceil((end - self.times[0]) / every - 1e-6))
        return np.asarray(self.times[0] + every * np.arange(max(count, 1) + 1))


def checked_count(count: float) -> int:
    if count > MOST_ROWS:
        raise InputError(
            f"an even clock would give it {count:,.0f} readings, over the limit of {MOST_ROWS:,}; "
            "set every to a longer step."
        )
    return int(count)


def filled(values: Floats, gaps: str) -> Floats:
    unknown = np.isnan(values)
    if gaps == "skip" or not unknown.any():
        return values
    if gaps == "zero":
        return np.where(unknown, 0, values)
    # What comes before the first reading has nothing to hold, and stays unknown.
    return values[np.maximum.accumulate(np.where(unknown, 0, np.arange(len(values))))]


def resampled(edges: Floats, values: Floats, clock: Floats) -> Floats:
    """A staircase's mean in each step of `clock`, or NaN if under half of that step is known."""
    # From the start, since seconds since 1970 would cost digits.
    edges, clock = edges - edges[0], clock - edges[0]
    known, widths = ~np.isnan(values), np.diff(edges)
    energy, time = (
        np.diff(np.interp(clock, edges, np.append(0, np.cumsum(np.where(known, each, 0)))))
        for each in (values * widths, widths)
    )
    enough = time >= (0.5 - 1e-9) * np.diff(clock)
    return np.where(enough, np.maximum(energy, 0) / np.where(enough, time, 1), np.nan)
