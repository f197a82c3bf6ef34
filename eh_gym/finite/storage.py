"""A problem as plain data and arrays, so that a saved agent opens without the user's code."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eh_gym.finite.problem import FiniteProblem, from_table
from eh_gym.finite.table import Table, state_type

_OUTCOME_TYPES = (np.intp, np.float64, np.int32, np.float64)


def to_stored(problem: FiniteProblem) -> tuple[dict[str, Any], dict[str, Any]]:
    """(Plain data, arrays by name)."""
    plain: dict[str, Any] = {"start": problem.start, "names": problem.names, "name": problem.name}
    plain |= {"table_sha256": problem.digest, **problem.objective._asdict()}
    plain |= {"metrics": problem.metric_names, "metrics_sha256": problem.metrics_digest}
    plain |= {"grid": problem.grid.plain(), "action_values": problem.choices.plain()}
    amounts = problem.metrics_by_outcome.values()
    metrics = {f"metric{place}": each for place, each in enumerate(amounts)}
    return plain, problem.table._asdict() | metrics


def from_stored(plain: dict[str, Any], read: Callable[[str], Any]) -> FiniteProblem:
    """`read` gives an array by its name. Raises `ValueError` if the table was changed."""
    # Files from before version 7 have no grid, and no values for their actions.
    grid, action_values = plain.get("grid"), plain.get("action_values")
    columns = zip(Table._fields, (state_type(grid), *_OUTCOME_TYPES), strict=True)
    table = Table(*(np.ascontiguousarray(read(name), kind) for name, kind in columns))
    # Files from before version 6 have no metrics and no objective.
    metrics = {
        name: np.ascontiguousarray(read(f"metric{place}"), np.float64)
        for place, name in enumerate(plain.get("metrics", ()))
    }
    objective = plain.get("discount"), plain.get("horizon")
    model = table, plain["start"], plain["names"], plain["name"], metrics
    problem = from_table(*model, *objective, grid, action_values)
    digests = plain["table_sha256"], plain.get("metrics_sha256", problem.metrics_digest)
    # SciPy trusts a sparse matrix's indices, so they are checked whatever the digests say.
    by_outcome: list[Any] = [table.chances, table.successors, table.rewards, *metrics.values()]
    fits = all(each.shape == (table.offsets[-1],) for each in by_outcome)
    in_range = table.successors.min() >= 0 and table.successors.max() <= len(table.states)
    ordered = table.offsets[0] == 0 and np.diff(table.offsets).min() >= 0
    if not (digests == (problem.digest, problem.metrics_digest) and fits and in_range and ordered):
        raise ValueError("its table is not that of its model")
    return problem
