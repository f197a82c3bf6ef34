"""A problem as plain data for stored files, and whether two problems are the same task."""

import hashlib
from collections.abc import Iterator, Mapping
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
    if len(first.laws) != len(second.laws):
        return False
    points = _checkpoints(cap)
    return np.allclose(first.transitions, second.transitions, 1e-7, 0) and all(
        np.allclose(one.limited_mean(points), other.limited_mean(points), 1e-7, 0)
        for one, other in zip(first.laws, second.laws, strict=True)
    )


def differences(first: Problem, second: Problem) -> Iterator[str]:
    """The parts by which a radio could tell the two apart, however their laws were written down."""
    if first == second:
        return
    one, other = ExogenousProcess(first), ExogenousProcess(second)
    for name in ("block_length", "battery_capacity", "device"):
        if getattr(first, name) != getattr(second, name):
            yield f"the {name.replace('_', ' ')}"
    caps = first.battery_capacity, max(one.gains.ceiling, other.gains.ceiling)
    for name, cap in zip(("arrivals", "gains"), caps, strict=True):
        if not _same_chain(getattr(one, name), getattr(other, name), cap):
            yield f"the law of the {name}"


def same_task(first: Problem, second: Problem) -> bool:
    return not any(differences(first, second))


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
