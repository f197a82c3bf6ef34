"""The parameters of one energy-harvesting problem."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym.errors import InputError, positive_number, whole_number
from eh_gym.laws.base import Law
from eh_gym.laws.cells import cell_ends, starting_edges
from eh_gym.laws.forms import as_law, from_definition
from eh_gym.protocols import Floats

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


def _checkpoints(problem: Problem) -> Floats:
    """Energies at which two laws are compared: dense at every scale up to B̄."""
    return problem.battery_capacity * np.union1d(np.linspace(0, 1, 65), np.geomspace(1e-9, 1, 256))


def same_task(first: Problem, second: Problem) -> bool:
    """Whether a radio could tell the two apart, however their laws were written down."""
    points = _checkpoints(first)
    return (
        first.block_length == second.block_length
        and first.battery_capacity == second.battery_capacity
        and np.allclose(
            first.arrivals.limited_mean(points), second.arrivals.limited_mean(points), 1e-7, 0
        )
    )


def to_record(problem: Problem) -> dict[str, Any]:
    """`problem` as plain data. A law with no short definition is stored as a fine table."""
    law, capacity = problem.arrivals, problem.battery_capacity
    definition = law.definition()
    if definition is None:
        edges = np.union1d(starting_edges(law, capacity, 2048), _checkpoints(problem))
        table = cell_ends(law, edges)
        exact = law.levels(capacity) or table
        definition = {
            "values": table.values.tolist(),
            "probabilities": table.probabilities.tolist(),
            "stands_in_for": hashlib.sha256(np.array(exact).tobytes()).hexdigest(),
        }
    return {
        "block_length": problem.block_length,
        "battery_capacity": capacity,
        "arrivals": definition,
    }


def from_record(record: Mapping[str, Any]) -> Problem:
    law = from_definition(record["arrivals"])
    return Problem(record["block_length"], record["battery_capacity"], law)
