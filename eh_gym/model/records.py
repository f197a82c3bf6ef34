"""A problem as plain data for stored files, and whether two problems are the same task."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from eh_gym.model.laws.cells import cell_ends, starting_edges
from eh_gym.model.laws.forms import from_definition
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats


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
