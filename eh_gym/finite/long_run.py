"""The exact long-run reward of a policy on a finite model."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from eh_gym.chains.closed_classes import Absorption, closed_classes, reachable
from eh_gym.finite.equations import Layout, PolicyEquations
from eh_gym.finite.matrices import EPSILON, Matrices
from eh_gym.finite.policy_iteration import OnIteration, Tolerance
from eh_gym.finite.upper_limit import UpperLimit
from eh_gym.support.types import Floats, Indices

STOPPING = 1e-12
"""See `PolicyIteration`. Rounds undo it, unless the states take longer than its inverse to mix."""
_MOST_ROUNDS, _PATIENCE = 40, 3
_ROUGH_DISCOUNT, _ROUGH_ACCURACY = 1 - 1e-10, 1e-4
_MOST_CORRECTIONS, _SETTLED_SHARES = 30, 1e-15
_TRANSIENT_DISCOUNT, _TRANSIENT_ACCURACY = 1 - 1e-13, 1e-12


class Mean(NamedTuple):
    """A mean or a total. It is within `error` of `value`, and is proven to be at least `lower`."""

    value: float
    error: float
    lower: float
    can_cancel: bool = True
    """Whether it may be made of both gains and costs."""

    @property
    def rounded(self) -> float:
        """The value, or 0 if it cannot be told from 0: no regret is a share of a rounding error."""
        return self.value if abs(self.value) > self.error else 0.0


class Rounds:
    """Counts the rounds of a refinement, for as long as they narrow what it is told of."""

    def __init__(self) -> None:
        self._narrowest, self._stalls = np.inf, 0

    def __iter__(self) -> Iterator[int]:
        for done in range(_MOST_ROUNDS):
            if self._stalls >= _PATIENCE:
                return
            yield done

    def note(self, width: float) -> None:
        self._stalls = 0 if width < self._narrowest / 2 else self._stalls + 1
        self._narrowest = min(self._narrowest, width)


class PolicyChain:
    """The Markov chain of a `policy`, from the state numbered `start`.

    It may be periodic, have a transient start, and end in any of several closed classes.

    Attributes:
        recurrent: Whether it visits each state in the long run.
        matrices: The model on those states, with that one action.
    """

    def __init__(self, matrices: Matrices, policy: Indices, start: int) -> None:
        self._start, self._moves = start, matrices.moves[matrices.pairs(policy)]
        reached, self._all_classes = reachable(self._moves, start), closed_classes(self._moves)
        self.recurrent = reached & (self._all_classes >= 0)
        self._transient = reached & ~self.recurrent
        self._classes = np.unique(self._all_classes[self.recurrent], return_inverse=True)[1]
        self.matrices = matrices.under(policy, self.recurrent)
        self._layout = Layout(self.matrices)

    @cached_property
    def _settling_and_chances(self) -> tuple[float, Floats]:
        """Only these are kept of its `Absorption`, whose factors can be large."""
        classes, first = self._all_classes, np.zeros(len(self._all_classes))
        first[self._start] = 1
        found = Absorption(
            self._moves, classes, self._transient, first, _TRANSIENT_ACCURACY, _TRANSIENT_DISCOUNT
        )
        return float(found.visits.sum()), found.chances()[np.unique(classes[self.recurrent])]

    @property
    def settling(self) -> float:
        """The mean number of steps before it reaches a closed class."""
        return self._settling_and_chances[0]

    @cached_property
    def _equations(self) -> PolicyEquations:
        return PolicyEquations(self._layout, _ROUGH_DISCOUNT * self.matrices.moves, self._classes)

    @cached_property
    def occupancy(self) -> Floats:
        """By recurrent state: roughly in proportion to its share of the time in its class."""
        return self._equations.occupancy(_ROUGH_ACCURACY)

    def mean_reward(
        self, tolerance: Tolerance, values: Floats | None = None, on_iteration: OnIteration = None
    ) -> Mean:
        """The policy's relative `values` in all the states, if they are known, save work."""
        known = None if values is None else values[self.recurrent]
        return self._mean(self.matrices, tolerance, known, on_iteration)

    def mean_of(self, amounts: Floats, errors: Floats, tolerance: Tolerance) -> Mean:
        """Of other `amounts` by state than the rewards, with their rounding `errors`."""
        columns = (each[self.recurrent, None] for each in (amounts, errors))
        return self._mean(self.matrices.paying(*columns), tolerance)

    def shares(self) -> Floats:
        """By state: its share of the time. Nothing proves them, so the caller checks them."""
        classes, moves = self._classes, self.matrices.moves
        # Flows between states alone lose no digits to a state that is seldom left.
        between = moves - sparse.diags_array(moves.diagonal())
        leaving, within = between.sum(axis=1), self.occupancy
        for _ in range(_MOST_CORRECTIONS):
            within = within / np.bincount(classes, within)[classes]
            correction = self._equations.visits(
                within @ between - within * leaving, _ROUGH_ACCURACY
            )
            within = np.maximum(within + correction, 0)
            if abs(correction).max() < _SETTLED_SHARES:
                break
        shares = np.zeros(len(self.recurrent))
        shares[self.recurrent] = (
            within * (self._class_chances / np.bincount(classes, within))[classes]
        )
        return shares

    @property
    def _class_chances(self) -> Floats:
        """Of ending in each."""
        count = self._classes.max() + 1
        chances = self._settling_and_chances[1] if count > 1 else np.ones(1)
        return chances / chances.sum() if chances.any() else np.full(count, 1 / count)

    def _mean(
        self,
        paid: Matrices,
        tolerance: Tolerance,
        values: Floats | None = None,
        on_iteration: OnIteration = None,
    ) -> Mean:
        lower, upper = self._bracket_by_class(paid, tolerance, values, on_iteration)
        means, errors = lower / 2 + upper / 2, upper / 2 - lower / 2
        rewards, rounding = paid.rewards, paid.reward_errors
        can_cancel = bool((rewards - rounding).min() < 0 < (rewards + rounding).max())
        if len(means) == 1:
            return Mean(float(means[0]), float(errors[0]), float(lower[0]), can_cancel)
        # A chance that is not accounted for could end in any class.
        chances, lost = self._class_chances, abs(1 - self._settling_and_chances[1].sum())
        error = chances @ (errors + EPSILON * abs(means)) + lost * np.ptp(means)
        return Mean(float(chances @ means), float(error), float(lower.min()), can_cancel)

    def _bracket_by_class(
        self, paid: Matrices, tolerance: Tolerance, values: Floats | None, on_iteration: OnIteration
    ) -> tuple[Floats, Floats]:
        """A lower limit is the negative of an upper limit on the negative rewards."""
        only_action, classes = np.zeros(len(self._classes), np.intp), self._classes

        def greatest(by_state: Floats) -> Floats:
            by_class = np.full(classes.max() + 1, -np.inf)
            np.maximum.at(by_class, classes, by_state)
            return by_class

        def is_narrow() -> bool:
            return bool((upper - lower <= tolerance(np.minimum(abs(lower), abs(upper)))).all())

        rewards, errors = paid.rewards[:, 0], paid.reward_errors[:, 0]
        lower, upper = -greatest(errors - rewards), greatest(rewards + errors)
        first = np.zeros(len(classes)) if values is None else values
        above, below = UpperLimit(paid, self._layout, classes, only_action, first), None
        rounds = Rounds()
        for done in rounds:
            if done:
                above.centre_on(self.occupancy)
            if done or values is None:
                above.tighten(STOPPING, tolerance, on_iteration)
            residuals, errors = (each[:, 0] for each in above.residuals())
            upper = np.minimum(upper, greatest(residuals + errors))
            lower = np.maximum(lower, -greatest(errors - residuals))
            # The same values usually prove both limits, unless their slack is in the way.
            if done and not is_narrow():
                negated = paid.negated(), self._layout, classes, only_action
                below = below or UpperLimit(*negated, -above.values)
                below.centre_on(self.occupancy)
                below.tighten(STOPPING, tolerance, on_iteration)
                lower = np.maximum(lower, -greatest(below.by_state()))
            if is_narrow():
                break
            rounds.note(np.max(upper - lower))
        return lower, upper

    def memory(self) -> float:
        """For about how many steps the slowest part of the state remembers where it was."""
        longest = max(self.settling, 1.0)
        for part in self.matrices.states.T:
            if spread := np.ptp(part):
                values = self._equations.solve(part / spread, _ROUGH_ACCURACY)[1]
                longest = max(longest, float(np.ptp(values)))
        return longest
