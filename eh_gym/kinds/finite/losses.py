"""What each action of a finite model loses against the optimum.

That is the best action's worth less its own, where a worth is the mean of the reward and the next
state's value, discounted if there is a discount.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.chains.closed_classes import closed_classes, reachable
from eh_gym.finite.accuracy import smallest
from eh_gym.finite.long_run import PolicyChain
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.optimum import Optimum
from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.solving import as_solution
from eh_gym.kinds.finite.asking import forbidden_actions_caveat, offers_a_choice
from eh_gym.kinds.finite.simulator import Step, scaled
from eh_gym.kinds.losses import Episodes, Losses, Metric, Series
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Indices, Value

RESOLUTION = 1e-3  # Of the optimum's size.
_LEFT_OUT = 0.2  # Of that resolution: the regret that an episode may be cut before.
MISSED_EVENTS = 3  # At 95%, what never came in n steps has a chance of under 3/n.
PENALTY = 100  # Times the largest loss or reward that a run met.
_STUCK = 200  # Steps in a closed class. A policy that explores would have left it by then.
_OUTCOMES_AT_ONCE = 2_000_000


class FiniteLosses(Losses):
    """In the reward's unit."""

    memory_name, most_samples = "a state", 16e6

    def __init__(self, problem: FiniteProblem, optimum: Optimum) -> None:
        if optimum.dependence:
            raise InputError(
                f"This model's best mean reward depends on the state ({optimum.dependence}), so an "
                "action has no loss of its own; use evaluate, or let every state be left again."
            )
        self._problem, self._optimum = problem, optimum
        self._matrices = Matrices.of(problem, back_to_back=True)
        self._worths = (_WorthsByStep if problem.horizon else _Worths)(problem, optimum)
        self._smallest_reward = smallest(problem.table.rewards)
        self.solution = as_solution(problem, optimum)
        self.resolution = RESOLUTION * (abs(optimum.value) or self._smallest_reward)
        if problem.horizon:
            self.episodes = Episodes(
                discount=problem.objective.weight,
                steps=problem.horizon,
                are_whole=True,
                left_out=0.0,
                can_end_early=problem.can_end,
            )
        elif problem.discount is not None:
            self.episodes = self._discounted_episodes(problem.discount)

    def _discounted_episodes(self, discount: float) -> Episodes:
        """So long that even the worst action in every later step would add too little to count."""
        worst = float(self._optimum.losses[self._problem.allowed].max()) / (1 - discount)
        steps, allowed = 1, _LEFT_OUT * self.resolution
        if discount * worst > allowed > 0:
            steps = math.ceil((math.log(allowed) - math.log(worst)) / math.log(discount))
        return Episodes(
            discount=discount,
            steps=steps,
            are_whole=False,
            left_out=discount**steps * worst,
            can_end_early=self._problem.can_end,
        )

    @cached_property
    def memory(self) -> float:  # type: ignore[override]
        policy, start = self._optimum.policy, self._problem.start_number
        return PolicyChain(self._matrices, policy, start).memory()

    def _pairs(self, played: Step) -> Indices:
        return np.asarray(played.state * self._problem.actions + played.action, np.intp)

    def of_step(self, played: Step) -> Value:
        loss = self._worths.loss_and_worth(self._pairs(played), played.elapsed)[0]
        return np.where(np.isnan(played.reward), np.nan, loss) if loss.ndim else float(loss)

    def series(self, played: Step) -> Series:
        problem, pairs = self._problem, self._pairs(played)
        successors = problem.table.successors.take(played.outcome.astype(np.intp))
        loss, worth = self._worths.loss_and_worth(pairs, played.elapsed)
        surprise = played.reward + self._worths.ahead(successors, played.elapsed) - worth
        ends = successors == len(problem.states)
        successors[ends] = problem.start_number
        uses = np.bincount(pairs.ravel(), minlength=problem.allowed.size)
        used = np.flatnonzero(uses)
        near = np.union1d(used // problem.actions, self._matrices.moves[used].indices)
        spread = np.ptp(problem.table.rewards[(uses > 0).repeat(np.diff(problem.table.offsets))])
        values = self._optimum.values[..., near]
        if problem.can_end:
            values = np.append(values, 0)
        # Most losses are 0, so a run that missed a rare mistake would look more exact than it is.
        rare, clipped = MISSED_EVENTS / pairs.size, played.clipped > 0
        had_a_choice = offers_a_choice(problem)[pairs // problem.actions]
        graph = self._matrices.graph_of(used)
        series = Series(
            loss=loss,
            policy_surprise=surprise,
            luck_surprise=np.zeros(pairs.shape),
            regimes=[],
            levels=[
                part[successors] for part in (scaled(problem.states, *problem.limits).T + 1) / 2
            ],
            unseen_loss=rare * self._worst_unseen_loss(used, near, spread),
            unseen_surprise=float(rare * (np.ptp(values) + spread)),
            doubt=_doubt(graph, problem.start_number, int(successors[0, -1])),
            steps_to_get_stuck=_steps_to_get_stuck(graph, successors),
            forbidden_share=float(clipped.mean()),
            caveat=forbidden_actions_caveat(float((clipped & had_a_choice).mean())),
        )
        if self.episodes is None:
            return series
        is_last = ends | (played.elapsed + 1 == self.episodes.steps)
        return series._replace(elapsed=played.elapsed, is_last=is_last)

    def metrics(self, played: Step) -> Iterator[Metric]:
        outcomes = played.outcome.astype(np.intp)
        for name, each in self._problem.metrics_by_outcome.items():
            yield Metric(name, each.take(outcomes), (each.min(), each.max()))

    def _worst_unseen_loss(self, used: Indices, near: Indices, reward_range: float) -> float:
        """In the states `near` the run.

        A penalty far beyond all that the run met stands for a forbidden action. A policy that was
        offered such actions, and never took one, is taken to keep clear of them.
        """
        losses = np.where(self._problem.allowed, self._optimum.losses, 0)
        met = max(losses.take(used).max(), reward_range, self.resolution / RESOLUTION)
        is_penalty = losses > PENALTY * met
        if is_penalty[used // self._problem.actions].any():
            losses[is_penalty] = 0
        # An optimum such as a drop rate of 1e-12 is earned far from any state that a run meets.
        return max(float(losses[near].max()), self._smallest_reward)


class _Worths:
    """Where they are the same at every step. Each method takes the steps all the same."""

    def __init__(self, problem: FiniteProblem, optimum: Optimum) -> None:
        self._losses, matrices = optimum.losses, Matrices.of(problem)
        self._ahead = np.append(problem.objective.weight * optimum.values, 0)
        self._worths = matrices.rewards + matrices.expect(self._ahead[: len(matrices.states)])

    def loss_and_worth(self, pairs: Indices, elapsed: Value) -> tuple[Floats, Floats]:
        return self._losses.take(pairs), self._worths.take(pairs)

    def ahead(self, successors: Any, elapsed: Value) -> Floats:
        """What a step's next state adds to its reward."""
        return np.asarray(self._ahead.take(successors))


class _WorthsByStep:
    """The same with a horizon. They are worked out as they are needed, being too many to hold."""

    def __init__(self, problem: FiniteProblem, optimum: Optimum) -> None:
        self._problem, self._values = problem, optimum.values
        self._counts = np.diff(problem.table.offsets)
        self._at_once = max(_OUTCOMES_AT_ONCE // int(self._counts.max()), 1)

    def loss_and_worth(self, pairs: Indices, elapsed: Value) -> tuple[Floats, Floats]:
        # An env that is reset in place of a step may be past the last one.
        steps = np.minimum(elapsed, len(self._values) - 1).astype(np.intp)
        places, where = np.unique(steps * len(self._counts) + pairs, return_inverse=True)
        pieces = np.split(places, range(self._at_once, len(places), self._at_once))
        worths = np.concatenate([self._worths(*np.divmod(x, len(self._counts))) for x in pieces])
        worth = worths[where].reshape(pairs.shape)
        return np.maximum(self._values[steps, pairs // self._problem.actions] - worth, 0), worth

    def _worths(self, steps: Indices, pairs: Indices) -> Floats:
        table, counts = self._problem.table, self._counts[pairs]
        firsts = counts.cumsum() - counts
        outcomes = np.arange(counts.sum()) + (table.offsets[pairs] - firsts).repeat(counts)
        ahead = self.ahead(table.successors[outcomes], steps.repeat(counts))
        terms = table.chances[outcomes] * (table.rewards[outcomes] + ahead)
        return np.asarray(np.add.reduceat(terms, firsts))

    def ahead(self, successors: Any, elapsed: Value) -> Floats:
        steps, (horizon, count) = np.asarray(elapsed + 1, np.intp), self._values.shape
        goes_on = (steps < horizon) & (successors < count)
        values = self._values[steps * goes_on, successors * goes_on]
        return np.asarray(self._problem.objective.weight * values * goes_on)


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
