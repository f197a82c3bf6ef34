"""A finite model's optimum Θ, by policy iteration, with a proof.

For any values h, let Th be each state's best reward plus the mean h of its successor. No policy
averages more than the greatest of Th − h over the states that it can reach, and the policy that is
greedy for h averages at least the least of it over the states that it visits. That holds for
periodic chains and transient starts too, and however well or badly the iteration converged.
"""

from typing import NamedTuple

import numpy as np

from eh_gym.finite.long_run import DISCOUNT, Matrices, PolicyChain, reachable
from eh_gym.finite.problem import FiniteProblem
from eh_gym.grid.long_run import AverageReward
from eh_gym.support.types import Floats, Indices

_RELATIVE_TOLERANCE, _TOLERANCE_AT_ZERO = 1e-8, 1e-10
_STEP_ACCURACY = 1e-2  # Each iteration corrects the one before, so this is ample.
_FINEST_ACCURACY = 1e-10
_MOST_ROUNDS, _MOST_ITERATIONS, _PATIENCE = 4, 1000, 3
_FEW_STATES, _FIRST_POLICIES, _SWEEPS = 200, 10, 100


class Optimum(NamedTuple):
    """The best mean reward per step from the start: `lower` ≤ Θ ≤ `upper` is proven."""

    problem: FiniteProblem
    reward: float
    lower: float
    upper: float
    tolerance: float
    policy: Indices
    values: Floats
    dependence: str | None
    """If the best mean reward is proven to depend on the state, two states that show it."""


def default_tolerance(mean: float, rewards: Floats) -> float:
    """A share of the `mean` reward, or of the `rewards` themselves if that is about 0."""
    return float(max(_RELATIVE_TOLERANCE * abs(mean), _TOLERANCE_AT_ZERO * abs(rewards).max()))


class _Greedy:
    """The policy that is greedy for `values`, and their residual Th − h."""

    def __init__(self, matrices: Matrices, values: Floats, ahead: Floats | None = None) -> None:
        action_values = matrices.action_values(values if ahead is None else ahead)
        self.policy: Indices = action_values.argmax(axis=1)
        self.pairs = matrices.pairs(self.policy)
        self.residual: Floats = action_values.take(self.pairs) - values
        self.rewards: Floats = matrices.rewards[self.pairs]
        self.rounding = matrices.rounding(values, self.rewards)

    def is_level(self, tolerance: float | None) -> bool:
        tolerance = tolerance or default_tolerance(abs(self.residual).min(), self.rewards)
        return bool(np.ptp(self.residual) <= max(tolerance / 2, 2 * self.rounding))


def find_optimum(matrices: Matrices, tolerance: float | None = None) -> Optimum:
    """Each round solves the slightly discounted problem, and so undoes the last one's discount."""
    values = _first_values(matrices, tolerance)
    for _ in range(_MOST_ROUNDS):
        values = _iterate_policy(matrices, values, tolerance)
        greedy = _Greedy(matrices, values)
        if greedy.is_level(tolerance):
            return _bracket(matrices, values, greedy, tolerance, None)
        if dependence := _dependence(matrices, greedy):
            return _bracket(matrices, values, greedy, tolerance, dependence)
    return _bracket(matrices, values, greedy, tolerance, None)


def _first_values(matrices: Matrices, tolerance: float | None) -> Floats:
    """Modified policy iteration, which comes near for far less than solving equations does."""
    values = np.zeros(len(matrices.problem.states))
    for _ in range(_FIRST_POLICIES if len(values) > _FEW_STATES else 0):
        greedy = _Greedy(matrices, values)
        if greedy.is_level(tolerance):
            break
        moves = matrices.moves[greedy.pairs]
        for _ in range(_SWEEPS):
            values = greedy.rewards + moves @ values
        values -= values.mean()
    return values


def _iterate_policy(matrices: Matrices, anchor: Floats, tolerance: float | None) -> Floats:
    """The values if each step may be the last, with a tiny chance, and `anchor` is then paid."""

    def discounted(values: Floats) -> Floats:
        return DISCOUNT * values + (1 - DISCOUNT) * anchor

    values, tried, stalled, least_spread = anchor, set(), 0, np.inf
    for iteration in range(_MOST_ITERATIONS):
        # On a long chain an iteration may improve just one more state, as a cheaper sweep does.
        for _ in range(iteration):
            values = matrices.action_values(discounted(values)).max(axis=1)
        values = values - values.mean()  # An offset would only cost digits.
        greedy = _Greedy(matrices, values, discounted(values))
        # A policy comes twice only if its values were inexact.
        stalled += hash(greedy.policy.tobytes()) in tried
        tried.add(hash(greedy.policy.tobytes()))
        if greedy.is_level(tolerance) or stalled > _PATIENCE:
            break
        # Several closed classes magnify errors, so these may not grow when the residual does.
        least_spread = min(least_spread, spread := np.ptp(greedy.residual))
        accuracy = max(_STEP_ACCURACY * least_spread / spread, _FINEST_ACCURACY)
        equations = AverageReward(DISCOUNT * matrices.moves[greedy.pairs])
        values = values + equations.values(greedy.residual - greedy.residual.mean(), accuracy)[1]
    return values


def _floor(matrices: Matrices, greedy: _Greedy, state: int) -> float:
    """What the greedy policy is proven to average from `state`."""
    visited = reachable(matrices.moves[greedy.pairs], state)
    return float(greedy.residual[visited].min()) - greedy.rounding


def _dependence(matrices: Matrices, greedy: _Greedy) -> str | None:
    problem, residual = matrices.problem, greedy.residual
    worst, best = int(residual.argmin()), int(residual.argmax())
    within_reach = reachable(matrices.graph(np.flatnonzero(problem.allowed)), worst)
    if residual[within_reach].max() + greedy.rounding >= _floor(matrices, greedy, best):
        return None
    return " and ".join(
        f"{residual[each]:z.4g} from {tuple(problem.states[each].tolist())}"
        for each in (best, worst)
    )


def _bracket(
    matrices: Matrices,
    values: Floats,
    greedy: _Greedy,
    tolerance: float | None,
    dependence: str | None,
) -> Optimum:
    lower = _floor(matrices, greedy, matrices.problem.start_number)
    upper = float(greedy.residual.max()) + greedy.rounding
    reward, error = (lower + upper) / 2, (upper - lower) / 2
    if not greedy.is_level(tolerance):
        reward, error = PolicyChain(matrices, greedy.policy).average(greedy.rewards)
    # So that no regret is given as a share of a rounding error.
    reward = min(max(reward if abs(reward) > error else 0.0, lower), upper)
    tolerance = tolerance or default_tolerance(reward, greedy.rewards)
    return Optimum(
        matrices.problem, reward, lower, upper, tolerance, greedy.policy, values, dependence
    )
