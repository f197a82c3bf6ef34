"""Policy iteration on a finite model whose rewards may differ by many orders of magnitude.

Each state's rounding is judged by the values that its own equation holds. So a huge penalty in one
corner of a model blurs nothing elsewhere, and an action is changed only for a real gain.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eh_gym.chains.linear_system import DENSE_SIZE
from eh_gym.finite.equations import Layout, PolicyEquations
from eh_gym.finite.matrices import EPSILON, Matrices
from eh_gym.finite.thresholds import MovingThresholds
from eh_gym.support.types import Floats, Indices

Tolerance: TypeAlias = Callable[[Floats], Floats]
"""The error that is allowed in each of some mean rewards."""
OnIteration: TypeAlias = Callable[[], object] | None

_MOST_ITERATIONS, _PATIENCE = 1000, 3
_STEP_ACCURACY = 1e-3  # Each iteration corrects the one before, so this is ample.
_TOLERANCE_SHARE = 1 / 4  # A bracket holds three such errors.
_SLACK = 4  # Times a state's rounding, of which a solved residual may hold three.
_USUAL_POLICIES = 10  # A model that needs more has changes that spread by one state at a time.
_FIRST_POLICIES_SWEPT, _POLICIES_SWEPT, _SWEEPS_OF_EACH = 12, 3, 50
_HELPFUL_EXTENSION = 100  # States.
_VALUE_ITERATION_EVERY, _VALUE_ITERATION_SWEEPS = 4, 250


class _Residuals(NamedTuple):
    """How far some values are from solving the equations."""

    by_action: Floats
    """r + P·h − h − g, by state and action."""
    rounding: Floats
    """Of each of those."""
    noise: Floats
    """By state: the rounding of the policy's own residual and of g."""
    allowed: Floats
    """That noise, and a share of the tolerance."""


