"""Solving a battery chain's sparse linear equations, however slowly the chain mixes."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from eh_gym.support.types import Floats

MOST_CYCLES = 12
_RESTART = 60
_MOST_STORED = 5 * 10**7  # Entries of GMRES's basis: 400 MB.
DENSE_SIZE = 400
_CHEAP_OPERATIONS = 1e8
_MOST_FACTOR_ENTRIES = 5e7


class LinearSystem:
    """A square system whose unknowns are in order of charge.

    A chain that moves in small steps is nearly banded, and is factored. One that jumps would fill
    its factors in, so GMRES solves it; Gauss-Seidel sweeps carry it across the long drains between
    rare arrivals.
    """

    def __init__(self, matrix: Any) -> None:
        size = matrix.shape[0]
        self._dense: Any = None
        self._factors: Any = None
        is_dense = isinstance(matrix, np.ndarray)
        if is_dense or size <= DENSE_SIZE or (size <= 3 * DENSE_SIZE and matrix.nnz > size**2 / 10):
            self._dense = scipy.linalg.lu_factor(matrix if is_dense else matrix.toarray())
            return
        self._matrix = matrix.tocsr()
        below, above = (_reach(form) for form in (self._matrix, matrix.T.tocsr()))
        self._can_factor = below.sum() + above.sum() <= _MOST_FACTOR_ENTRIES
        if self._can_factor and below @ above <= _CHEAP_OPERATIONS:
            self._factor()

    def _factor(self) -> None:
        self._factors = splu(self._matrix.tocsc(), "NATURAL", diag_pivot_thresh=0.01)

    @cached_property
    def _sweep(self) -> "GaussSeidel":
        return GaussSeidel(self._matrix)

    def solve(self, right: Floats, accuracy: float, transpose: bool = False) -> Floats:
        """The best solution found. Callers check its effect on their own results."""
        if self._dense is not None:
            solution = scipy.linalg.lu_solve(self._dense, right, trans=1 if transpose else 0)
        elif self._factors is not None:
            solution = self._factors.solve(right, "T" if transpose else "N")
        else:
            matrix = self._matrix.T if transpose else self._matrix
            cycles = 2 if self._can_factor else MOST_CYCLES
            precondition = partial(self._sweep.solve, transpose=transpose)
            solution, failed = iterate(matrix.dot, precondition, right, accuracy, cycles)
            if failed and self._can_factor:
                self._factor()
                return self.solve(right, accuracy, transpose)
        return np.asarray(solution)


class GaussSeidel:
    """A preconditioner: one sweep up the unknowns and one down."""

    def __init__(self, matrix: Any) -> None:
        self._diagonal = matrix.diagonal()
        self._triangles: Any = tuple(
            splu(triangle(matrix, format="csc"), "NATURAL", diag_pivot_thresh=0)
            for triangle in (sparse.tril, sparse.triu)
        )

    def solve(self, right: Floats, transpose: bool) -> Floats:
        first, second = self._triangles[::-1] if transpose else self._triangles
        mode = "T" if transpose else "N"
        return np.asarray(second.solve(self._diagonal * first.solve(right, mode), mode))


def iterate(
    apply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    right: Floats,
    accuracy: float,
    cycles: int,
) -> tuple[Floats, int]:
    """Solve apply(x) = right by GMRES, with a right preconditioner. Returns (x, failure)."""
    system = LinearOperator(
        (len(right),) * 2, lambda vector: apply(precondition(vector)), dtype=float
    )
    restart = min(_RESTART, max(_MOST_STORED // len(right), 10))
    solution, failed = gmres(system, right, rtol=accuracy, restart=restart, maxiter=cycles)
    return precondition(solution), failed


def _reach(rows: Any) -> Floats:
    """How far each row extends to the left of the diagonal. Elimination fills no further."""
    leftmost = np.minimum.reduceat(rows.indices, rows.indptr[:-1])
    return np.asarray(np.maximum(np.arange(rows.shape[0]) - leftmost, 0), np.float64)
