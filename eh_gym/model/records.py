"""A problem as plain data for stored files, and whether two problems are the same task."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.laws.base import Law
from eh_gym.model.laws.cells import cell_ends, starting_edges
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.markov import as_process
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats


def _checkpoints(cap: float) -> Floats:
    """Values at which two laws are compared: dense at every scale up to `cap`."""
    return cap * np.union1d(np.linspace(0, 1, 65), np.geomspace(1e-9, 1, 256))


def _same_chain(first: Regimes, second: Regimes, cap: float) -> bool:
    points = _checkpoints(cap)
    return np.allclose(first.transitions, second.transitions, 1e-7, 0) and all(
        np.allclose(one.limited_mean(points), other.limited_mean(points), 1e-7, 0)
        for one, other in zip(first.laws, second.laws, strict=True)
    )


def same_task(first: Problem, second: Problem) -> bool:
    """Whether a radio could tell the two apart, however their laws were written down."""
    one, other = ExogenousProcess(first), ExogenousProcess(second)
    return (
        first.block_length == second.block_length
        and first.battery_capacity == second.battery_capacity
        and first.device == second.device
        and first.regime_counts == second.regime_counts
        and _same_chain(one.arrivals, other.arrivals, first.battery_capacity)
        and _same_chain(one.gains, other.gains, max(one.gains.ceiling, other.gains.ceiling))
    )


def to_record(problem: Problem) -> dict[str, Any]:
    """`problem` as plain data. A law with no short definition is stored as a fine table."""
    record = {
        "block_length": problem.block_length,
        "battery_capacity": problem.battery_capacity,
        "arrivals": _law_record(problem.arrivals, problem.battery_capacity),
    }
    if problem.fading is not None:
        record["fading"] = _law_record(problem.fading, problem.fading.ceiling)
    if problem.device is not None:
        record["device"] = problem.device.definition()
    return record


def _law_record(law: Law, cap: float) -> dict[str, Any]:
    if (definition := law.definition()) is not None:
        return definition
    if isinstance(law, Regimes):
        return law.definition_with([_law_record(each, cap) for each in law.laws])
    table = cell_ends(law, np.union1d(starting_edges(law, cap, 2048), _checkpoints(cap)))
    exact = law.levels(cap) or table
    return {
        "values": table.values.tolist(),
        "probabilities": table.probabilities.tolist(),
        "stands_in_for": hashlib.sha256(np.array(exact).tobytes()).hexdigest(),
    }


def from_record(record: Mapping[str, Any]) -> Problem:
    """The inverse of `to_record`."""
    fields = dict(record)
    if "device" in fields or fields.get("fading") is None:
        return Problem(**fields)
    # Two chains that cycle in step are refused, but a file that holds them must still open.
    fading = as_process(fields.pop("fading"))
    object.__setattr__(problem := Problem(**fields), "fading", fading)
    return problem
