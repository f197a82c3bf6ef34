"""A finite model's linear algebra, and the exact long-run reward of a policy."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import breadth_first_order

from eh_gym.finite.problem import FiniteProblem
from eh_gym.grid.linear_system import LinearSystem
from eh_gym.grid.long_run import AverageReward, closed_classes
from eh_gym.support.types import Flags, Floats, Indices

# A slight discount keeps the equations regular when a chain all but falls apart. It is undone by
# solving again for what each solution leaves over.
DISCOUNT = 1 - 1e-8
_CORRECTIONS, _ACCURACY = 8, 1e-6
_TRANSIENT_DISCOUNT, _TRANSIENT_ACCURACY = 1 - 1e-13, 1e-12


class Matrices:
    """A problem's mean `rewards` and its sparse `moves`, each with a row for each pair."""

    def __init__(self, problem: FiniteProblem) -> None:
        self.problem, table = problem, problem.table
        shape = problem.allowed.size, len(problem.states)
        columns = table.successors, table.offsets.astype(np.int32)
        weighted = sparse.csr_array((table.chances * table.rewards, *columns), shape=shape)
        means: Any = weighted @ np.ones(shape[1])
        self.rewards: Floats = np.where(problem.allowed.ravel(), means, -np.inf)
        self.moves: Any = sparse.csr_array((table.chances, *columns), shape=shape, copy=True)
        self.moves.sum_duplicates()

    def pairs(self, policy: Indices) -> Indices:
        """`policy` has an allowed action for each state."""
        return np.arange(len(policy)) * self.problem.actions + policy

    def action_values(self, values: Floats) -> Floats:
        """By state and action: the mean reward plus the next state's mean value."""
        return np.reshape(self.rewards + self.moves @ values, self.problem.allowed.shape)

    def graph(self, pairs: Indices) -> Any:
        """From state to state: where any of these pairs can lead."""
        links = np.ones(len(pairs)), (pairs // self.problem.actions, pairs)
        return sparse.csr_array(links, shape=self.moves.shape[::-1]) @ self.moves

    @cached_property
    def _terms(self) -> int:
        return int(np.diff(self.problem.table.offsets).max())

    def rounding(self, values: Floats, rewards: Floats) -> float:
        """The most that float64 can get wrong in r + P·h − h."""
        sizes = abs(values).max() + abs(rewards).max()
        return float(2 * (self._terms + 4) * np.finfo(float).eps * sizes)


def reachable(graph: Any, state: int) -> Flags:
    reached = np.zeros(graph.shape[0], bool)
    reached[breadth_first_order(graph, state, return_predecessors=False)] = True
    return reached


class PolicyChain:
    """The Markov chain of a `policy`, from the start.

    It may be periodic, have a transient start, and end in any of several closed classes.

    Attributes:
        rewards: The mean reward in each state.
        settling: The mean number of steps before it reaches a closed class.
    """

    def __init__(self, matrices: Matrices, policy: Indices) -> None:
        self._matrices, start = matrices, matrices.problem.start_number
        pairs = matrices.pairs(policy)
        self.rewards, moves = matrices.rewards[pairs], matrices.moves[pairs]
        reached, classes = reachable(moves, start), closed_classes(moves)
        self._recurrent, transient = reached & (classes >= 0), reached & (classes < 0)
        self._within = moves[self._recurrent][:, self._recurrent]
        self._classes = np.unique(classes[self._recurrent], return_inverse=True)[1]
        self._equations = AverageReward(DISCOUNT * self._within, self._classes)

        # The chance that each state is the first of a closed class to be visited.
        entered, self.settling = (np.arange(len(policy)) == start).astype(float), 0.0
        if transient.any():
            leaving = moves[transient]
            staying = (
                sparse.eye_array(leaving.shape[0]) - _TRANSIENT_DISCOUNT * leaving[:, transient]
            )
            visits = LinearSystem(staying).solve(
                entered[transient], _TRANSIENT_ACCURACY, transpose=True
            )
            entered, self.settling = np.maximum(visits @ leaving, 0), float(visits.sum())
        self._entered = entered[self._recurrent]

    def average(self, by_state: Floats) -> tuple[float, float]:
        """The long-run mean of a number that each state has, and how far it may be off."""
        own = by_state[self._recurrent]
        (averages, values), excess = np.zeros((2, len(own))), own
        for _ in range(_CORRECTIONS):
            averages, values = np.add((averages, values), self._equations.values(excess, _ACCURACY))
            # For any h, a closed class's mean lies between the least and greatest of r + P·h − h.
            excess = own + self._within @ values - values - averages
            if abs(excess).max() <= (rounding := self._matrices.rounding(values, own)):
                break
        error = abs(excess).max() + rounding
        # A chance that is not accounted for could end in any class.
        lost = 1 - self._entered.sum()
        mean = self._entered @ averages + lost * averages.mean()
        return float(mean), float(error + abs(lost) * np.ptp(averages))

    def memory(self) -> float:
        """For about how many steps the slowest part of the state remembers where it was."""
        longest = max(self.settling, 1.0)
        for part in self._matrices.problem.states[self._recurrent].T:
            if spread := np.ptp(part):
                values = self._equations.values(part / spread, _ACCURACY)[1]
                longest = max(longest, float(np.ptp(values)))
        return longest
