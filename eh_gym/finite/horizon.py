"""A finite model over a set number of steps: backward induction, and a policy's visits.

Both work a step at a time on the one table, which holds no copy of itself for each step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.action_table import action_type, played_shares
from eh_gym.finite.long_run import Mean
from eh_gym.finite.matrices import EPSILON, Matrices, best_actions, check_no_overflow, over_actions
from eh_gym.finite.objective import Objective
from eh_gym.finite.optimum import Optimum
from eh_gym.finite.policy_iteration import OnIteration
from eh_gym.support.types import Floats


def horizon_optimum(
    matrices: Matrices,
    start: int,
    objective: Objective,
    accuracy: Accuracy,
    on_iteration: OnIteration,
) -> Optimum:
    """It is exact but for rounding, of which each state carries a bound from step to step."""
    assert objective.horizon
    shape, weight = (objective.horizon, len(matrices.states)), objective.weight
    values, policy = np.empty(shape), np.empty(shape, action_type(matrices.actions))
    ahead, doubts = np.zeros((2, shape[1]))
    worst_losses = np.zeros(matrices.rewards.shape)
    for step in reversed(range(objective.horizon)):
        with np.errstate(over="ignore", invalid="ignore"):
            worths = matrices.rewards + matrices.expect(weight * ahead)
            rounding = matrices.precision * matrices.expect(weight * abs(ahead))
            rounding += matrices.reward_errors
            policy[step] = best_actions(worths, rounding)
            chosen = worths.take(matrices.pairs(policy[step]))
            at_most = over_actions(worths + rounding + matrices.expect(weight * doubts))
        check_no_overflow(at_most)
        np.maximum(worst_losses, chosen[:, None] - worths, out=worst_losses)
        values[step], ahead, doubts = chosen, chosen, at_most - chosen + EPSILON * abs(chosen)
        if on_iteration:
            on_iteration()
    value, error = float(ahead[start]), float(doubts[start])
    mean = Mean(value, error, value - error)
    return Optimum(
        value=mean.rounded,
        lower=mean.lower,
        upper=value + error,
        converged=accuracy.is_met(mean, 2 * error),
        policy=policy,
        values=values,
        losses=worst_losses,
    )


class Visits(NamedTuple):
    """By state and action: how often a policy asks for it in an episode, on average."""

    plain: Floats
    discounted: Floats
    precision: float
    """The most that rounding has moved each, as a share of it."""


def episode_visits(
    matrices: Matrices,
    start: int,
    objective: Objective,
    chances_at: Callable[[int], Floats],
    on_iteration: OnIteration,
) -> Visits:
    """`chances_at(step)` is by state and action. An action that is not allowed is played as 0."""
    assert objective.horizon
    count = len(chances_at(0))  # Without the end of an episode, if that is a state.
    allowed = np.isfinite(matrices.rewards[:count])
    forwards = matrices.moves[: allowed.size, :count].T.tocsr()
    present, (plain, discounted) = np.eye(1, count, start)[0], np.zeros((2, *allowed.shape))
    for step in range(objective.horizon):
        asked = present[:, None] * chances_at(step)
        plain += asked
        discounted += objective.weight**step * asked
        present = forwards @ played_shares(allowed, asked).ravel()
        if on_iteration:
            on_iteration()
    # Roundings mostly cancel, so this estimate adds them as independent errors.
    terms = objective.horizon * (np.diff(forwards.indptr).max() + matrices.actions)
    precision = objective.horizon * EPSILON + np.sqrt(terms) * matrices.precision.max()
    return Visits(plain, discounted, float(precision))
