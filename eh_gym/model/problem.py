"""The parameters of one energy-harvesting problem."""

from dataclasses import dataclass
from typing import Any

from eh_gym.model.laws.base import Law
from eh_gym.model.laws.forms import as_law
from eh_gym.support.errors import InputError, positive_number, whole_number

SMALLEST_CAPACITY, LARGEST_CAPACITY = 1e-12, 1e12
_LONGEST_BLOCK = 10**6


@dataclass(frozen=True, init=False)
class Problem:
    """A radio with a finite battery and block i.i.d. arrivals, in units of the noise power.

    Args:
        block_length: T, the number of slots for which an arrival stays constant.
        battery_capacity: B̄.
        arrivals: The energy harvested in each slot: a {value: probability} table, a frozen
            SciPy distribution, an array of samples, or text such as "exponential:mean=5".
    """

    block_length: int
    battery_capacity: float
    arrivals: Law

    def __init__(self, block_length: int, battery_capacity: float, arrivals: Any) -> None:
        slots = whole_number("The block length T", block_length, most=_LONGEST_BLOCK)
        capacity = positive_number("The battery capacity", battery_capacity)
        if not SMALLEST_CAPACITY <= capacity <= LARGEST_CAPACITY:
            raise InputError(
                f"The battery capacity must lie between {SMALLEST_CAPACITY:g} and "
                f"{LARGEST_CAPACITY:g} times the noise power, not {capacity:g}."
            )
        law = as_law(arrivals)
        if law.maximum == 0:
            raise InputError("The arrivals are always zero; give some positive energy a chance.")
        object.__setattr__(self, "block_length", slots)
        object.__setattr__(self, "battery_capacity", capacity)
        object.__setattr__(self, "arrivals", law)

    @property
    def usable_mean(self) -> float:
        """E[min(E, B̄)]: the mean arrival, less what no battery of this size could take in."""
        return float(self.arrivals.limited_mean(self.battery_capacity))

    def __str__(self) -> str:
        return f"T={self.block_length}, B={self.battery_capacity:.10g}, arrivals {self.arrivals}"


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not {problem!r:.60}; make one with eh_gym.Problem(...) "
            "or eh_gym.scenario(name)."
        )
    return problem
