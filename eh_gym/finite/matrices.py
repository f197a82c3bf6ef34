"""A finite model as arrays, with a bound on what float64 gets wrong in them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sparse

from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.types import Flags, Floats, Indices

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Matrices:
    """`moves` has a row for each pair. The other arrays are by state and action."""

    states: Any
    moves: Any
    rewards: Floats
    """The mean reward, or −∞ if the action is not allowed."""
    reward_errors: Floats
    """How far rounding may have moved each of `rewards`."""
    precision: Floats
    """The most that a mean over a pair's outcomes is off, as a share of the mean of their sizes."""

    @classmethod
    def of(cls, problem: FiniteProblem) -> Self:
        table, by_action = problem.table, problem.allowed.shape
        shape = problem.allowed.size, len(problem.states)
        columns = table.successors, table.offsets.astype(np.int32)
        weighted = sparse.csr_array((table.chances * table.rewards, *columns), shape=shape)
        means = np.where(problem.allowed, _row_sums(weighted).reshape(by_action), -np.inf)
        sizes = _row_sums(weighted, abs(weighted.data)).reshape(by_action)
        moves = sparse.csr_array((table.chances, *columns), shape=shape, copy=True)
        moves.sum_duplicates()
        precision = (np.diff(table.offsets).reshape(by_action) + 4) * EPSILON
        return cls(problem.states, moves, means, precision * sizes, precision)

    @property
    def actions(self) -> int:
        return int(self.rewards.shape[1])

    def pairs(self, policy: Indices) -> Indices:
        """`policy` has an allowed action for each state."""
        return np.arange(len(policy)) * self.actions + policy

    def under(self, policy: Indices, kept: Flags) -> "Matrices":
        """The model with only that action, on the `kept` states, which it must never leave."""
        pairs = self.pairs(policy)[kept]
        columns = (
            x.take(pairs)[:, None] for x in (self.rewards, self.reward_errors, self.precision)
        )
        return Matrices(self.states[kept], self.moves[pairs][:, kept], *columns)

    def paying(self, rewards: Floats) -> Self:
        return replace(self, rewards=rewards, reward_errors=np.zeros_like(rewards))

    def negated(self) -> Self:
        return replace(self, rewards=-self.rewards)

    @cached_property
    def graph(self) -> Any:
        """From state to state: where any action can lead."""
        return self.graph_of(np.arange(self.rewards.size))

    def graph_of(self, pairs: Indices) -> Any:
        links = np.ones(len(pairs)), (pairs // self.actions, pairs)
        return sparse.csr_array(links, shape=self.moves.shape[::-1]) @ self.moves

    def expect(self, values: Floats) -> Floats:
        """By state and action: the mean of the next state's value."""
        return np.reshape(self.moves @ values, self.rewards.shape)

    def rounding(self, values: Floats) -> Floats:
        """By state and action: the most that `expect(values)` less the state's own value is off."""
        sizes = abs(values)
        return self.precision * (self.expect(sizes) + sizes[:, None])

    def shaped(self, values: Floats) -> Self:
        """The model in which a step also earns the rise in `values`.

        No policy's long-run mean changes. The rises are taken before their mean, so the errors
        follow the differences between neighbouring states, however large the values are.
        """
        weighted = self.rises(values) * self.moves.data
        errors = self.reward_errors + self.precision * self.sums(abs(weighted))
        return replace(self, rewards=self.rewards + self.sums(weighted), reward_errors=errors)

    def rises(self, values: Any) -> Any:
        """For each entry of `moves`: the next state's value less the present one's."""
        entries_by_state = np.diff(self.moves.indptr[:: self.actions])
        return values.take(self.moves.indices) - values.repeat(entries_by_state)

    def sums(self, entries: Any) -> Floats:
        """By state and action: the sum of numbers that stand as the entries of `moves` do."""
        return _row_sums(self.moves, entries).reshape(self.rewards.shape)


def _row_sums(rows: Any, entries: Floats | None = None) -> Floats:
    """Of a sparse matrix, or of other `entries` in the same places."""
    if entries is not None:
        rows = sparse.csr_array((entries, rows.indices, rows.indptr), shape=rows.shape)
    return np.asarray(rows @ np.ones(rows.shape[1]))
