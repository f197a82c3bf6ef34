"""A finite model's best long-run mean, between two proven limits.

No policy earns more than the `UpperLimit`. The policy that was found with it earns what its
`PolicyChain` says, and that is the figure that is reported.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from eh_gym.chains.closed_classes import reachable
from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.equations import Layout
from eh_gym.finite.long_run import STOPPING, Mean, PolicyChain, Rounds
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.policy_iteration import OnIteration
from eh_gym.finite.upper_limit import UpperLimit
from eh_gym.support.types import Flags, Floats, Indices

_POLICYS_SHARE = 0.7  # Of the tolerance, for the bracket on what the policy earns.
# Where the optimum depends on the state, values differ by a reward over this, and must keep digits.
_STOPPING_IF_DEPENDENT = 1e-7
_PAST_THE_SLACK = 8  # Times a state's rounding: slack lowers its residual by less than this.
_ODDS_TOLERANCE = 1e-5  # Of the optimum. That chance of stopping allows little better.


class Optimum(NamedTuple):
    """The best value from the start, under any objective. It is from `lower` to `upper`."""

    value: float
    """What `policy` earns."""
    lower: float
    upper: float
    converged: bool
    policy: Indices
    values: Floats
    """These two by state, and with a horizon, by step and state."""
    losses: Floats
    """By state and action: what it gives up against the best one; with a horizon, at worst."""
    dependence: str | None = None
    """If the best mean reward is proven to depend on the state, two states that show it."""
    has_the_best_odds: bool = False
    """Luck decides the long run, and no action improves the odds."""
    ends_in_a_dead_end: bool = False
    """Whether `policy` ends where every action earns the same for good, unlike before."""

    @property
    def is_sure(self) -> bool:
        return self.converged or self.has_the_best_odds


def long_run_optimum(
    matrices: Matrices,
    start: int,
    accuracy: Accuracy,
    on_iteration: OnIteration,
    near: Optimum | None = None,
) -> Optimum:
    """Each round starts from the last one's values, centred where its policy spends its time.

    The first starts from the policy of `near`, the optimum for similar rewards, if that is given.
    """
    count = len(matrices.states)
    first = near.policy if near else matrices.rewards.argmax(axis=1)
    limit = UpperLimit(matrices, Layout(matrices), np.zeros(count, np.intp), first, np.zeros(count))
    upper, stopping, rounds = _greatest_lasting_reward(matrices), STOPPING, Rounds()
    chain: PolicyChain | None = None

    def aim_for_the_policy(means: Floats) -> Floats:
        return _POLICYS_SHARE * accuracy.aim(means)

    for _ in rounds:
        if chain:
            occupancy = np.zeros(count)
            occupancy[chain.recurrent] = chain.occupancy
            limit.centre_on(occupancy)
        limit.tighten(stopping, accuracy.aim, on_iteration)
        upper = min(upper, float(limit.by_state().max()))
        chain = PolicyChain(matrices, limit.policy, start)
        mean = chain.mean_reward(aim_for_the_policy, limit.values, on_iteration)
        dependence, width = _dependence(matrices, start, limit, mean), upper - mean.lower
        converged = accuracy.is_met(mean, width)
        if dependence and stopping == STOPPING:
            stopping = _STOPPING_IF_DEPENDENT
        elif converged or width <= accuracy.aim(np.array(mean.value)):
            break
        rounds.note(width)
    assert chain
    residuals = limit.residuals()[0]
    return Optimum(
        value=min(mean.rounded, upper),
        lower=mean.lower or 0.0,  # Not -0.0.
        upper=upper,
        converged=converged,
        policy=limit.policy,
        values=limit.values,
        losses=residuals.max(axis=1, keepdims=True) - residuals,
        dependence=dependence,
        has_the_best_odds=bool(dependence and _has_the_best_odds(matrices, start, limit, mean)),
        ends_in_a_dead_end=_ends_in_a_dead_end(matrices, chain),
    )


def _greatest_lasting_reward(matrices: Matrices) -> float:
    """Of the actions that may be played for ever. It proves an optimum of exactly 0."""
    _, components = connected_components(matrices.graph, connection="strong")
    leaves = matrices.sums(matrices.rises(components) != 0) > 0
    return float((matrices.rewards + matrices.reward_errors)[~leaves].max())


def _dependence(matrices: Matrices, start: int, limit: UpperLimit, mean: Mean) -> str | None:
    """The start reaches every state, so if any two differ, then one is worse than the start."""
    residuals, errors = limit.residuals()
    worst = int((residuals + _PAST_THE_SLACK * errors).max(axis=1).argmin())
    most = (residuals + errors).max(axis=1)[reachable(matrices.graph, worst)].max()
    if most >= mean.value - mean.error:
        return None
    first, other = (tuple(matrices.states[each].tolist()) for each in (start, worst))
    return f"{mean.value:z.4g} from {first} and {residuals[worst].max():z.4g} from {other}"


def _has_the_best_odds(matrices: Matrices, start: int, limit: UpperLimit, mean: Mean) -> bool:
    """Whether the states' greatest residuals, as their mean rewards, solve Bellman's equations.

    They do if no action leads to higher ones on average. No policy then beats the start's.
    """
    gains = limit.by_state()
    rise = (matrices.expect(gains) - gains[:, None])[np.isfinite(matrices.rewards)].max()
    doubt = max(rise, abs(gains[start] - mean.value), mean.error)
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
