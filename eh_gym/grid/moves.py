"""The leftover charge on a grid.

A leftover between two grid nodes is split between them in the proportions that keep its mean.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from eh_gym.model.problem import Problem
from eh_gym.model.theory import typical_gain
from eh_gym.support.types import Floats, Indices

_ON_A_NODE = 1e-12


def starting_grid(problem: Problem, count: int) -> Floats:
    """Nodes on [0, B]: even ones, and ones crowded near zero, where values bend most."""
    capacity = problem.battery_capacity
    scale = min(problem.usable_mean, 1 / typical_gain(problem)) / 2
    crowded = scale * np.expm1(np.linspace(0, np.log1p(capacity / scale), count // 2)[:-1])
    return np.union1d(crowded, np.linspace(0, capacity, count // 2))


class Moves:
    """Where each of several states goes. `leftovers[k, i]` follows outcome k from state i."""

    def __init__(self, grid: Floats, leftovers: Floats, probabilities: Floats) -> None:
        self.grid, self.probabilities = grid, probabilities
        self.cell: Indices = np.clip(grid.searchsorted(leftovers, "right") - 1, 0, len(grid) - 2)
        self.position = (leftovers - grid[self.cell]) / np.diff(grid)[self.cell]
        # Rounding must not open a path that the chain does not have.
        self.position[self.position < _ON_A_NODE] = 0
        self.position[self.position > 1 - _ON_A_NODE] = 1

    def matrix(self, outcomes: slice = slice(None)) -> Any:
        cell, chances = self.cell[outcomes], self.probabilities[outcomes, None]
        levels, states = cell.shape
        upper = self.position[outcomes] * chances
        weights = np.stack([(chances - upper).T, upper.T], axis=-1)
        columns = np.stack([cell.T, cell.T + 1], axis=-1, dtype=np.int32)
        starts = np.arange(states + 1, dtype=np.int32) * (2 * levels)
        matrix = sparse.csr_array(
            (weights.ravel(), columns.ravel(), starts), shape=(states, len(self.grid))
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def split_weight(self, occupancy: Floats) -> Floats:
        """Each move's long-run frequency times θ(1−θ), where θ is its position in its cell.

        Splitting a move onto the nodes errs in proportion to this.
        """
        flow = self.probabilities[:, None] * occupancy
        return np.asarray(flow * self.position * (1 - self.position))

    def by_cell(self, amounts: Floats, regimes: Indices | None = None) -> Floats:
        """The sum of `amounts` that land in each cell, or in each cell of each outcome's regime."""
        cells = len(self.grid) - 1
        if regimes is None:
            return np.asarray(np.bincount(self.cell.ravel(), amounts.ravel(), cells), np.float64)
        places = (self.cell + cells * regimes[:, None]).ravel()
        total = np.bincount(places, amounts.ravel(), cells * (regimes[-1] + 1))
        return np.asarray(total, np.float64).reshape(-1, cells)

    def read(self, values: Floats, regimes: Indices) -> Floats:
        """`values`, which has a row for each regime, where each move lands."""
        low, high = values[regimes, self.cell], values[regimes, self.cell + 1]
        return np.asarray(low + self.position * (high - low))
