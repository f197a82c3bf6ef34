"""The Markov chain of the leftover charge on a grid, shared by the solver and the evaluator.

A leftover between two grid nodes is split between them in the proportions that keep its mean.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from eh_gym.grid.linear_system import LinearSystem
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Indices

_ON_A_NODE = 1e-12


def starting_grid(problem: Problem, count: int) -> Floats:
    """Nodes on [0, B̄]: even ones, and ones crowded near zero, where values bend most."""
    capacity = problem.battery_capacity
    scale = min(problem.usable_mean, 1.0) / 2
    crowded = scale * np.expm1(np.linspace(0, np.log1p(capacity / scale), count // 2)[:-1])
    return np.union1d(crowded, np.linspace(0, capacity, count // 2))


class Transitions:
    """Where each of several states goes. `leftovers[k, i]` follows arrival k from state i."""

    def __init__(self, grid: Floats, leftovers: Floats, probabilities: Floats) -> None:
        self.grid, self.probabilities = grid, probabilities
        self.cell: Indices = np.clip(grid.searchsorted(leftovers, "right") - 1, 0, len(grid) - 2)
        self.position = (leftovers - grid[self.cell]) / np.diff(grid)[self.cell]
        # Rounding must not open a path that the chain does not have.
        self.position[self.position < _ON_A_NODE] = 0
        self.position[self.position > 1 - _ON_A_NODE] = 1

    def matrix(self) -> Any:
        levels, states = self.cell.shape
        upper = self.position * self.probabilities[:, None]
        weights = np.stack([(self.probabilities[:, None] - upper).T, upper.T], axis=-1)
        columns = np.stack([self.cell.T, self.cell.T + 1], axis=-1, dtype=np.int32)
        starts = np.arange(states + 1, dtype=np.int32) * (2 * levels)
        matrix = sparse.csr_array(
            (weights.ravel(), columns.ravel(), starts), shape=(states, len(self.grid))
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def smearing(self, occupancy: Floats) -> Floats:
        """Each move's long-run frequency times θ(1−θ), where θ is its position in its cell.

        Splitting a move onto the nodes errs in proportion to this.
        """
        flow = self.probabilities[:, None] * occupancy
        return np.asarray(flow * self.position * (1 - self.position))

    def by_cell(self, amounts: Floats) -> Floats:
        total = np.bincount(self.cell.ravel(), amounts.ravel(), len(self.grid) - 1)
        return total.astype(np.float64, copy=False)


class AverageReward:
    """The equations g + h = r + P·h of a chain whose states all lie in closed classes.

    `classes` numbers each state's class from 0. The value h is zero at one state of each class,
    and that unknown's place holds the class's gain g.
    """

    def __init__(self, matrix: Any, classes: Indices) -> None:
        size = len(classes)
        self._pins = np.zeros(classes.max() + 1, np.intp)
        self._pins[classes] = np.arange(size)
        free = np.ones(size)
        free[self._pins] = 0
        gains = sparse.csr_array(
            (np.ones(size), (np.arange(size), self._pins[classes])), shape=(size, size)
        )
        self._system = LinearSystem(
            (sparse.eye_array(size) - matrix) @ sparse.diags_array(free) + gains
        )

    def values(self, rewards: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """(each class's gain, each state's relative value)."""
        values = self._system.solve(rewards, accuracy)
        gains = values[self._pins]
        values[self._pins] = 0
        return gains, values

    def occupancy(self, class_weights: Floats, size: int, accuracy: float) -> Floats:
        """The long-run share of time in each state, given that in each class."""
        right = np.zeros(size)
        right[self._pins] = class_weights
        occupancy = np.maximum(self._system.solve(right, accuracy, transpose=True), 0)
        return np.asarray(occupancy / occupancy.sum())
