"""A problem as plain data and arrays, so that a saved agent opens without the user's code."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eh_gym.finite.problem import FiniteProblem, from_table
from eh_gym.finite.table import Table

_TYPES = (np.int64, np.intp, np.float64, np.int32, np.float64)


def to_stored(problem: FiniteProblem) -> tuple[dict[str, Any], dict[str, Any]]:
    """(Plain data, arrays by name)."""
    plain = {"start": problem.start, "names": problem.names, "name": problem.name}
    return plain | {"table_sha256": problem.digest}, problem.table._asdict()


def from_stored(plain: dict[str, Any], read: Callable[[str], Any]) -> FiniteProblem:
    """`read` gives an array by its name. Raises `ValueError` if the table was changed."""
    columns = zip(Table._fields, _TYPES, strict=True)
    table = Table(*(np.ascontiguousarray(read(name), kind) for name, kind in columns))
    problem = from_table(table, plain["start"], plain["names"], plain["name"])
    # SciPy trusts a sparse matrix's indices, so they are checked whatever the digest says.
    sizes = {len(table.chances), len(table.successors), len(table.rewards), table.offsets[-1]}
    in_range = table.successors.min() >= 0 and table.successors.max() < len(table.states)
    ordered = table.offsets[0] == 0 and np.diff(table.offsets).min() >= 0
    if not (problem.digest == plain["table_sha256"] and len(sizes) == 1 and in_range and ordered):
        raise ValueError("its table is not that of its model")
    return problem
