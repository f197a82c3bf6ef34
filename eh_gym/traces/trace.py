"""A measured trace, and its grouping into blocks."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.support.errors import DataWarning, InputError, positive_number, whole_number
from eh_gym.support.quantities import duration
from eh_gym.support.types import Floats, Indices
from eh_gym.traces.blocks import Blocks, correlation_of, readings_of
from eh_gym.traces.files.text import BY_WAY_OF_PANDAS


@dataclass(frozen=True, eq=False)
class Trace:
    """One column of a harvest file, in the file's own units. As an array, `blocks()`."""

    name: str
    readings: Floats = field(repr=False)
    """In time order, never negative, and NaN where missing. One for each row, unless `gaps`,
    `every` or `cumulative` put them on an even clock."""
    negative: int
    """How many readings were below zero and became zero."""
    interval: float | None
    """The usual seconds between rows, if the file has timestamps."""
    running_total: bool
    """Whether the readings look like a meter's total, and `cumulative` was not given."""
    notes: tuple[str, ...]
    """What was found in the file and done about it."""
    times: Floats | None = field(default=None, repr=False)
    """Each reading's, in seconds: since 1970 by the log's first wall clock, if it has dates."""
    has_time_of_day: bool = False
    places: Indices | None = field(default=None, repr=False)
    """Each reading's place on an even clock, if rows are absent."""
    doubt: str | None = None
    """Why there are no blocks until `gaps` or `every` is set."""
    has_dates: bool = False
    columns: tuple[str, ...] = field(default=(), repr=False)
    """The names of all the file's columns."""
    clock: str | None = None
    """Which columns gave the time, and how they were read."""
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    """The keywords of `read_trace` that would state what it worked out."""
    logged_interval: float | None = field(default=None, repr=False)
    """The seconds between the log's own readings, if `every` resampled them."""

    @property
    def span(self) -> str:
        """The step and the time covered, in words."""
        if self.times is None or not self.interval:
            return f"{len(self.readings):,} rows with no clock in seconds"
        text = (
            f"a step of {self.interval:.6g} s, for {duration(np.ptp(self.times) + self.interval)}"
        )
        if not self.has_dates:
            return text
        first, last = self.times[[0, -1]].astype("datetime64[s]").astype(str).tolist()
        return f"{text}, from {first.replace('T', ' ')} to {last.replace('T', ' ')}"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.blocks(), dtype, copy=copy)

    @cached_property
    def values(self) -> Floats:
        """The readings that are not missing."""
        return self.readings[~np.isnan(self.readings)] if self.missing else self.readings

    @cached_property
    def missing(self) -> int:
        return int(np.isnan(self.readings).sum())

    def blocks(
        self, samples_per_block: int = 1, *, scale: float | None = None, mean: float | None = None
    ) -> Blocks:
        """Average each run of readings into one arrival.

        A block with over half its readings missing or absent is left out, as is an incomplete
        last one. There is a warning if neighbours have a correlation above 0.2, if there is a cycle
        of up to 48 blocks, or if over 10% of the variance lies inside blocks.

        Args:
            samples_per_block: How many readings make a block. The default is 1.
            scale: The factor from a reading to units of the noise power. The default is 1.
            mean: Instead, the mean arrival to scale to.

        Returns:
            The blocks, with their clock.

        Raises:
            InputError: If `gaps`, `every` or `cumulative` must be set first, or nothing is above 0.
        """
        size = whole_number("The number of samples in a block", samples_per_block)
        if self.running_total:
            raise InputError(
                f"{self.name} looks like a meter's running total; set cumulative (--cumulative) to "
                "difference it, or set it to false (--no-cumulative) to take it as it is."
            )
        if scale is not None and mean is not None:
            raise InputError("Give either a scale or a mean for the trace, not both.")
        if self.doubt:
            raise InputError(f"{self.name}: {self.doubt}")
        rows = np.flatnonzero(~np.isnan(self.readings))
        places = rows if self.places is None else self.places[rows]
        length = len(self.readings) if self.places is None else int(self.places[-1]) + 1
        count, owners = length // size, places // size
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        sizes = np.diff(starts, append=len(rows))
        kept = (2 * sizes >= size) & (owners[starts] < count)
        if not kept.any():
            raise InputError(f"{self.name} does not fill one block of {size:,} samples; use fewer.")
        energies = (np.add.reduceat(self.values, starts) / sizes)[kept]
        if not energies.any():
            raise InputError(
                f"{self.name} is never above zero; check the column and its sign. "
                + BY_WAY_OF_PANDAS
            )
        if mean is not None:
            scale = positive_number("The mean", mean) / energies.mean()
        scale = 1.0 if scale is None else positive_number("The scale", scale)

        notes = list(self.notes)
        if dropped := count - len(energies):
            notes.append(f"{dropped:,} mostly missing block(s) were left out; replay skips them.")
        if spare := length % size:
            notes.append(f"The last {spare:,} reading(s) do not fill a block and were left out.")
        used = self.values[kept.repeat(sizes)]
        within = (
            np.mean((used - energies.repeat(sizes[kept])) ** 2) / used.var() if np.ptp(used) else 0
        )
        firsts = starts[kept]
        neighbours = np.diff(owners[firsts]) == 1
        correlation = correlation_of(energies[:-1][neighbours], energies[1:][neighbours])
        starts_at = None
        if self.times is not None and self.interval and self.has_time_of_day:
            starts_at = self.times[rows[firsts]] - places[firsts] % size * self.interval
        samples = None
        if size > 1:
            samples, in_kept = (energies * scale)[:, None].repeat(size, 1), kept.repeat(sizes)
            samples[np.arange(len(energies)).repeat(sizes[kept]), places[in_kept] % size] = (
                used * scale
            )
        seconds = self.interval and size * self.interval
        result = Blocks(
            self.name,
            energies * scale,
            size,
            scale,
            correlation,
            float(within),
            tuple(notes),
            owners[firsts],
            None if starts_at is None else starts_at % DAY,
            seconds,
            starts_at if self.has_dates else None,
            self.span,
            samples,
            self.logged_interval,
        )
        for misfit in result.misfits:
            warnings.warn(misfit, DataWarning, stacklevel=2)
        return result


def regrouped(blocks: Blocks, factor: int) -> Blocks:
    """The same readings in blocks that are `factor` times as long. `blocks` need a clock."""
    return blocks_again(as_trace(blocks), blocks.samples_per_block * factor, blocks)


def blocks_again(trace: Trace, samples_per_block: int, origin: Blocks) -> Blocks:
    """Of a `trace` that was made from the scaled readings of `origin`, and stands for its log."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        blocks = trace.blocks(samples_per_block)
    return replace(blocks, scale=origin.scale, span=origin.span, spread_at=origin.spread_at)


def as_trace(blocks: Blocks) -> Trace:
    """Of the scaled readings in `blocks`, which need a clock."""
    assert blocks.block_seconds
    size = blocks.samples_per_block
    step, places = blocks.block_seconds / size, Timeline.of(blocks).places
    rows = ((places - places[0])[:, None] * size + np.arange(size)).ravel()
    clock = blocks.time_of_day if blocks.times is None else blocks.times
    return Trace(
        blocks.name,
        readings_of(blocks).ravel(),
        negative=0,
        interval=step,
        running_total=False,
        notes=blocks.notes,
        times=None if clock is None else (clock[:, None] + step * np.arange(size)).ravel(),
        has_time_of_day=clock is not None,
        places=rows,
        has_dates=blocks.times is not None,
        logged_interval=blocks.logged_interval,
    )
