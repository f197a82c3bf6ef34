"""Long-run behaviour of a finite Markov chain that may have several closed classes."""

from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from eh_gym.grid.chain import AverageReward
from eh_gym.grid.linear_system import LinearSystem
from eh_gym.support.types import Floats

_ACCURACY = 1e-9


class LongRun:
    """The chain with transition matrix `matrix`, started in its last state.

    Attributes:
        occupancy: The long-run share of time in each state.
        visits: The expected visits to each transient state, if they decide the final class.
    """

    def __init__(self, matrix: Any) -> None:
        size = matrix.shape[0]
        _, component = connected_components(matrix, connection="strong")
        source, target = (component[ends] for ends in matrix.nonzero())
        self._transient = transient = np.isin(component, source[source != target])
        self._recurrent = recurrent = ~transient
        _, self._classes = np.unique(component[recurrent], return_inverse=True)
        self._leaving = matrix[transient]
        if transient.any():
            staying = self._leaving[:, transient]
            self._escape = LinearSystem(sparse.eye_array(staying.shape[0]) - staying)

        reached = np.zeros(size)
        reached[breadth_first_order(matrix, size - 1, return_predecessors=False)] = 1
        weights = np.minimum(np.bincount(self._classes, reached[recurrent]), 1.0)
        self.visits = np.zeros(size)
        if weights.sum() > 1:
            start = np.zeros(transient.sum())
            start[-1] = 1
            self.visits[transient] = self._escape.solve(start, _ACCURACY, transpose=True)
            weights *= np.bincount(self._classes, (self.visits @ matrix)[recurrent])
        self._equations = AverageReward(matrix[recurrent][:, recurrent], self._classes)
        self.occupancy = np.zeros(size)
        self.occupancy[recurrent] = self._equations.occupancy(weights, recurrent.sum(), _ACCURACY)

    def values(self, rewards: Floats) -> tuple[Floats, Floats]:
        """Each state's gain and relative value."""
        transient, recurrent = self._transient, self._recurrent
        gains, values = np.zeros((2, len(rewards)))
        class_gains, values[recurrent] = self._equations.values(rewards[recurrent], _ACCURACY)
        gains[recurrent] = class_gains[self._classes]
        if transient.any():
            several = len(class_gains) > 1
            gains[transient] = (
                self._escape.solve(self._leaving @ gains, _ACCURACY) if several else class_gains[0]
            )
            excess = (rewards - gains)[transient] + self._leaving @ values
            values[transient] = self._escape.solve(excess, _ACCURACY)
        return gains, values
