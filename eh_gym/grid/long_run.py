"""Long-run behaviour of a `Chain`: its average reward, relative values and occupancy."""

import numpy as np
import scipy.sparse as sparse

from eh_gym.chains.average_reward import AverageReward
from eh_gym.chains.closed_classes import Absorption, closed_classes, reachable
from eh_gym.grid.chain import Chain
from eh_gym.grid.preconditioned import PreconditionedSystem
from eh_gym.support.errors import NoExactScoreError
from eh_gym.support.types import Floats, Indices

_ACCURACY = 1e-9
_FEW_REGIMES = 2  # Up to so many, multiplying the matrix out and factoring it is quickest.
_MOST_ENTRIES = 5e7


def equations_of(chain: Chain) -> AverageReward:
    """For a chain with one closed class. They have the states in order of charge."""
    one_class = np.zeros(np.prod(chain.shape), np.intp)
    if chain.shape[0] <= _FEW_REGIMES:
        return AverageReward.of(chain.matrix(), one_class)
    return AverageReward(PreconditionedSystem(chain), one_class)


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
            self._equations = equations_of(chain)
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
        self._equations = AverageReward.of(matrix[recurrent][:, recurrent], classes[recurrent])
        entering = np.append(np.zeros(len(classes) - len(start)), start)
        self._absorption = Absorption(matrix, classes, transient, entering, _ACCURACY)
        reached = reachable(matrix, *np.flatnonzero(entering))
        weights = np.minimum(np.bincount(classes[recurrent], reached[recurrent]), 1.0)
        if weights.sum() > 1:
            weights *= self._absorption.chances()
            self.visits = by_regime(self._absorption.visits, chain)
        self._several = len(weights) > 1
        return weights

    def values(self, rewards: Floats) -> tuple[Floats, Floats]:
        """Each state's average reward and relative value."""
        flat, solved, transient = by_charge(rewards), self._solved, ~self._solved
        averages, values = np.zeros((2, len(flat)))
        averages[solved], values[solved] = self._equations.values(flat[solved], _ACCURACY)
        if transient.any():
            averages[transient] = (
                self._absorption.total(self._leaving @ averages)
                if self._several
                else averages[solved][0]
            )
            excess = (flat - averages)[transient] + self._leaving @ values
            values[transient] = self._absorption.total(excess)
        return by_regime(averages, self._chain), by_regime(values, self._chain)


def _closed_classes(chain: Chain) -> Indices:
    """`closed_classes`, in order of charge."""
    graph = chain.all_moves
    if chain.shape[0] > 1:  # A step is two edges: the switch, and then the move.
        graph = sparse.block_array([[None, chain.switches()], [graph, None]], format="csr")
    return closed_classes(graph, np.arange(np.prod(chain.shape)).reshape(chain.shape).T.ravel())
