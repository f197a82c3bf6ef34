"""What a given policy earns on a finite problem, and its means per step, with no sampling.

A mean per step is that of a long run in which episodes follow one another. No discount weighs it.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.action_table import PolicyTable, played_shares
from eh_gym.finite.horizon import episode_visits
from eh_gym.finite.long_run import Mean, PolicyChain
from eh_gym.finite.matrices import Matrices, check_no_overflow, mean_by_pair, mean_by_state
from eh_gym.finite.policy_iteration import OnIteration
from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.types import Flags, Floats

_SHARE_TOLERANCE = 1e-8


class PolicyValue(ABC):
    """The figures of one policy. An action that is not allowed is played as 0."""

    def __init__(self, problem: FiniteProblem) -> None:
        self._problem = problem

    @abstractmethod
    def value(self, accuracy: Accuracy) -> Mean:
        """Under the problem's objective."""

    @abstractmethod
    def _per_step(self, amounts: Floats, errors: Floats, accuracy: Accuracy) -> Mean:
        """Of amounts by state and by the action that is asked for, with their rounding errors."""

    @abstractmethod
    def state_shares(self) -> tuple[Floats, float]:
        """Each state's share of the time, and about how far any may be off."""

    @property
    def settling(self) -> float:
        """The mean number of steps before the long run begins."""
        return 0.0

    def metric(self, by_outcome: Floats, accuracy: Accuracy) -> Mean:
        return self._per_step(*self._by_action_asked(by_outcome), accuracy)

    def share_of(self, flags: Flags) -> float:
        """Of the steps whose state and action asked for are flagged."""
        amounts = flags.astype(float)
        found = self._per_step(amounts, 0 * amounts, Accuracy(amounts, _SHARE_TOLERANCE))
        return min(max(found.value, 0.0), 1.0)

    def _by_action_asked(self, by_outcome: Floats) -> tuple[Floats, Floats]:
        allowed = self._problem.allowed
        means, errors = (
            np.where(allowed, x, x[:, :1]) for x in mean_by_pair(self._problem, by_outcome)
        )
        return means, errors


class _WithoutHorizon(PolicyValue):
    """From the policy's Markov chain."""

    def __init__(self, problem: FiniteProblem, asked: Floats, on_iteration: OnIteration) -> None:
        super().__init__(problem)
        self._asked, self._played = asked, played_shares(problem.allowed, asked)
        self._on_iteration = on_iteration

    def _chain_of(self, matrices: Matrices) -> PolicyChain:
        only_action = np.zeros(len(matrices.states), np.intp)
        return PolicyChain(matrices, only_action, self._problem.start_number)

    @cached_property
    def _chain(self) -> PolicyChain:
        return self._chain_of(Matrices.of(self._problem, back_to_back=True).following(self._played))

    def value(self, accuracy: Accuracy) -> Mean:
        problem = self._problem
        if problem.discount is None:
            chain = self._chain
        else:
            matrices = Matrices.of(problem).following(self._played)
            chain = self._chain_of(matrices.restarting(problem.discount, problem.start_number))
        return chain.mean_reward(accuracy.aim, on_iteration=self._on_iteration)

    def _per_step(self, amounts: Floats, errors: Floats, accuracy: Accuracy) -> Mean:
        return self._chain.mean_of(*mean_by_state(self._asked, amounts, errors), accuracy.aim)

    def state_shares(self) -> tuple[Floats, float]:
        """They are checked by the mean of random amounts, which has a proof."""
        shares = self._chain.shares()
        amounts = np.random.default_rng(0).normal(size=len(shares))
        proven = self._chain.mean_of(amounts, 0 * amounts, Accuracy(amounts, _SHARE_TOLERANCE).aim)
        return shares, abs(float(shares @ amounts) - proven.value) + proven.error

    @property
    def settling(self) -> float:
        return self._chain.settling


class _WithHorizon(PolicyValue):
    """From one episode's mean visits. A mean per step is a mean total over the mean length."""

    def __init__(
        self, problem: FiniteProblem, policy: PolicyTable, on_iteration: OnIteration
    ) -> None:
        super().__init__(problem)
        self._visits = episode_visits(
            Matrices.of(problem),
            problem.start_number,
            problem.objective,
            policy.chances,
            on_iteration,
        )
        self._shares = self._visits.plain / self._visits.plain.sum()

    def _weighted(self, weights: Floats, amounts: Floats, errors: Floats) -> Mean:
        with np.errstate(over="ignore"):
            sizes = (weights * abs(amounts)).sum()
        check_no_overflow(sizes)
        total = float((weights * amounts).sum())
        error = float((weights * errors).sum() + self._visits.precision * sizes)
        return Mean(total, error, total - error)

    def value(self, accuracy: Accuracy) -> Mean:
        rewards = self._by_action_asked(self._problem.table.rewards)
        return self._weighted(self._visits.discounted, *rewards)

    def _per_step(self, amounts: Floats, errors: Floats, accuracy: Accuracy) -> Mean:
        return self._weighted(self._shares, amounts, errors)

    def state_shares(self) -> tuple[Floats, float]:
        return self._shares.sum(axis=1), self._visits.precision


def policy_value(
    problem: FiniteProblem, policy: PolicyTable, on_iteration: OnIteration = None
) -> PolicyValue:
    """`policy` must have the problem's states and actions, and serve its objective."""
    if problem.horizon:
        return _WithHorizon(problem, policy, on_iteration)
    return _WithoutHorizon(problem, policy.chances(), on_iteration)
