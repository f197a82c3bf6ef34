"""A table's times, and the kind of clock that gave them."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from eh_gym.support.types import Floats


class ClockKind(Enum):
    """What a clock's values count from. Each value describes it to the user."""

    LOCAL = "dates with no time zone"
    UNIVERSAL = "dates in a fixed time zone"
    TIME_OF_DAY = "times of day"
    ELAPSED = "elapsed time"
    COUNT = "a count in an unknown unit"

    @property
    def is_dated(self) -> bool:
        return self in (ClockKind.LOCAL, ClockKind.UNIVERSAL)

    @property
    def is_counter(self) -> bool:
        return self in (ClockKind.ELAPSED, ClockKind.COUNT)


class Times(NamedTuple):
    """The time of each row."""

    values: Floats
    """In seconds, unless it is a count."""
    kind: ClockKind
    source: str
    """Where they came from, in words."""
    wraps: tuple[float, ...] = ()
    """The values at which a counter of this unit may start again from zero."""
    restarts: tuple[float, ...] = ()
    """A time inside each gap of unknown length."""
    is_guess: bool = False
    """Whether they are plain numbers that only their column's name made a clock."""
    lateness: float = 0.0
    """The share of its step by which each follows that step's start."""


def are_alike(steps: Floats, error: float = 0.2, share: float = 0.7) -> bool:
    """Whether this `share` of the steps is within a relative `error` of their median."""
    return bool(len(steps) > 1 and np.isclose(steps, np.nanmedian(steps), error, 0).mean() >= share)
