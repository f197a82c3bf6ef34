"""A trace as one arrival a block, and how well the block i.i.d. model fits it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Indices

_NOTABLE_CORRELATION = 0.2
_NOTABLE_VARIATION = 0.1
_LONGEST_CYCLE = 48
_USE_MARKOV = "Use a Markov model (--model markov, or fit_markov)"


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
    places: Indices | None = field(default=None, repr=False)
    """Each block's place in time, counted in blocks, so that a gap is a step of more than 1."""
    time_of_day: Floats | None = field(default=None, repr=False)
    """The seconds after midnight at which each block starts, if the trace has a clock."""
    block_seconds: float | None = None
    times: Floats | None = field(default=None, repr=False)
    """The seconds since 1970 at which each block starts, if the trace has dates."""
    span: str = ""
    """The whole trace's step and the time that it covers, in words."""
    samples: Floats | None = field(default=None, repr=False)
    """A row of each block's scaled readings, if it has several. Its mean fills any holes."""
    logged_interval: float | None = field(default=None, repr=False)
    """The seconds between the log's own readings, if `every` resampled them."""
    spread_at: float | None = field(default=None, repr=False)
    """The latitude, if these are hours that were made from the log's days."""

    def __getitem__(self, part: slice) -> "Blocks":
        """A stretch of the blocks, with their clock. The statistics stay those of the whole."""
        if not isinstance(part, slice) or part.step not in (None, 1):
            raise InputError("Blocks are cut by a slice such as [:100]; for values, use .energies.")
        arrays = {
            name: each[part] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)  # type: ignore[arg-type]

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
                f"correlation {self.correlation:.2f}, and {effect}. {_USE_MARKOV}, or put more "
                "samples in a block."
            )
        elif cycle := self._cycle():
            found.append(
                f"The model does not fit: it takes blocks to be independent, but blocks {cycle[0]} "
                f"apart have correlation {cycle[1]:.2f}, as in a daily cycle. {_USE_MARKOV}."
            )
        return found + self.misfits_within

    @property
    def misfits_within(self) -> list[str]:
        """The same for any model of blocks, a Markov one too."""
        found = []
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
        found = {lag: correlation_of(energies[:-lag], energies[lag:]) for lag in lags}
        strongest = max(found.items(), key=lambda item: abs(item[1]), default=(0, 0.0))
        notable = max(_NOTABLE_CORRELATION, 4 / np.sqrt(len(energies)))
        return strongest if abs(strongest[1]) > notable else None


def readings_of(blocks: Blocks) -> Floats:
    """A row of scaled readings for each block, even if it has only one."""
    return blocks.energies[:, None] if blocks.samples is None else blocks.samples


def correlation_of(first: Floats, second: Floats) -> float:
    varied = len(first) > 2 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varied else 0.0
