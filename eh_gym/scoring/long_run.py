"""Long-run behaviour of a finite Markov chain that may have several closed classes."""

from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from eh_gym.chain import AverageReward, LinearSystem
from eh_gym.protocols import Floats

_ACCURACY = 1e-9


class LongRun:
    """The chain with transition matrix `matrix`, started in its last state."""

    def __init__(self, matrix: Any) -> None:
        size = matrix.shape[0]
        reached = np.zeros(size, bool)
        reached[breadth_first_order(matrix, size - 1, return_predecessors=False)] = True
        _, component = connected_components(matrix, connection="strong")
        source, target = (component[ends] for ends in matrix.nonzero())
        recurrent = reached & ~np.isin(component, source[source != target])
        self._matrix, self._recurrent, self._transient = matrix, recurrent, reached & ~recurrent
        _, self._classes = np.unique(component[recurrent], return_inverse=True)
        self.class_count = int(self._classes.max()) + 1

        weights: Any = np.ones(1)
        self.visits = np.zeros(size)
        """Expected visits to each transient state, where they decide the final class."""
        if self.class_count > 1:
            rows = matrix[self._transient]
            start = np.zeros(rows.shape[0])
            start[-1] = 1
            self._escape = LinearSystem(sparse.eye_array(len(start)) - rows[:, self._transient])
            self.visits[self._transient] = self._escape.solve(start, _ACCURACY, transpose=True)
            weights = np.bincount(self._classes, (self.visits @ matrix)[recurrent])
        self._equations = AverageReward(matrix[recurrent][:, recurrent], self._classes)
        self.occupancy = np.zeros(size)
        """The long-run share of time in each state."""
        self.occupancy[recurrent] = self._equations.occupancy(weights, recurrent.sum(), _ACCURACY)

    def values(self, rewards: Floats) -> tuple[Floats, Floats]:
        """The gain of each reached state, and the relative value of each recurrent one."""
        gains, values = np.zeros((2, len(rewards)))
        class_gains, values[self._recurrent] = self._equations.values(
            rewards[self._recurrent], _ACCURACY
        )
        gains[self._recurrent] = class_gains[self._classes]
        if self.class_count > 1:
            absorbed = (self._matrix @ gains)[self._transient]
            gains[self._transient] = self._escape.solve(absorbed, _ACCURACY)
        else:
            gains[:] = class_gains[0]
        return gains, values
