"""Long-run behaviour of a `Chain`: its average reward, relative values and occupancy."""

from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from eh_gym.grid.chain import Chain
from eh_gym.grid.linear_system import DENSE_SIZE, LinearSystem
from eh_gym.grid.preconditioned import PreconditionedSystem, anchors
from eh_gym.support.errors import NoExactScoreError
from eh_gym.support.types import Floats, Indices

_ACCURACY = 1e-9
_FEW_REGIMES = 2  # Up to so many, multiplying the matrix out and factoring it is quickest.
_MOST_ENTRIES = 5e7


class AverageReward:
    """The equations g + h = r + P·h, with the states in order of charge.

    `classes` numbers the closed class that each state ends in. A class's h is fixed by making
    it equal to the average reward g at the class's last state.
    """

    def __init__(
        self, chain: Any, classes: Indices | None = None, blocks: Indices | None = None
    ) -> None:
        """`chain` is a `Chain` with one closed class, or a sparse matrix with any number.

        A matrix may have `blocks`, as for `LinearSystem`.
        """
        if isinstance(chain, Chain) and chain.shape[0] <= _FEW_REGIMES:
            chain = chain.matrix()
        self._size = size = (
            int(np.prod(chain.shape)) if isinstance(chain, Chain) else chain.shape[0]
        )
        self._classes = np.zeros(size, np.intp) if classes is None else classes
        self._pins = np.zeros(self._classes.max() + 1, np.intp)
        self._pins[self._classes] = np.arange(size)
        self._system: PreconditionedSystem | LinearSystem
        if isinstance(chain, Chain):
            self._system = PreconditionedSystem(chain)
        elif size <= DENSE_SIZE:  # Sparse arithmetic would cost more than the solution.
            matrix = np.eye(size) - chain.toarray()
            matrix[np.arange(size), self._pins[self._classes]] += 1
            self._system = LinearSystem(matrix)
        else:
            averages = anchors(np.ones(size), self._pins[self._classes])
            self._system = LinearSystem(sparse.eye_array(size) - chain + averages, blocks)

    def values(self, rewards: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Each state's average reward and relative value."""
        values = self._system.solve(rewards, accuracy)
        averages = values[self._pins][self._classes]
        return averages, values - averages

    def occupancy(self, class_weights: Floats, accuracy: float) -> Floats:
        """The long-run share of time in each state, given that in each class."""
        right = np.zeros(self._size)
        right[self._pins] = class_weights
        occupancy = np.maximum(self._system.solve(right, accuracy, transpose=True), 0)
        return np.asarray(occupancy / occupancy.sum())


def by_charge(values: Floats) -> Floats:
    return values.T.ravel()


def by_regime(values: Floats, chain: Chain) -> Floats:
    return values.reshape(chain.shape[::-1]).T


class LongRun:
    """`chain`, which may have several closed classes, started full in the regimes' law `start`.

    Attributes:
        occupancy: The long-run share of time in each state.
        visits: The expected visits to each transient state, if they decide the final class.
    """

    def __init__(self, chain: Chain, start: Floats) -> None:
        self._chain = chain
        classes = _closed_classes(chain)
        self._solved = np.ones(len(classes), bool)
        self.visits, weights = np.zeros(chain.shape), np.ones(1)
        if chain.shape[0] > _FEW_REGIMES and classes.max() == 0:
            self._equations = AverageReward(chain)
        else:
            weights = self._separate(classes, start)
        occupancy = np.zeros(len(classes))
        occupancy[self._solved] = self._equations.occupancy(weights, _ACCURACY)
        self.occupancy = by_regime(occupancy * (classes >= 0), chain)

    def _separate(self, classes: Indices, start: Floats) -> Floats:
        """Set up the closed classes apart from the transient states. Returns each one's chance."""
        chain = self._chain
        if chain.switching.nnz * chain.all_moves.nnz / chain.shape[0] > _MOST_ENTRIES:
            raise NoExactScoreError(
                "Under this agent the charge can settle in several separate ranges, which is too "
                "much for evaluate with so many regimes; use simulate."
            )
        matrix, recurrent, transient = chain.matrix(), classes >= 0, classes < 0
        self._solved, self._leaving = recurrent, matrix[transient]
        self._equations = AverageReward(matrix[recurrent][:, recurrent], classes[recurrent])
        if transient.any():
            staying = self._leaving[:, transient]
            self._escape = LinearSystem(sparse.eye_array(staying.shape[0]) - staying)

        entering, reached = np.zeros((2, len(classes)))
        entering[-len(start) :] = start
        for state in np.flatnonzero(entering).tolist():
            if not reached[state]:
                reached[breadth_first_order(matrix, state, return_predecessors=False)] = 1
        weights = np.minimum(np.bincount(classes[recurrent], reached[recurrent]), 1.0)
        if weights.sum() > 1:
            visits = np.zeros(len(classes))
            if transient.any():
                visits[transient] = self._escape.solve(entering[transient], _ACCURACY, True)
            weights *= np.bincount(classes[recurrent], (entering + visits @ matrix)[recurrent])
            self.visits = by_regime(visits, chain)
        self._several = len(weights) > 1
        return weights

    def values(self, rewards: Floats) -> tuple[Floats, Floats]:
        """Each state's average reward and relative value."""
        flat, solved, transient = by_charge(rewards), self._solved, ~self._solved
        averages, values = np.zeros((2, len(flat)))
        averages[solved], values[solved] = self._equations.values(flat[solved], _ACCURACY)
        if transient.any():
            averages[transient] = (
                self._escape.solve(self._leaving @ averages, _ACCURACY)
                if self._several
                else averages[solved][0]
            )
            excess = (flat - averages)[transient] + self._leaving @ values
            values[transient] = self._escape.solve(excess, _ACCURACY)
        return by_regime(averages, self._chain), by_regime(values, self._chain)


def _closed_classes(chain: Chain) -> Indices:
    """`closed_classes`, in order of charge."""
    graph = chain.all_moves
    if chain.shape[0] > 1:  # A step is two edges: the switch, and then the move.
        graph = sparse.block_array([[None, chain.switches()], [graph, None]], format="csr")
    return closed_classes(graph, np.arange(np.prod(chain.shape)).reshape(chain.shape).T.ravel())


def closed_classes(graph: Any, nodes: Indices | slice = slice(None)) -> Indices:
    """For each of `nodes` of a sparse graph, its closed class from 0, or −1 if it is transient."""
    _, component = connected_components(graph, connection="strong")
    source, target = (component[ends] for ends in graph.nonzero())
    states = component[nodes]
    closed = ~np.isin(states, source[source != target])
    classes = np.full(len(states), -1)
    classes[closed] = np.unique(states[closed], return_inverse=True)[1]
    return classes
