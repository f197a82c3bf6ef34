"""A finite model's best discounted total, between two proven limits.

Take any values v, and let Tv be what the best action earns in one step and then gets of them. With
a discount γ, the optimum is within γ/(1 − γ) times the least and the greatest of Tv − v, added to
Tv. The policy that plays those best actions earns at least the lower limit.

Modified policy iteration usually narrows that quickly. It cannot with a discount very near 1, a
huge penalty or a tiny optimum. Those go to the long-run solver, as a model that keeps restarting.
"""

from typing import Any

import numpy as np

from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.long_run import Mean
from eh_gym.finite.matrices import EPSILON, Matrices, best_actions, myopic_actions, over_actions
from eh_gym.finite.optimum import Optimum, long_run_optimum
from eh_gym.finite.policy_iteration import OnIteration
from eh_gym.support.types import Floats, Indices

# At most, between two improvements of the policy.
_SWEEPS, _SWEEPS_ONCE_IT_STAYS, _SWEEPS_OF_THE_CORE = 20, 60, 250
_SWEEPS_A_LOOK, _SWEEPS_TO_FIND_THE_CORE = 5, 60
_PATIENCE = 15  # Policies in which the bracket must halve.
_AIM = 0.8  # Of the tolerance. The rest is for rounding.
_MANY_STATES, _FAR_AHEAD = 20_000, 15  # With fewer states or steps, a core saves no time.
_CORE, _OUTSIDE_THE_CORE = 1 / 10, 1e-3  # Shares of the states, and of the time.


def discounted_optimum(
    matrices: Matrices, start: int, discount: float, accuracy: Accuracy, on_iteration: OnIteration
) -> Optimum:
    with np.errstate(over="ignore", invalid="ignore"):  # The long-run solver will refuse that.
        values = _iterated_values(matrices, start, discount, accuracy, on_iteration)
        found = _proven(matrices, start, discount, accuracy, values)
    if not found.converged:
        found = _by_restarting(matrices, start, discount, accuracy, on_iteration)
    # Every action may tie, as when the reward is the state's alone. `Myopic` has its own way then.
    return found if discount else found._replace(policy=myopic_actions(matrices))


def _iterated_values(
    matrices: Matrices, start: int, discount: float, accuracy: Accuracy, on_iteration: OnIteration
) -> Floats:
    """By modified policy iteration, until their bracket is narrow enough or narrows too slowly."""
    values, ahead = np.zeros(len(matrices.states)), discount / (1 - discount)
    sweeper = _Sweeper(seeks_a_core=len(values) >= _MANY_STATES and ahead >= _FAR_AHEAD)
    policy, widths = None, []
    while True:
        worths = matrices.rewards + matrices.expect(discount * values)
        improved = worths.argmax(axis=1)
        best = worths.take(matrices.pairs(improved))
        rises = best - values
        least, most = rises.min(), rises.max()
        middle = (least + most) / 2
        widths.append(ahead * (most - least))
        wanted = _AIM * float(accuracy.aim(best[start] + ahead * middle))
        is_slow = len(widths) > _PATIENCE + 1 and widths[-1] > widths[-1 - _PATIENCE] / 2
        if widths[-1] <= wanted or is_slow or not np.isfinite(widths[-1]):
            return np.asarray(best + ahead * middle)
        sweeps = _SWEEPS_ONCE_IT_STAYS
        if policy is None or not np.array_equal(improved, policy):
            policy, sweeps = improved, _SWEEPS
            sweeper.play(discount * matrices.moves[matrices.pairs(policy)])
        # What all the rises share moves all the values alike, and is added at the end.
        values = values + sweeper.correction(rises - middle, sweeps, wanted / ahead)
        if on_iteration:
            on_iteration()


class _Sweeper:
    """Roughly solves x = rises + P·x, but for a constant, where P is a policy's discounted moves.

    A model's caps are often far beyond where a good policy goes. Its slow part is then a small
    core of the states, which gets many cheap sweeps of its own.
    """

    def __init__(self, seeks_a_core: bool) -> None:
        self._seeks_a_core, self._policies = seeks_a_core, 0
        self._core: Indices | None = None

    def play(self, moves: Any) -> None:
        self._moves, self._policies = moves, self._policies + 1
        # The first policies look too few steps ahead, and may go anywhere.
        if self._seeks_a_core and self._policies == 3:
            self._core = _core_of(moves)
        if (core := self._core) is not None:
            self._moves_in_the_core = moves[core][:, core]

    def correction(self, rises: Floats, sweeps: int, goal: float) -> Floats:
        """It stops early once a sweep's changes are within `goal` of one another."""
        correction = rises
        if (core := self._core) is not None:
            # Values are taken against the core's first state, as those outside it stand still.
            own, inside = rises[core], np.zeros(len(core))
            for sweep in range(1, _SWEEPS_OF_THE_CORE + 1):
                before, inside = inside, self._moves_in_the_core @ inside + own
                inside -= (shared := inside[0])
                if not sweep % _SWEEPS_A_LOOK and np.ptp(inside - before) <= goal:
                    break
            rises, correction = rises - shared, rises - shared
            correction[core] = inside
        for sweep in range(1, sweeps + 1):
            before, correction = correction, self._moves @ correction
            correction += rises
            if not sweep % _SWEEPS_A_LOOK and np.ptp(correction - before) <= goal:
                break
        return np.asarray(correction)


def _core_of(moves: Any) -> Indices | None:
    """A few states in which a chain soon is, wherever it starts. The most visited is first."""
    visits, backwards = np.ones(moves.shape[0]), moves.T
    for _ in range(_SWEEPS_TO_FIND_THE_CORE):
        visits = backwards @ visits
    by_visits = np.argsort(-visits)
    core, rest = np.split(by_visits, [int(_CORE * len(visits))])
    if visits[rest].sum() >= _OUTSIDE_THE_CORE * visits.sum():
        return None
    return np.append(core[0], np.sort(core[1:]))


def _proven(
    matrices: Matrices, start: int, discount: float, accuracy: Accuracy, values: Floats
) -> Optimum:
    """What these `values` prove, with every rounding allowed for."""
    worths = matrices.rewards + matrices.expect(discount * values)
    sizes = np.where(np.isfinite(worths), abs(worths), 0)
    errors = matrices.reward_errors + matrices.rounding(values) + 2 * EPSILON * sizes
    policy, ahead = best_actions(worths, errors), discount / (1 - discount)
    at_most, at_least = (
        over_actions(worths + errors),
        (worths - errors).take(matrices.pairs(policy)),
    )
    least, most = ahead * (at_least - values).min(), ahead * (at_most - values).max()
    lower, upper = float(at_least[start] + least), float(at_most[start] + most)
    best = over_actions(worths)
    values = best + (least + most) / 2
    mean = Mean(float(values[start]), (upper - lower) / 2, lower, can_cancel=False)
    return Optimum(
        value=mean.value,
        lower=lower,
        upper=upper,
        converged=accuracy.is_met(mean, upper - lower),
        policy=policy,
        values=values,
        losses=best[:, None] - worths,
    )


def _by_restarting(
    matrices: Matrices, start: int, discount: float, accuracy: Accuracy, on_iteration: OnIteration
) -> Optimum:
    """That model's rewards are these over 1 − γ, and so are its relative values and losses."""
    found = long_run_optimum(matrices.restarting(discount, start), start, accuracy, on_iteration)
    return found._replace(
        values=found.value + (1 - discount) * (found.values - found.values[start]),
        losses=(1 - discount) * found.losses,
        ends_in_a_dead_end=False,
    )
