"""Solving a battery chain's sparse linear equations, however slowly the chain mixes."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from eh_gym.support.types import Floats

_DENSE_SIZE = 400
_CHEAP_OPERATIONS = 1e8
_MOST_FACTOR_ENTRIES = 5e7


class LinearSystem:
    """A square system whose unknowns are in order of charge.

    A chain that moves in small steps is nearly banded, and is factored. One that jumps would fill
    its factors in, so GMRES solves it; Gauss-Seidel sweeps carry it across the long drains between
    rare arrivals.
    """

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix.tocsr()
        size = matrix.shape[0]
        self._dense: Any = None
        self._factors: Any = None
        if size <= _DENSE_SIZE or (size <= 3 * _DENSE_SIZE and matrix.nnz > size**2 / 10):
            self._dense = scipy.linalg.lu_factor(matrix.toarray())
            return
        below, above = (_reach(form) for form in (self._matrix, matrix.T.tocsr()))
        self._can_factor = below.sum() + above.sum() <= _MOST_FACTOR_ENTRIES
        if self._can_factor and below @ above <= _CHEAP_OPERATIONS:
            self._factor()

    def _factor(self) -> None:
        self._factors = splu(self._matrix.tocsc(), "NATURAL", diag_pivot_thresh=0.01)

    @cached_property
    def _sweeps(self) -> tuple[Any, Floats, Any]:
        diagonal = self._matrix.diagonal()
        lower, upper = (
            splu(triangle(self._matrix, format="csc"), "NATURAL", diag_pivot_thresh=0)
            for triangle in (sparse.tril, sparse.triu)
        )
        return lower, diagonal, upper

    def solve(self, right: Floats, accuracy: float, transpose: bool = False) -> Floats:
        """The best solution found. Callers check its effect on their own results."""
        matrix = self._matrix.T if transpose else self._matrix
        if self._dense is not None:
            solution = scipy.linalg.lu_solve(self._dense, right, trans=1 if transpose else 0)
        elif self._factors is not None:
            solution = self._factors.solve(right, "T" if transpose else "N")
        else:
            solution, failed = self._iterate(matrix, right, accuracy, transpose)
            if failed and self._can_factor:
                self._factor()
                return self.solve(right, accuracy, transpose)
        return np.asarray(solution)

    def _iterate(
        self, matrix: Any, right: Floats, accuracy: float, transpose: bool
    ) -> tuple[Floats, int]:
        lower, diagonal, upper = self._sweeps
        first, second, mode = (upper, lower, "T") if transpose else (lower, upper, "N")

        def sweep(vector: Floats) -> Floats:
            return np.asarray(second.solve(diagonal * first.solve(vector, mode), mode))

        swept = LinearOperator(matrix.shape, lambda vector: matrix @ sweep(vector), dtype=float)
        cycles = 2 if self._can_factor else 12
        solution, failed = gmres(swept, right, rtol=accuracy, restart=60, maxiter=cycles)
        return sweep(solution), failed


def _reach(rows: Any) -> Floats:
    """How far each row extends to the left of the diagonal. Elimination fills no further."""
    leftmost = np.minimum.reduceat(rows.indices, rows.indptr[:-1])
    return np.asarray(np.maximum(np.arange(rows.shape[0]) - leftmost, 0), np.float64)