class PolicyIteration:
    """For the problem in which each step may be the last, and `anchor` is then paid.

    That tiny chance of `stopping` keeps the equations regular when a policy has several closed
    classes. It matters the less, the nearer `anchor` is to the true values.

    Each reward is raised by some slack, in proportion to its own rounding. So no rounding lifts a
    residual above the mean reward g, and g grows only by the slack of the states that are visited.

    Args:
        matrices: The model.
        layout: Its states' arrangement.
        references: For each state, the one whose value counts as 0. States that share one share g.
        policy: The first one.
        anchor: The first values.
        stopping: The chance.
        tolerance: Of g.
    """

    def __init__(
        self,
        matrices: Matrices,
        layout: Layout,
        references: Indices,
        policy: Indices,
        anchor: Floats,
        stopping: float,
        tolerance: Tolerance,
    ) -> None:
        self._matrices, self._layout, self._references = matrices, layout, references
        self._classes = np.unique(references, return_inverse=True)[1]
        # Slack grows with the values, so a discount that is too slight would let them run away.
        self._stopping = max(stopping, 4 * _SLACK * matrices.precision.max())
        self._rewards = matrices.rewards + self._stopping * matrices.expect(anchor)
        self._tolerance = tolerance
        self.policy, self.values = policy, anchor
        self._solved: tuple[Indices, PolicyEquations] | None = None
        self._unhelped = 0

    def run(self, on_iteration: OnIteration) -> None:
        """Improve `policy` and `values` until they solve the problem, or improve no further."""
        if self._error(self._residuals()):
            self._take(self.policy, _FIRST_POLICIES_SWEPT if self._matrices.actions > 1 else 0)
        tried: set[int] = set()
        stalls, last_error, trusted_error = 0, np.inf, np.inf
        for _ in range(_MOST_ITERATIONS):
            residuals = self._residuals()
            error = self._error(residuals)
            # Several closed classes magnify errors, so policies must not chase ever larger ones.
            improved = self._improved(residuals, error) if error <= trusted_error else self.policy
            if is_stable := np.array_equal(improved, self.policy):
                stalls, last_error = stalls + 1 if error > last_error / 2 else 0, error
            else:  # A policy comes twice only if its values were inexact.
                stalls, last_error = stalls + (hash(improved.tobytes()) in tried), np.inf
                tried.add(hash(improved.tobytes()))
            if (is_stable and not error) or stalls > _PATIENCE:
                return
            if is_stable:
                self._add(self._correction(self.policy, residuals)[1])
            else:
                lead = residuals.by_action.take(self._matrices.pairs(improved)).max()
                trusted_error = min(trusted_error, lead)
                if len(tried) <= _USUAL_POLICIES:
                    self._take(improved, _POLICIES_SWEPT)
                else:
                    self._take_and_spread(improved, residuals)
            if on_iteration:
                on_iteration()

    def _take(self, policy: Indices, swept: int) -> None:
        """Solve for `policy`, or for a better one that cheap sweeps of so many policies find."""
        self.policy, residuals = policy, self._residuals()
        for _ in range(swept if len(policy) > DENSE_SIZE else 0):
            moves, own = self._moves(self.policy), self._own(self.policy, residuals)
            correction = own
            for _ in range(_SWEEPS_OF_EACH):
                correction = own + moves @ correction
            residuals = self._add_and_improve(correction)
        self._add(self._correction(self.policy, residuals)[1])

    def _take_and_spread(self, policy: Indices, residuals: _Residuals) -> None:
        """Solve for `policy` with its thresholds moved on, or else after some value iteration."""
        extended, self.policy = self._thresholds.extended(self.policy, policy), policy
        if not np.array_equal(extended, policy):
            gains, correction = self._correction(extended, residuals)
            # A threshold among states that are never visited changes g only by rounding.
            gains[abs(gains) < _STEP_ACCURACY * residuals.allowed[self._references]] = 0
            rise = gains + self._stopping * (correction - correction[self._references])
            if rise.mean() > 0:
                if np.count_nonzero(extended != policy) >= _HELPFUL_EXTENSION:
                    self._unhelped = 0
                self.policy = extended
                self._add(correction)
                return
            self._thresholds.refuse()
        self._unhelped += 1
        if self._unhelped % _VALUE_ITERATION_EVERY == 0:
            residuals = self._add_and_improve(self._value_iteration(residuals))
        self._add(self._correction(self.policy, residuals)[1])

    @cached_property
    def _thresholds(self) -> MovingThresholds:
        return MovingThresholds(self._layout.levels, np.isfinite(self._rewards))

    def _value_iteration(self, residuals: _Residuals) -> Floats:
        """What it adds to the values."""
        rewards, correction = residuals.by_action - residuals.rounding, np.zeros(len(self.values))
        rewards.put(self._matrices.pairs(self.policy), self._own(self.policy, residuals))
        for _ in range(_VALUE_ITERATION_SWEEPS):
            correction = reduce(np.maximum, (rewards + self._ahead(correction)).T)  # max is slower.
        return correction

    def _ahead(self, values: Floats) -> Floats:
        return self._matrices.expect((1 - self._stopping) * values)

    def _moves(self, policy: Indices) -> Any:
        return (1 - self._stopping) * self._matrices.moves[self._matrices.pairs(policy)]

    def _residuals(self) -> _Residuals:
        references, values = self._references, self.values
        rounding, own = self._matrices.rounding(values), self._matrices.pairs(self.policy)
        residuals = self._rewards + self._ahead(values) - values[:, None] + _SLACK * rounding
        gains, noise = residuals.take(own)[references], rounding.take(own)
        noise += noise[references] + 4 * EPSILON * abs(gains)
        allowed = noise + _TOLERANCE_SHARE * self._tolerance(gains)
        return _Residuals(residuals - gains[:, None], rounding, noise, allowed)

    def _error(self, residuals: _Residuals) -> float:
        """The policy's largest residual that is more than is allowed, or 0."""
        sizes = abs(residuals.by_action.take(self._matrices.pairs(self.policy)))
        return float(sizes.max(where=sizes > residuals.allowed, initial=0))

    def _improved(self, residuals: _Residuals, error: float) -> Indices:
        """The policy, with each action that beats it by more than the values' `error`."""
        at_least, pairs = residuals.by_action - residuals.rounding, self._matrices.pairs
        best = at_least.argmax(axis=1)
        lead = at_least.take(pairs(best)) - residuals.by_action.take(pairs(self.policy))
        return np.where(lead > residuals.allowed + error, best, self.policy)

    def _own(self, policy: Indices, residuals: _Residuals) -> Floats:
        """Its residuals, without mere rounding: a solver's error is a share of the largest."""
        own = residuals.by_action.take(self._matrices.pairs(policy))
        return np.where(abs(own) > residuals.noise, own, 0)

    def _correction(self, policy: Indices, residuals: _Residuals) -> tuple[Floats, Floats]:
        """What solving `policy`'s equations adds to g and to the values."""
        if self._solved is None or not np.array_equal(self._solved[0], policy):
            self._solved = None  # Its memory is freed first.
            self._solved = policy, PolicyEquations(self._layout, self._moves(policy), self._classes)
        return self._solved[1].solve(self._own(policy, residuals), _STEP_ACCURACY)

    def _add_and_improve(self, correction: Floats) -> _Residuals:
        self._add(correction)
        residuals = self._residuals()
        self.policy = self._improved(residuals, 0)
        return residuals

    def _add(self, correction: Floats) -> None:
        self.values = self.values + (correction - correction[self._references])
