"""A gain on the scale y = ln(1 + γ·B), where its cells are cut.

No power exceeds B, so every slot's rate is convex and rising in y, with a slope of at most
½·log₂e. Unlike ln γ, this scale starts at 0, and so needs no lower tail.
"""

import math

import numpy as np

from eh_gym.model.laws.base import Law
from eh_gym.model.laws.categorical import CategoricalLaw
from eh_gym.model.laws.continuous import IntegratedLaw
from eh_gym.support.types import Floats, Value

_LARGEST_GAIN = 1e250
_NEGLIGIBLE_TAIL = 1e-9


class GainScale:
    """The `law` of y, a `cap` for its cells, and the mean `excess` of y over that."""

    def __init__(self, gains: Law, capacity: float) -> None:
        self._capacity = capacity
        self.law: Law
        if (levels := gains.levels(_LARGEST_GAIN)) is not None:
            self.law = CategoricalLaw(np.log1p(levels.values * capacity), levels.probabilities)
            self.cap, self.excess = self.law.maximum, 0.0
            return
        self.law = _Scaled(gains, capacity)
        # No cell lies above the ceiling, which is the strongest gain that the solver plans for.
        caps = math.log1p(gains.ceiling * capacity) * np.geomspace(0.25, 1, 25)
        excess = np.maximum(self.law.mean - self.law.limited_mean(caps), 0)
        first = min(int((excess > _NEGLIGIBLE_TAIL * self.law.mean).sum()), len(caps) - 1)
        self.cap, self.excess = float(caps[first]), float(excess[first])

    def gains(self, scaled: Floats) -> Floats:
        return np.asarray(np.expm1(scaled) / self._capacity)


class _Scaled(IntegratedLaw):
    """The law of ln(1 + γ·B), for a continuous law of γ."""

    def __init__(self, gains: Law, capacity: float) -> None:
        self._gains, self._capacity = gains, capacity
        self._low, self._high = 0.0, math.log1p(min(gains.maximum, _LARGEST_GAIN) * capacity)

    @property
    def mean(self) -> float:
        return float(self.limited_mean(self._high))

    @property
    def maximum(self) -> float:
        return self._high

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return np.log1p(self._gains.sample(rng, count) * self._capacity)

    def survival(self, energy: Value) -> Value:
        return self._gains.survival(np.expm1(energy) / self._capacity)

    def definition(self) -> None:
        return None

    def __str__(self) -> str:
        return f"{self._gains} on a logarithmic scale"
