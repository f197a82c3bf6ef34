"""A measured trace, its grouping into blocks, and how well the block i.i.d. model fits it."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.support.errors import DataWarning, InputError, positive_number, whole_number
from eh_gym.support.types import Floats

_NOTABLE_CORRELATION = 0.2
_NOTABLE_VARIATION = 0.1
_LONGEST_CYCLE = 48


@dataclass(frozen=True, eq=False)
class Blocks:
    """A trace as one arrival a block, in units of the noise power. As an array, `energies`."""

    name: str
    energies: Floats = field(repr=False)
    """In time order, without the blocks that were mostly missing."""
    samples_per_block: int
    scale: float
    """The factor from a reading to an arrival."""
    correlation: float
    """Between one block's arrival and the next one's; the model assumes 0."""
    variation_within: float
    """The share of the readings' variance that lies inside blocks; the model assumes 0."""
    notes: tuple[str, ...]
    """What was found in the file and done about it."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.energies, dtype, copy=copy)

    @property
    def misfits(self) -> list[str]:
        """Where the block i.i.d. model does not fit, in plain words."""
        found = []
        if abs(self.correlation) > max(_NOTABLE_CORRELATION, 2 / np.sqrt(len(self.energies))):
            effect = (
                "dark and bright spells last longer than it expects, so its figures are too hopeful"
                if self.correlation > 0
                else "they alternate more than it expects"
            )
            found.append(
                f"The model does not fit: it takes blocks to be independent, but neighbours have "
                f"correlation {self.correlation:.2f}, and {effect}. Trust the replay, or put more "
                "samples in a block."
            )
        elif cycle := self._cycle():
            found.append(
                f"The model does not fit: it takes blocks to be independent, but blocks {cycle[0]} "
                f"apart have correlation {cycle[1]:.2f}, as in a daily cycle. Trust the replay."
            )
        if self.variation_within > _NOTABLE_VARIATION:
            found.append(
                f"The model does not fit: it takes the harvest to be constant in a block, but "
                f"{self.variation_within:.0%} of the variance lies inside blocks. Both the model "
                "and the replay average that away; put fewer samples in a block to keep it."
            )
        return found

    def _cycle(self) -> tuple[int, float] | None:
        """The lag with the strongest correlation, and that correlation, if it is notable."""
        energies = self.energies[:100_000]
        lags = range(2, min(_LONGEST_CYCLE, len(energies) // 4) + 1)
        found = {lag: _correlation(energies[:-lag], energies[lag:]) for lag in lags}
        strongest = max(found.items(), key=lambda item: abs(item[1]), default=(0, 0.0))
        notable = max(_NOTABLE_CORRELATION, 4 / np.sqrt(len(energies)))
        return strongest if abs(strongest[1]) > notable else None


@dataclass(frozen=True, eq=False)
class Trace:
    """One column of a harvest file, in the file's own units. As an array, `blocks()`."""

    name: str
    readings: Floats = field(repr=False)
    """One for each data row, in time order: never negative, and NaN where missing."""
    negative: int
    """How many readings were below zero and became zero."""
    interval: float | None
    """The usual seconds between rows, if the file has timestamps."""
    running_total: bool
    """Whether the readings look like a meter's total, and `cumulative` was not given."""
    notes: tuple[str, ...]
    """What was found in the file and done about it."""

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
        """Average each run of `samples_per_block` readings into one arrival.

        A block with over half its readings missing is left out, as is an incomplete last one.

        Args:
            scale: The factor from a reading to a signal-to-noise ratio. The default is 1.
            mean: Instead, the mean arrival to scale to.
        """
        size = whole_number("The number of samples in a block", samples_per_block)
        if self.running_total:
            raise InputError(
                f"{self.name} looks like a meter's running total; set cumulative to difference "
                "it, or set it to false (--no-cumulative) to take the readings as they are."
            )
        if scale is not None and mean is not None:
            raise InputError("Give either a scale or a mean for the trace, not both.")
        count = len(self.readings) // size
        grouped = self.readings[: count * size].reshape(count, size)
        kept = 2 * np.isnan(grouped).sum(axis=1) <= size
        if not kept.any():
            raise InputError(f"{self.name} does not fill one block of {size:,} samples; use fewer.")
        grouped = grouped[kept]
        energies = np.nanmean(grouped, axis=1)
        if not energies.any():
            raise InputError(f"{self.name} is never above zero; check the column and its sign.")
        if mean is not None:
            scale = positive_number("The mean", mean) / energies.mean()
        scale = 1.0 if scale is None else positive_number("The scale", scale)

        notes = list(self.notes)
        if dropped := count - len(energies):
            notes.append(f"{dropped:,} mostly missing block(s) were left out; replay skips them.")
        if spare := len(self.readings) % size:
            notes.append(f"The last {spare:,} reading(s) do not fill a block and were left out.")
        neighbours = np.diff(np.flatnonzero(kept)) == 1
        total = np.nanvar(grouped)
        within = (
            np.nanmean((grouped - energies[:, None]) ** 2) / total
            if np.nanmax(grouped) > np.nanmin(grouped)
            else 0
        )
        correlation = _correlation(energies[:-1][neighbours], energies[1:][neighbours])
        result = Blocks(
            self.name, energies * scale, size, scale, correlation, float(within), tuple(notes)
        )
        for misfit in result.misfits:
            warnings.warn(misfit, DataWarning, stacklevel=2)
        return result


def _correlation(first: Floats, second: Floats) -> float:
    varied = len(first) > 2 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varied else 0.0
