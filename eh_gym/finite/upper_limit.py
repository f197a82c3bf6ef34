"""A proven upper limit on a finite model's long-run mean reward.

Take any values h, and let each step also earn the rise in h. Over a long run those rises cancel. So
no policy averages more than the greatest of these residuals, r + P·h − h, among the states that it
can reach. That holds for periodic chains and transient starts too, and however h was found.

One float64 for each state is too coarse for h. A rate of 10⁻¹² may rest on states whose values are
about 1, and a deep battery's values may be 10⁹ times its rewards. So h has a coarse part, which is
moved into the rewards, and a fine part, which policy iteration finds for those rewards.
"""

import numpy as np

from eh_gym.finite.equations import Layout
from eh_gym.finite.matrices import EPSILON, Matrices, check_no_overflow
from eh_gym.finite.policy_iteration import OnIteration, PolicyIteration, Tolerance
from eh_gym.support.types import Floats, Indices

# Of the coarse values' rounding. It covers what the chance of stopping does to the fine ones.
_SLACK = 1e-5


class UpperLimit:
    """Starts from a `policy` and its rough `values`. Each of `classes` is a model of its own."""

    def __init__(
        self, matrices: Matrices, layout: Layout, classes: Indices, policy: Indices, values: Floats
    ) -> None:
        self._matrices, self._layout, self._classes, self.policy = matrices, layout, classes, policy
        self._coarse, self._fine = values, np.zeros(len(values))
        self.centre_on(values)

    def centre_on(self, weights: Floats) -> None:
        """Let the value be 0 at each class's state with the most weight.

        The states that are visited most should have the smallest values, which are the most exact.
        """
        in_order = np.argsort(weights, kind="stable")
        heaviest = np.zeros(self._classes.max() + 1, np.intp)
        heaviest[self._classes[in_order]] = in_order
        self._references = heaviest[self._classes]
        coarse, fine = (part - part[self._references] for part in (self._coarse, self._fine))
        self._coarse = coarse + fine
        self._fine = fine - (self._coarse - coarse)
        self._shaped = self._matrices.shaped(self._coarse)

    @property
    def values(self) -> Floats:
        return self._coarse + self._fine

    def tighten(self, stopping: float, tolerance: Tolerance, on_iteration: OnIteration) -> None:
        """Improve the values, by `PolicyIteration` with these arguments."""
        shaped = self._shaped
        slack = _SLACK * shaped.rounding(self._coarse)
        iteration = PolicyIteration(
            shaped.paying(shaped.rewards + shaped.reward_errors + slack),
            self._layout,
            self._references,
            self.policy,
            self._fine,
            stopping,
            tolerance,
        )
        with np.errstate(over="ignore", invalid="ignore"):
            iteration.run(on_iteration)
        check_no_overflow(iteration.values)
        self.policy, self._fine = iteration.policy, iteration.values

    def residuals(self) -> tuple[Floats, Floats]:
        """By state and action: r + P·h − h, and how far rounding may have moved each."""
        shaped, fine = self._shaped, self._fine
        residuals = shaped.rewards + shaped.expect(fine) - fine[:, None]
        sizes = np.where(np.isfinite(residuals), abs(residuals), 0)
        return residuals, shaped.reward_errors + shaped.rounding(fine) + 2 * EPSILON * sizes

    def by_state(self) -> Floats:
        """No policy averages more than the greatest of these among the states that it can reach."""
        return np.asarray(np.add(*self.residuals()).max(axis=1))
