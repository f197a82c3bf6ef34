"""A chain's average reward, relative values and occupancy, from one linear system."""

from typing import Any, Protocol, Self

import numpy as np
import scipy.sparse as sparse

from eh_gym.chains.linear_system import DENSE_SIZE, LinearSystem
from eh_gym.support.types import Floats, Indices


class System(Protocol):
    """h − P·h + h[the last state of each state's class] = right."""

    def solve(self, right: Floats, accuracy: float, transpose: bool = False) -> Floats: ...


class AverageReward:
    """The equations g + h = r + P·h.

    `classes` numbers the closed class that each state ends in. A class's h is fixed by making
    it equal to the average reward g at the class's last state.
    """

    def __init__(self, system: System, classes: Indices) -> None:
        self._system, self._classes, self._pins = system, classes, _last_states(classes)

    @classmethod
    def of(cls, moves: Any, classes: Indices, blocks: Indices | None = None) -> Self:
        """For the sparse matrix P. It may have `blocks`, as for `LinearSystem`."""
        size, pins = len(classes), _last_states(classes)[classes]
        if size <= DENSE_SIZE:  # Sparse arithmetic would cost more than the solution.
            matrix = np.eye(size) - moves.toarray()
            matrix[np.arange(size), pins] += 1
        else:
            matrix = sparse.eye_array(size) - moves + anchors(np.ones(size), pins)
        return cls(LinearSystem(matrix, blocks), classes)

    def values(self, rewards: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Each state's average reward and relative value."""
        values = self._system.solve(rewards, accuracy)
        averages = values[self._pins][self._classes]
        return averages, values - averages

    def occupancy(self, class_weights: Floats, accuracy: float) -> Floats:
        """The long-run share of time in each state, given that in each class."""
        right = np.zeros(len(self._classes))
        right[self._pins] = class_weights
        occupancy = np.maximum(self.visits(right, accuracy), 0)
        return np.asarray(occupancy / occupancy.sum())

    def visits(self, sources: Floats, accuracy: float) -> Floats:
        """The solution of the transposed system."""
        return self._system.solve(sources, accuracy, transpose=True)


def _last_states(classes: Indices) -> Indices:
    last = np.zeros(classes.max() + 1, np.intp)
    last[classes] = np.arange(len(classes))
    return last


def anchors(weights: Floats, columns: Any) -> Any:
    """The square matrix whose row i has `weights[i]` in `columns[i]`."""
    size = len(weights)
    return sparse.csr_array((weights, columns, np.arange(size + 1)), shape=(size, size))
