"""A finite model's optimum, between two proven limits.

No policy earns more than the `UpperLimit`. The policy that was found with it earns what its
`PolicyChain` says, and that is the figure that is reported.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from eh_gym.chains.closed_classes import reachable
from eh_gym.finite.action_table import ActionTable
from eh_gym.finite.equations import Layout
from eh_gym.finite.long_run import STOPPING, Mean, PolicyChain, Rounds
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.upper_limit import UpperLimit
from eh_gym.support.progress import progress_bar
from eh_gym.support.results import Solution
from eh_gym.support.types import Flags, Floats, Indices

_RELATIVE_TOLERANCE = 1e-8
_POLICYS_SHARE = 0.7  # Of the tolerance, for the bracket on what the policy earns.
_SMALLEST_MEAN = 1e-100  # Of the smallest reward. Each factor of 1,000 costs an iteration.
# Where the optimum depends on the state, values differ by a reward over this, and must keep digits.
_STOPPING_IF_DEPENDENT = 1e-7
_PAST_THE_SLACK = 8  # Times a state's rounding: slack lowers its residual by less than this.
_ODDS_TOLERANCE = 1e-5  # Of the optimum. That chance of stopping allows little better.


class Optimum(NamedTuple):
    """The best mean reward per step from the start. It is proven to be from `lower` to `upper`."""

    problem: FiniteProblem
    reward: float
    """What `policy` earns."""
    lower: float
    upper: float
    converged: bool
    is_sure: bool
    """It has converged, or else luck decides the long run and no action improves the odds."""
    policy: Indices
    values: Floats
    losses: Floats
    """By state and action: what it gives up against the best one."""
    dependence: str | None
    """If the best mean reward is proven to depend on the state, two states that show it."""
    ends_in_a_dead_end: bool
    """Whether `policy` ends where every action earns the same for good, unlike before."""

    @property
    def solution(self) -> Solution[ActionTable, Floats]:
        return Solution(
            throughput=self.reward,
            lower=self.lower,
            upper=self.upper,
            converged=self.converged,
            policy=ActionTable(self.problem, self.policy),
            values=self.values,
            outage_share=math.nan,
            is_sure=self.is_sure,
            objective=self.problem.unit,
        )


def smallest_reward(problem: FiniteProblem) -> float:
    """In size, of those that are not 0. It is a scale that no penalty can blow up."""
    sizes = abs(problem.table.rewards)
    return float(sizes.min(where=sizes > 0, initial=sizes.max()))


class Accuracy:
    """What is asked of a mean reward: an `absolute` tolerance, or else a share of that mean."""

    def __init__(self, problem: FiniteProblem, absolute: float | None) -> None:
        self._smallest_reward, self._absolute = smallest_reward(problem), absolute

    def aim(self, means: Floats) -> Floats:
        if self._absolute:
            return np.full_like(means, self._absolute)
        return _RELATIVE_TOLERANCE * np.maximum(abs(means), _SMALLEST_MEAN * self._smallest_reward)

    def is_met(self, chain: PolicyChain, mean: float, width: float) -> bool:
        """Whether a bracket is narrow enough for what `chain` earns, which is `mean`."""
        if self._absolute or mean:
            return width <= (self._absolute or _RELATIVE_TOLERANCE * abs(mean))
        # Gains and costs that cancel leave a rounding error. Costs alone may be small, but never 0.
        rewards, errors = chain.matrices.rewards, chain.matrices.reward_errors
        can_cancel = (rewards - errors).min() < 0 < (rewards + errors).max()
        return width <= (_RELATIVE_TOLERANCE * self._smallest_reward if can_cancel else 0)


def find_optimum(problem: FiniteProblem, accuracy: Accuracy) -> Optimum:
    """Each round starts from the last one's values, centred where its policy spends its time."""
    matrices, count = Matrices.of(problem), len(problem.states)
    myopic, one_class = matrices.rewards.argmax(axis=1), np.zeros(count, np.intp)
    limit = UpperLimit(matrices, Layout(matrices), one_class, myopic, np.zeros(count))
    upper, stopping, rounds = _greatest_lasting_reward(matrices), STOPPING, Rounds()
    chain: PolicyChain | None = None

    def aim_for_the_policy(means: Floats) -> Floats:
        return _POLICYS_SHARE * accuracy.aim(means)

    with progress_bar("solving", "iterations") as bar:
        for _ in rounds:
            if chain:
                occupancy = np.zeros(count)
                occupancy[chain.recurrent] = chain.occupancy
                limit.centre_on(occupancy)
            limit.tighten(stopping, accuracy.aim, bar.update)
            upper = min(upper, float(limit.by_state().max()))
            chain = PolicyChain(matrices, limit.policy, problem.start_number)
            mean = chain.mean_reward(aim_for_the_policy, limit.values, bar.update)
            dependence, width = _dependence(problem, matrices, limit, mean), upper - mean.lower
            converged = accuracy.is_met(chain, mean.rounded, width)
            if dependence and stopping == STOPPING:
                stopping = _STOPPING_IF_DEPENDENT
            elif converged or width <= accuracy.aim(np.array(mean.value)):
                break
            rounds.note(width)
    assert chain
    residuals = limit.residuals()[0]
    has_the_best_odds = bool(dependence and _has_the_best_odds(problem, matrices, limit, mean))
    return Optimum(
        problem=problem,
        reward=min(mean.rounded, upper),
        lower=mean.lower or 0.0,  # Not -0.0.
        upper=upper,
        converged=converged,
        is_sure=converged or has_the_best_odds,
        policy=limit.policy,
        values=limit.values,
        losses=residuals.max(axis=1, keepdims=True) - residuals,
        dependence=dependence,
        ends_in_a_dead_end=_ends_in_a_dead_end(matrices, chain),
    )


