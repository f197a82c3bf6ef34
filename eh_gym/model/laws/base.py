"""What the rest of the package needs to know about an arrival law."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eh_gym.support.types import Floats, Value


class Levels(NamedTuple):
    """Finitely many arrival values, in rising order, and their probabilities."""

    values: Floats
    probabilities: Floats


class Law(ABC):
    """The distribution of the arrival E, or of a gain. Immutable; `str` describes it briefly."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """E[E], which may be infinite."""

    @property
    @abstractmethod
    def maximum(self) -> float:
        """The top of the support, which may be infinite."""

    @property
    @abstractmethod
    def entropy(self) -> float:
        """H(E) in bits; infinite for a law with a continuous part."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` independent arrivals."""

    @abstractmethod
    def survival(self, energy: Value) -> Value:
        """Pr(E > energy)."""

    @abstractmethod
    def limited_mean(self, cap: Value) -> Value:
        """E[min(E, cap)], the integral of `survival` from 0 to `cap`."""

    @abstractmethod
    def levels(self, cap: float) -> Levels | None:
        """The law of min(E, cap), or None if it has a continuous part."""

    @abstractmethod
    def definition(self) -> dict[str, Any] | None:
        """Plain data that rebuilds this law exactly, or None if there is no short form."""

    @cached_property
    def ceiling(self) -> float:
        """The maximum, or for an unbounded law a power of two that one draw in 10¹² exceeds."""
        if self.maximum < math.inf:
            return self.maximum
        powers = (2.0**exponent for exponent in range(-60, 100))
        return next((top for top in powers if self.survival(top) <= 1e-12), 2.0**100)

    def __repr__(self) -> str:
        return f"<Law {self}>"

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        mine = self.definition()
        return isinstance(other, Law) and mine is not None and mine == other.definition()

    def __hash__(self) -> int:
        return hash(self.maximum)
