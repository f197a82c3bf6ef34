"""The equations of a chain with many regimes, solved by preconditioned GMRES.

The chain's matrix is never multiplied out. GMRES alone would need about as many iterations as the
chain takes to mix, so up to three preconditioners are applied in turn, each to the residual that
the one before left:

1. Gauss-Seidel along the charge, for regimes that last long;
2. Gauss-Seidel along the regimes, for a cycle such as the hours of a day;
3. a coarse-grid correction, as in multigrid, for what is slow in both directions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path
from scipy.sparse.linalg import splu

from eh_gym.chains.average_reward import anchors
from eh_gym.chains.linear_system import MOST_CYCLES, GaussSeidel, iterate
from eh_gym.grid.chain import Chain, side_by_side
from eh_gym.support.types import Floats

_LINGERING = 0.6  # The chance of staying in a regime from which sweeping its charges pays.
_COARSE_OPERATIONS = 1e8
_MOST_COARSE_NODES = 24
_COARSENING = 10  # At least. On a small grid, more nodes cost more to factor than they save.

# From (right-hand side, whether to transpose) to an approximate solution.
_Preconditioner = Callable[[Floats, bool], Floats]


class PreconditionedSystem:
    """h − P·h + h[last state] = right, with the states in order of charge."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        staying = chain.switching.diagonal()
        self._preconditioners: list[_Preconditioner] = []
        if staying.max() > _LINGERING:
            self._preconditioners.append(_sweep_along_charges(chain))
        if staying.mean() <= _LINGERING:
            self._preconditioners.append(_sweep_along_regimes(chain))
        if nodes := _affordable_nodes(chain):
            self._preconditioners.append(_coarse_grid_correction(chain, nodes))

    def _apply(self, values: Floats, transpose: bool) -> Floats:
        if not transpose:
            return np.asarray(values - self._chain.expect(values) + values[-1, -1])
        result = values - self._chain.advance(values)
        result[-1, -1] += values.sum()
        return result

    def solve(self, right: Floats, accuracy: float, transpose: bool = False) -> Floats:
        shape = self._chain.shape

        def apply(vector: Floats) -> Floats:
            return self._apply(vector.reshape(shape), transpose).ravel()

        def precondition(vector: Floats) -> Floats:
            wanted = vector.reshape(shape)
            found = self._preconditioners[0](wanted, transpose)
            for correct in self._preconditioners[1:]:
                found += correct(wanted - self._apply(found, transpose), transpose)
            return found.ravel()

        by_regime = right.reshape(shape[::-1]).T.ravel()
        return (
            iterate(apply, precondition, by_regime, accuracy, MOST_CYCLES)[0]
            .reshape(shape)
            .T.ravel()
        )


def _sweep_along_charges(chain: Chain) -> _Preconditioner:
    """Approximates the chain by one that never leaves its regime."""
    staying = sparse.diags_array(np.repeat(chain.switching.diagonal(), chain.shape[1]))
    sweep = GaussSeidel(sparse.eye_array(staying.shape[0]) - staying @ chain.all_moves)
    return lambda right, transpose: sweep.solve(right.ravel(), transpose).reshape(chain.shape)


def _sweep_along_regimes(chain: Chain) -> _Preconditioner:
    """Solves one phase after another: backwards for values, and forwards for occupancy.

    A phase is the set of regimes that are equally many moves from regime 0.
    """
    distance = shortest_path(chain.switching, unweighted=True, indices=0)
    phases = [np.flatnonzero(distance == steps) for steps in np.unique(distance)]
    moves = [side_by_side([chain.moves[regime] for regime in phase]) for phase in phases]
    switching = chain.switching.toarray()

    def neighbours(matrix: Floats) -> list[tuple[Any, Floats]]:
        linked = [np.flatnonzero(matrix[phase].any(axis=0)) for phase in phases]
        return [(to, matrix[np.ix_(phase, to)]) for phase, to in zip(phases, linked, strict=True)]

    after, before = neighbours(switching), neighbours(switching.T)

    def sweep(right: Floats, transpose: bool) -> Floats:
        found, moved = right.copy(), np.zeros_like(right)
        for index in range(len(phases)) if transpose else reversed(range(len(phases))):
            phase, shape = phases[index], (len(phases[index]), -1)
            others, chances = (before if transpose else after)[index]
            if transpose:
                found[phase] += ((chances @ moved[others]).ravel() @ moves[index]).reshape(shape)
                moved[phase] = found[phase]
            else:
                found[phase] += chances @ moved[others]
                moved[phase] = (moves[index] @ found[phase].ravel()).reshape(shape)
        return found

    return sweep


def _affordable_nodes(chain: Chain) -> int:
    """As many coarse nodes as can be factored cheaply, given how the regimes are linked."""
    rank = np.argsort(reverse_cuthill_mckee(chain.switching))
    source, target = chain.switching.nonzero()
    band = abs(rank[source] - rank[target]).max()
    nodes = round((_COARSE_OPERATIONS / len(rank) / int(band) ** 2) ** (1 / 3))
    return int(min(nodes, _MOST_COARSE_NODES, max(chain.shape[1] // _COARSENING, 2)))


def _coarse_grid_correction(chain: Chain, nodes: int) -> _Preconditioner:
    """Solves exactly for values that are linear between a few charges (Galerkin's method)."""
    regimes, fine = chain.shape
    knots = np.linspace(0, fine - 1, nodes)
    hats = np.column_stack([np.interp(np.arange(fine), knots, unit) for unit in np.eye(nodes)])
    moved = hats.T @ (chain.all_moves @ np.tile(hats, (regimes, 1))).reshape(regimes, fine, nodes)
    switching = chain.switching
    blocks = switching.data[:, None, None] * moved[switching.indices]
    size = regimes * nodes
    matrix = (
        sparse.kron(sparse.eye_array(regimes), sparse.csr_array(hats.T @ hats), "csr")
        - sparse.bsr_array(
            (blocks, switching.indices, switching.indptr), shape=(size, size)
        ).tocsr()
        + anchors(np.tile(hats.sum(axis=0), regimes), np.full(size, size - 1))
    )
    factors: Any = splu(matrix.tocsc())

    def solve(right: Floats, transpose: bool) -> Floats:
        coarse = factors.solve((right @ hats).ravel(), "T" if transpose else "N")
        return np.asarray(coarse.reshape(regimes, nodes) @ hats.T)

    return solve
