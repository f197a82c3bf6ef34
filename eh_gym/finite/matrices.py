"""A finite model as arrays, with a bound on what float64 gets wrong in them."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import scipy.sparse as sparse

from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags, Floats, Indices

EPSILON = float(np.finfo(float).eps)
_FEW_ACTIONS = 16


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
    def of(cls, problem: FiniteProblem, back_to_back: bool = False) -> Self:
        """The end of an episode is one more state, the last, which earns 0 for ever.

        If episodes are played `back_to_back`, it leads to the start instead.
        """
        table, states = problem.table, problem.states
        chances, successors, offsets = table.chances, table.successors, table.offsets
        rewards, reward_errors = mean_by_pair(problem, table.rewards)
        rewards[~problem.allowed], precision = -np.inf, _precision(problem)
        if problem.can_end and back_to_back:
            successors = successors.copy()
            successors[successors == len(states)] = problem.start_number
        elif problem.can_end:
            chances, successors = np.append(chances, 1), np.append(successors, len(states))
            offsets = np.append(offsets, np.full(problem.actions, len(chances)))
            states = np.vstack([states, states.max(axis=0) + 1])
            rewards = np.vstack([rewards, np.where(np.arange(problem.actions), -np.inf, 0)])
            reward_errors, precision = (with_a_row_of_0(x) for x in (reward_errors, precision))
        columns = successors.astype(np.int32), offsets.astype(np.int32)
        moves = sparse.csr_array((chances.copy(), *columns), shape=(rewards.size, len(states)))
        moves.sum_duplicates()
        return cls(states, moves, rewards, reward_errors, precision)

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

    def following(self, chances: Floats) -> "Matrices":
        """The model whose one action is drawn with these `chances`, by state and allowed action."""
        if len(chances) < len(self.states):  # The end has only action 0.
            chances = np.vstack([chances, np.eye(1, self.actions)])
        pairs = np.flatnonzero(chances)
        moves = self._weighing(pairs, chances.take(pairs)) @ self.moves
        moves.sort_indices()
        rewards, errors = mean_by_state(chances, self.rewards, self.reward_errors)
        precision = self.precision.max(axis=1, where=chances > 0, initial=0) + _mixing(chances)
        return Matrices(self.states, moves, *(x[:, None] for x in (rewards, errors, precision)))

    def restarting(self, discount: float, start: int) -> "Matrices":
        """A model whose long-run mean is this one's discounted total from `start`.

        After each step it goes back to the start with the chance 1 − `discount`. So a run is a
        row of episodes whose mean total is the discounted one, and whose mean length is known.
        """
        pairs, back = np.flatnonzero(np.isfinite(self.rewards)), 1 - discount
        places = pairs.astype(np.int32), np.full(len(pairs), start, np.int32)
        restarts = sparse.csr_array((np.full(len(pairs), back), places), shape=self.moves.shape)
        with np.errstate(over="ignore"):
            rewards, errors = self.rewards / back, self.reward_errors / back
        check_no_overflow(rewards.take(pairs))
        # The errors are at least five roundings of each reward, and this adds two.
        precision = self.precision + 2 * EPSILON
        return Matrices(
            self.states, discount * self.moves + restarts, rewards, 1.5 * errors, precision
        )

    def paying(self, rewards: Floats, errors: Floats | None = None) -> Self:
        errors = np.zeros_like(rewards) if errors is None else errors
        return replace(self, rewards=rewards, reward_errors=errors)

    def negated(self) -> Self:
        return replace(self, rewards=-self.rewards)

    @cached_property
    def graph(self) -> Any:
        """From state to state: where any action can lead."""
        return self.graph_of(np.arange(self.rewards.size))

    def graph_of(self, pairs: Indices) -> Any:
        return self._weighing(pairs, np.ones(len(pairs))) @ self.moves

    def _weighing(self, pairs: Indices, weights: Floats) -> Any:
        """From each state to those of its `pairs`."""
        places = (each.astype(np.int32) for each in (pairs // self.actions, pairs))
        return sparse.csr_array((weights, tuple(places)), shape=self.moves.shape[::-1])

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


def mean_by_pair(problem: FiniteProblem, amounts: Floats) -> tuple[Floats, Floats]:
    """By state and action: the mean of `amounts` by outcome, and how far rounding may move it."""
    table, shape = problem.table, problem.allowed.shape
    columns = table.successors, table.offsets.astype(np.int32)
    size = problem.allowed.size, len(problem.states) + 1
    weighted = sparse.csr_array((table.chances * amounts, *columns), shape=size)
    sizes = _row_sums(weighted, abs(weighted.data)).reshape(shape)
    return _row_sums(weighted).reshape(shape), _precision(problem) * sizes


def mean_by_state(chances: Floats, amounts: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The same by state, of amounts by state and action, if the actions have these `chances`."""
    weighted = chances * np.where(chances > 0, amounts, 0)
    rounding = _mixing(chances) * abs(weighted).sum(axis=1)
    return weighted.sum(axis=1), (chances * errors).sum(axis=1) + rounding


def _precision(problem: FiniteProblem) -> Floats:
    return np.reshape((np.diff(problem.table.offsets) + 4) * EPSILON, problem.allowed.shape)


def _mixing(chances: Floats) -> Floats:
    """By state: the share by which a mean over its actions is off. A sure action's is exact."""
    return np.asarray(2 * EPSILON * (np.count_nonzero(chances, axis=1) - 1))


def with_a_row_of_0(by_state: Floats) -> Floats:
    """For the end of an episode."""
    return np.concatenate([by_state, np.zeros_like(by_state[:1])])


def over_actions(worths: Floats) -> Floats:
    """By state: the greatest. NumPy's own `max` is slow along a short axis."""
    are_few = worths.shape[1] <= _FEW_ACTIONS
    return np.asarray(reduce(np.maximum, worths.T) if are_few else worths.max(axis=1))


def best_actions(worths: Floats, errors: Floats) -> Indices:
    """By state: the first of the actions that are best, as far as their `errors` let one tell."""
    least_of_the_best = over_actions(worths - errors)[:, None]
    return np.asarray((worths + errors >= least_of_the_best).argmax(axis=1))


def myopic_actions(matrices: Matrices) -> Indices:
    """By state: the highest of the actions with the best mean reward in this one step."""
    from_the_top = best_actions(matrices.rewards[:, ::-1], matrices.reward_errors[:, ::-1])
    return matrices.actions - 1 - from_the_top


def check_no_overflow(sums: Floats) -> None:
    if not (abs(sums) < np.finfo(float).max / 4).all():
        raise InputError(
            "Sums of this model's rewards overflow float64; keep penalties under 1e250, or "
            "yield nothing for an action that is not allowed."
        )


def _row_sums(rows: Any, entries: Floats | None = None) -> Floats:
    """Of a sparse matrix, or of other `entries` in the same places."""
    if entries is not None:
        rows = sparse.csr_array((entries, rows.indices, rows.indptr), shape=rows.shape)
    return np.asarray(rows @ np.ones(rows.shape[1]))
