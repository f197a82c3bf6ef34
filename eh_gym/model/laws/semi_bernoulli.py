"""The paper's worst-case law (section V-C)."""

import math
from typing import Any

import numpy as np

from eh_gym.model.laws.base import Law, Levels
from eh_gym.model.laws.categorical import CategoricalLaw
from eh_gym.support.types import Floats, Value


class SemiBernoulliLaw(Law):
    """`base`, with each arrival up to `threshold` moved to 0 or `threshold`, keeping the mean."""

    def __init__(self, base: Law, threshold: float) -> None:
        self._base, self._threshold = base, threshold
        self._positive = min(float(base.limited_mean(threshold)) / threshold, 1.0)
        self._above = float(base.survival(threshold))
        self._moved = np.array([1 - self._positive, max(self._positive - self._above, 0.0)])

    @property
    def mean(self) -> float:
        return self._base.mean

    @property
    def maximum(self) -> float:
        return max(self._base.maximum, self._threshold)

    @property
    def entropy(self) -> float:
        def information(mass: Floats) -> float:
            return -float(mass[mass > 0] @ np.log2(mass[mass > 0]))

        if not self._above:
            return information(self._moved)
        small = self._base.levels(np.nextafter(self._threshold, math.inf))
        if small is None:
            return math.inf
        return self._base.entropy - information(small.probabilities[:-1]) + information(self._moved)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        drawn = self._base.sample(rng, count)
        moved = self._threshold * (rng.random(count) * self._threshold < drawn)
        return np.where(drawn > self._threshold, drawn, moved)

    def survival(self, energy: Value) -> Value:
        return np.where(energy < self._threshold, self._positive, self._base.survival(energy))

    def limited_mean(self, cap: Value) -> Value:
        return np.where(cap < self._threshold, self._positive * cap, self._base.limited_mean(cap))

    def levels(self, cap: float) -> Levels | None:
        values, probabilities = np.array([0.0, self._threshold]), self._moved
        if self._above:
            original = self._base.levels(max(cap, 2 * self._threshold))
            if original is None:
                return None
            kept = original.values > self._threshold
            values = np.append(values, original.values[kept])
            probabilities = np.append(probabilities, original.probabilities[kept])
        return CategoricalLaw(values, probabilities).levels(cap)

    def definition(self) -> dict[str, Any] | None:
        base = self._base.definition()
        return None if base is None else {"semi_bernoulli": base, "threshold": self._threshold}

    def __str__(self) -> str:
        return f"semi-Bernoulli form of {self._base} at {self._threshold:.6g}"
