"""What each action of a finite model loses against the optimum: Θ + h(s) − r(s, a) − E h(s′)."""

from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.chains.closed_classes import closed_classes, reachable
from eh_gym.finite.long_run import PolicyChain
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.optimum import Optimum, smallest_reward
from eh_gym.kinds.finite.asking import forbidden_actions_caveat, offers_a_choice
from eh_gym.kinds.finite.simulator import Step
from eh_gym.kinds.losses import Losses, Series
from eh_gym.support.errors import InputError
from eh_gym.support.types import Indices, Value

_RESOLUTION = 1e-3  # Of |Θ|.
_MISSED_EVENTS = 3  # At 95%, what never came in n steps has a chance of under 3/n.
_PENALTY = 100  # Times the largest loss or reward that a run met.
_STUCK = 200  # Steps in a closed class. A policy that explores would have left it by then.


class FiniteLosses(Losses):
    """In the reward's unit."""

    memory_name, most_samples = "a state", 16e6

    def __init__(self, optimum: Optimum) -> None:
        if optimum.dependence:
            raise InputError(
                f"This model's best mean reward depends on the state ({optimum.dependence}), so an "
                "action has no loss of its own; use evaluate, or let every state be left again."
            )
        self.solution, self._optimum, self._losses = optimum.solution, optimum, optimum.losses
        self._problem, self._matrices = optimum.problem, Matrices.of(optimum.problem)
        self._expected = self._matrices.rewards + self._matrices.expect(optimum.values)
        self._smallest_reward = smallest_reward(self._problem)
        self.resolution = _RESOLUTION * (abs(optimum.reward) or self._smallest_reward)

    @cached_property
    def memory(self) -> float:  # type: ignore[override]
        policy, start = self._optimum.policy, self._problem.start_number
        return PolicyChain(self._matrices, policy, start).memory()

    def _pairs(self, played: Step) -> Indices:
        return np.asarray(played.state * self._problem.actions + played.action, np.intp)

    def of_step(self, played: Step) -> Value:
        loss = self._losses.take(self._pairs(played))
        return loss if loss.ndim else float(loss)

    def series(self, played: Step) -> Series:
        problem, values, pairs = self._problem, self._optimum.values, self._pairs(played)
        successors, clipped = played.successor.astype(np.intp), played.clipped > 0
        used = np.flatnonzero(np.bincount(pairs.ravel()))
        # Most losses are 0, so a run that missed a rare mistake would look more exact than it is.
        near = np.union1d(used // problem.actions, self._matrices.moves[used].indices)
        is_used = np.isin(np.arange(problem.allowed.size), used)
        rewards = problem.table.rewards[is_used.repeat(np.diff(problem.table.offsets))]
        rare = _MISSED_EVENTS / pairs.size
        had_a_choice = offers_a_choice(problem)[pairs // problem.actions]
        graph = self._matrices.graph_of(used)
        return Series(
            loss=self._losses.take(pairs),
            policy_surprise=played.reward + values[successors] - self._expected.take(pairs),
            luck_surprise=np.zeros(pairs.shape),
            regimes=[],
            levels=[(part / max(part.max(), 1))[successors] for part in problem.states.T],
            unseen_loss=rare * self._worst_unseen_loss(used, near, np.ptp(rewards)),
            unseen_surprise=float(rare * (np.ptp(values[near]) + np.ptp(rewards))),
            doubt=_doubt(graph, problem.start_number, int(successors[0, -1])),
            steps_to_get_stuck=_steps_to_get_stuck(graph, successors),
            forbidden_share=float(clipped.mean()),
            caveat=forbidden_actions_caveat(float((clipped & had_a_choice).mean())),
        )

    def _worst_unseen_loss(self, used: Indices, near: Indices, reward_range: float) -> float:
        """In the states `near` the run.

        A penalty far beyond all that the run met stands for a forbidden action. A policy that was
        offered such actions, and never took one, is taken to keep clear of them.
        """
        losses = np.where(self._problem.allowed, self._losses, 0)
        met = max(losses.take(used).max(), reward_range, self.resolution / _RESOLUTION)
        is_penalty = losses > _PENALTY * met
        if is_penalty[used // self._problem.actions].any():
            losses[is_penalty] = 0
        # An optimum such as a drop rate of 1e-12 is earned far from any state that a run meets.
        return max(float(losses[near].max()), self._smallest_reward)


def _doubt(graph: Any, start: int, last: int) -> str | None:
    """A policy can have several closed classes, and one run ends in just one of them."""
    visited = np.diff(graph.indptr) > 0
    closed = closed_classes(graph)[reachable(graph, start)]
    # A state that was never visited has no known action, so it counts as a class of its own.
    if not (visited[reachable(graph, last)].all() and len(set(closed[closed >= 0])) > 1):
        return None
    return "it has settled for good in some of the states, and other luck might lead elsewhere"


def _steps_to_get_stuck(graph: Any, states: Indices) -> float:
    """The steps that all the envs spent elsewhere, for each env that is in a closed class."""
    inside = (closed_classes(graph) >= 0)[states]
    stuck = (inside.sum(axis=1) >= _STUCK).sum()
    return float((~inside).sum() / stuck) if stuck else 0.0
