"""Categorical laws, whose values can be listed: tables of probabilities, and arrays of samples."""

from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.model.laws.base import Law, Levels
from eh_gym.model.laws.sampling import TableSampler
from eh_gym.support.errors import InputError, energy_array
from eh_gym.support.types import Floats, Value

_MOST_VALUES_IN_A_DEFINITION = 20_000
_MOST_VALUES_IN_TEXT = 8


class CategoricalLaw(Law):
    """Takes `values[i]` with probability `probabilities[i]`."""

    def __init__(self, values: Any, probabilities: Any) -> None:
        energies = energy_array("A law's energies or gains", values)
        weights = energy_array("A law's probabilities", probabilities)
        if len(energies) != len(weights):
            raise InputError("Give one probability for each value of the law.")
        total = weights.sum()
        if abs(total - 1) > 1e-6:
            raise InputError(f"A law's probabilities must sum to 1, but they sum to {total:.9g}.")
        # Weights that are already normalised stay as they are, so a stored law reloads exactly.
        if abs(total - 1) > 1e-13:
            weights /= total
        possible = weights > 0
        self.values, position = np.unique(energies[possible], return_inverse=True)
        self.probabilities: Floats = np.bincount(position, weights[possible]).astype(np.float64)
        self.values.flags.writeable = self.probabilities.flags.writeable = False
        self._tail = np.minimum(np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0), 1.0)
        self._head_mean = np.append(0.0, np.cumsum(self.values * self.probabilities))

    @classmethod
    def from_samples(cls, samples: Any) -> "CategoricalLaw":
        """The law under which each sample is equally likely."""
        values, counts = np.unique(energy_array("A law's samples", samples), return_counts=True)
        return cls(values, counts / counts.sum())

    @property
    def mean(self) -> float:
        return float(self._head_mean[-1])

    @property
    def maximum(self) -> float:
        return float(self.values[-1])

    @property
    def entropy(self) -> float:
        return abs(float(self.probabilities @ np.log2(self.probabilities)))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self._sampler.draw(rng, count)

    @cached_property
    def _sampler(self) -> TableSampler:
        return TableSampler([(self.values, self.probabilities)])

    def survival(self, energy: Value) -> Value:
        return self._tail[self.values.searchsorted(energy, "right")]

    def limited_mean(self, cap: Value) -> Value:
        index = self.values.searchsorted(cap, "right")
        return self._head_mean[index] + cap * self._tail[index]

    def levels(self, cap: float) -> Levels:
        below = int(self.values.searchsorted(cap))
        if below == len(self.values):
            return Levels(self.values, self.probabilities)
        return Levels(
            np.append(self.values[:below], cap),
            np.append(self.probabilities[:below], self._tail[below]),
        )

    def definition(self) -> dict[str, Any] | None:
        if len(self.values) > _MOST_VALUES_IN_A_DEFINITION:
            return None
        return {"values": self.values.tolist(), "probabilities": self.probabilities.tolist()}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, CategoricalLaw)
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.probabilities, other.probabilities)
        )

    __hash__ = Law.__hash__

    def __str__(self) -> str:
        if len(self.values) > _MOST_VALUES_IN_TEXT:
            return f"{len(self.values):,} values with mean {self.mean:.6g}"
        pairs = zip(self.values, self.probabilities, strict=True)
        return ",".join(f"{value:.10g}:{probability:.10g}" for value, probability in pairs)


def few_levels(energies: Floats, most: int) -> CategoricalLaw:
    """A law of at `most` so many values that stands for many readings, and has their mean.

    The group of readings that varies most is cut at its mean, again and again.
    """
    cells, spreads = [energies], [float(np.ptp(energies))]
    while len(cells) < most and max(spreads) > 0:
        widest = int(np.argmax(spreads))
        cell = cells.pop(widest)
        del spreads[widest]
        above = cell > np.clip(cell.mean(), cell.min(), np.nextafter(cell.max(), 0))
        for part in (cell[~above], cell[above]):
            cells.append(part)
            # On the root, since the rate bends most at small energies.
            spreads.append(len(part) * np.sqrt(part).var() if np.ptp(part) else 0.0)
    return CategoricalLaw(
        [cell.mean() for cell in cells], [len(cell) / len(energies) for cell in cells]
    )
