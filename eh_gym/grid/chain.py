"""The Markov chain of (regime, leftover) under a policy, shared by the solver and the evaluator.

The regime is that of the block just played. A step switches it, and then moves the charge as the
new regime does. Arrays over the states have a row for each regime and a column for each node.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from eh_gym.support.types import Floats


class Chain:
    """`switching` is the regimes' sparse matrix, and `moves` has each regime's between nodes."""

    def __init__(self, switching: Any, moves: list[Any]) -> None:
        self.switching, self.moves = switching, moves
        self.shape = len(moves), moves[0].shape[1]

    @cached_property
    def all_moves(self) -> Any:
        return side_by_side(self.moves)

    def expect(self, values: Floats) -> Floats:
        """The mean of `values` one step after each state."""
        return np.asarray(self.switching @ (self.all_moves @ values.ravel()).reshape(self.shape))

    def advance(self, mass: Floats) -> Floats:
        """Where `mass` is one step later."""
        return np.reshape((self.switching.T @ mass).ravel() @ self.all_moves, self.shape)

    def switches(self) -> Any:
        """The first half of a step, as a matrix over all the states."""
        return sparse.kron(self.switching, sparse.eye_array(self.shape[1]), "csr")

    def matrix(self) -> Any:
        """The whole step, with the states in order of charge, as `values.T.ravel()` has them."""
        if len(self.moves) == 1:
            return self.moves[0]
        regimes, nodes = self.shape
        moves, switching = self.all_moves.tocoo(), self.switching.toarray()
        (entered, source), target = np.divmod(moves.row, nodes), moves.col % nodes
        left, move = np.nonzero(switching[:, entered])
        chances = switching[left, entered[move]] * moves.data[move]
        places = source[move] * regimes + left, target[move] * regimes + entered[move]
        return sparse.csr_array((chances, places), shape=(regimes * nodes,) * 2)


def side_by_side(blocks: list[Any]) -> Any:
    """The block-diagonal matrix of equal, square CSR blocks. SciPy's own is far slower."""
    if len(blocks) == 1:
        return blocks[0]
    size = blocks[0].shape[0]
    columns = np.concatenate([block.indices + index * size for index, block in enumerate(blocks)])
    lengths = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)])
    data = np.concatenate([block.data for block in blocks])
    starts = np.cumsum(lengths, dtype=columns.dtype)
    return sparse.csr_array((data, columns, starts), shape=(len(blocks) * size,) * 2)
