"""Solving a chain's sparse linear equations, however slowly the chain mixes."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from eh_gym.support.types import Floats, Indices

MOST_CYCLES = 12
_RESTART = 60
_MOST_STORED = 5 * 10**7  # Entries of GMRES's basis: 400 MB.
DENSE_SIZE = 400
_CHEAP_OPERATIONS = 1e8
_MOST_FACTOR_ENTRIES = 5e7
_SPARSEST = 3  # Entries in a row. With one successor for each state, nothing fills in.


class LinearSystem:
    """A square system whose unknowns are in order, as a battery's charges are.

    A chain that moves in small steps is nearly banded, and is factored. One that jumps would fill
    its factors in, so GMRES solves it; Gauss-Seidel sweeps carry it across the long drains between
    rare arrivals. If `blocks` numbers groups of neighbouring unknowns, each sweep starts from the
    best solution that is constant on them, as in multigrid. That carries it along slow drifts.
    """

    def __init__(self, matrix: Any, blocks: Indices | None = None) -> None:
        size, self._blocks = matrix.shape[0], blocks
        self._dense: Any = None
        self._factors: Any = None
        is_dense = isinstance(matrix, np.ndarray)
        if is_dense or size <= DENSE_SIZE or (size <= 3 * DENSE_SIZE and matrix.nnz > size**2 / 10):
            self._dense = scipy.linalg.lu_factor(matrix if is_dense else matrix.toarray())
            return
        self._matrix = matrix.tocsr()
        entries, operations = factoring_cost(self._matrix)
        self._can_factor = entries <= _MOST_FACTOR_ENTRIES
        if self._can_factor and operations <= _CHEAP_OPERATIONS:
            self._factor("NATURAL")
        elif self._matrix.nnz <= _SPARSEST * size:
            self._factor("COLAMD")

    def _factor(self, ordering: Any) -> None:
        self._factors = _factors(self._matrix, ordering, 0.01)

    @cached_property
    def _sweep(self) -> "GaussSeidel":
        return GaussSeidel(self._matrix)

    @cached_property
    def _block_factors(self) -> Any:
        assert self._blocks is not None
        return _factors(lumped(self._matrix, self._blocks), "NATURAL", 0.01)

    def _precondition(self, right: Floats, transpose: bool) -> Floats:
        if (blocks := self._blocks) is None:
            return self._sweep.solve(right, transpose)
        matrix, mode = (self._matrix.T, "T") if transpose else (self._matrix, "N")
        rough = self._block_factors.solve(np.bincount(blocks, right), mode)[blocks]
        return np.asarray(rough + self._sweep.solve(right - matrix @ rough, transpose))

    def solve(self, right: Floats, accuracy: float, transpose: bool = False) -> Floats:
        """The best solution found. Callers check its effect on their own results."""
        if self._dense is not None:
            solution = scipy.linalg.lu_solve(self._dense, right, trans=1 if transpose else 0)
        elif self._factors is not None:
            solution = self._factors.solve(right, "T" if transpose else "N")
        else:
            matrix = self._matrix.T if transpose else self._matrix
            # With blocks, two cycles that fail mean a chain that its caller should move on from.
            cycles = 2 if self._can_factor or self._blocks is not None else MOST_CYCLES
            precondition = partial(self._precondition, transpose=transpose)
            solution, failed = iterate(matrix.dot, precondition, right, accuracy, cycles)
            if failed and self._can_factor:
                self._factor("COLAMD")
                return self.solve(right, accuracy, transpose)
        return np.asarray(solution)


class GaussSeidel:
    """A preconditioner: one sweep up the unknowns and one down."""

    def __init__(self, matrix: Any) -> None:
        self._diagonal = matrix.diagonal()
        columns = matrix.tocsc()
        depths = columns.indices - np.arange(matrix.shape[0]).repeat(np.diff(columns.indptr))
        self._triangles: list[Any] = []
        for inside in (depths >= 0, depths <= 0):  # SciPy's tril and triu are far slower.
            triangle = columns.copy()
            triangle.data *= inside
            triangle.eliminate_zeros()
            self._triangles.append(_factors(triangle, "NATURAL", 0))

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


def _factors(matrix: Any, ordering: Any, pivot_threshold: float) -> Any:
    # SuperLU's wider panels pay only where the factors are far denser than these.
    return splu(matrix.tocsc(), ordering, pivot_threshold, relax=1, panel_size=1)


def lumped(matrix: Any, blocks: Indices) -> Any:
    """The sums of a sparse matrix over each block of rows and each block of columns."""
    members = sparse.csr_array((np.ones(len(blocks)), blocks, np.arange(len(blocks) + 1)))
    return members.T.tocsr() @ (matrix @ members)


def factoring_cost(matrix: Any) -> tuple[float, float]:
    """About how many entries and operations, for a CSR matrix with a full diagonal."""
    rows, columns = _filled_in(matrix), _filled_in(matrix.T.tocsr())
    return float(rows.sum() + columns.sum()), float(rows @ columns)


def _filled_in(rows: Any) -> Floats:
    """For each unknown, how many later rows begin at or before it. Elimination fills no others."""
    size = rows.shape[0]
    leftmost = np.minimum(np.minimum.reduceat(rows.indices, rows.indptr[:-1]), np.arange(size))
    return np.asarray(np.bincount(leftmost, minlength=size).cumsum() - np.arange(1.0, size + 1))