def _greatest_lasting_reward(matrices: Matrices) -> float:
    """Of the actions that may be played for ever. It proves an optimum of exactly 0."""
    _, components = connected_components(matrices.graph, connection="strong")
    leaves = matrices.sums(matrices.rises(components) != 0) > 0
    return float((matrices.rewards + matrices.reward_errors)[~leaves].max())


def _dependence(
    problem: FiniteProblem, matrices: Matrices, limit: UpperLimit, mean: Mean
) -> str | None:
    """The start reaches every state, so if any two differ, then one is worse than the start."""
    residuals, errors = limit.residuals()
    worst = int((residuals + _PAST_THE_SLACK * errors).max(axis=1).argmin())
    most = (residuals + errors).max(axis=1)[reachable(matrices.graph, worst)].max()
    if most >= mean.value - mean.error:
        return None
    other = tuple(problem.states[worst].tolist())
    return f"{mean.value:z.4g} from {problem.start} and {residuals[worst].max():z.4g} from {other}"


def _has_the_best_odds(
    problem: FiniteProblem, matrices: Matrices, limit: UpperLimit, mean: Mean
) -> bool:
    """Whether the states' greatest residuals, as their mean rewards, solve Bellman's equations.

    They do if no action leads to higher ones on average. No policy then beats the start's.
    """
    gains = limit.by_state()
    rise = (matrices.expect(gains) - gains[:, None])[problem.allowed].max()
    doubt = max(rise, abs(gains[problem.start_number] - mean.value), mean.error)
    return bool(doubt <= _ODDS_TOLERANCE * abs(mean.value))


def _ends_in_a_dead_end(matrices: Matrices, chain: PolicyChain) -> bool:
    allowed = np.isfinite(matrices.rewards)
    at_the_end = reachable(matrices.graph, int(chain.recurrent.argmax())) | chain.recurrent
    least, most = (matrices.rewards + sign * matrices.reward_errors for sign in (-1, 1))

    def are_equal(pairs: Flags) -> bool:
        return bool(least[pairs].max() <= most[pairs].min())

    # An end that pays more than any step before it is what the model is about.
    last = allowed & at_the_end[:, None]
    is_the_prize = least[last].min() > 0 and most[last].max() >= least.max()
    return are_equal(last) and not (are_equal(allowed) or is_the_prize)
