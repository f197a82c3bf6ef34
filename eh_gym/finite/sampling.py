"""Drawing an action's outcome from a problem's table, for one env or for a batch."""

from bisect import bisect_right
from functools import lru_cache
from typing import Any

import numpy as np

from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.types import Floats, Indices


class Sampler:
    """One uniform number picks the first outcome of a pair whose threshold is above it."""

    def __init__(self, problem: FiniteProblem) -> None:
        self._problem, table = problem, problem.table
        lasts = table.offsets[1:][problem.allowed.ravel()] - 1
        steps = table.chances.copy()
        steps[lasts] -= 1  # The sum then starts afresh for each pair, and stays accurate.
        self._thresholds = np.cumsum(steps)
        self._thresholds[lasts] = np.inf
        self._thresholds.flags.writeable = False
        halvings = int(np.diff(table.offsets).max() - 1).bit_length()
        self._strides = [2**power for power in reversed(range(halvings))]
        # Views that give Python's own numbers, which keeps a single env fast.
        columns = table.offsets, self._thresholds, table.successors, table.rewards
        self._views: tuple[Any, ...] = tuple(column.data for column in columns)
        self._metrics = [(name, each.data) for name, each in problem.metrics_by_outcome.items()]

    def __reduce__(self) -> tuple[Any, ...]:
        return sampler_for, (self._problem,)

    def draw(self, pair: int, uniform: float) -> tuple[int, int, float, dict[str, Any]]:
        """For a pair that is allowed: the outcome's number, successor, reward and metrics."""
        offsets, thresholds, successors, rewards = self._views
        outcome = bisect_right(thresholds, uniform, offsets[pair], offsets[pair + 1])
        metrics = {}
        for name, amounts in self._metrics:
            metrics[name] = amounts[outcome]
        return outcome, successors[outcome], rewards[outcome], metrics

    def draw_many(
        self, pairs: Indices, uniforms: Floats
    ) -> tuple[Indices, Indices, Floats, dict[str, Any]]:
        """The same bisection, for all the envs of a batch at once."""
        table, by_outcome = self._problem.table, self._problem.metrics_by_outcome
        outcomes, lasts = table.offsets.take(pairs), table.offsets[1:].take(pairs) - 1
        for stride in self._strides:
            probed = np.minimum(outcomes + (stride - 1), lasts)
            outcomes += (self._thresholds.take(probed) <= uniforms) * stride
        successors = table.successors.take(outcomes).astype(np.intp)
        metrics = {name: amounts.take(outcomes) for name, amounts in by_outcome.items()}
        return outcomes, successors, table.rewards.take(outcomes), metrics


def sampler_for(problem: FiniteProblem) -> Sampler:
    """Many envs of one problem share one."""
    return _shared_sampler(problem, problem.metrics_digest)


@lru_cache(maxsize=4)
def _shared_sampler(problem: FiniteProblem, metrics_digest: str) -> Sampler:
    """Equal problems may have different metrics."""
    return Sampler(problem)
