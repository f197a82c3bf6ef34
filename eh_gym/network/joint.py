"""A small network's optimum, by value iteration over all its nodes' states together.

The nodes move independently. So the mean of the next joint state's value is taken over one node
after another, and no joint table of moves is needed.

For any values v, the optimum lies between the least and the greatest of Tv − v over the joint
states that can be reached, where Tv is the best mean reward plus next value.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.long_run import Mean
from eh_gym.finite.matrices import EPSILON, Matrices, check_no_overflow
from eh_gym.network.bound import relaxation
from eh_gym.network.policies import NetworkPolicy
from eh_gym.network.problem import Network
from eh_gym.support.progress import progress_bar
from eh_gym.support.types import Flags, Floats, Indices

MOST_JOINT_STATES, MOST_JOINT_ACTIONS, MOST_JOINT_PAIRS = 250_000, 256, 3_000_000
_STEP = 0.9  # Of each sweep's change. The whole would never settle on a periodic model.
_MOST_SWEEPS, _MOST_PAIRS_SWEPT = 200_000, 2e10
_PATIENCE, _PROGRESS = 1000, 0.99  # It stops if so many sweeps leave that share of the bracket.

Asked: TypeAlias = tuple[int, ...]
Choice: TypeAlias = tuple[int, int]
"""What a node asks for, and what it then plays."""
_AlongOneNode: TypeAlias = Callable[[int, Choice, Floats], Floats]


def joint_actions(network: Network) -> Iterator[Asked]:
    """Without collisions, to ask for more than the channels only draws one of these by lot."""
    counts = network.stack.action_counts.tolist()

    def asking_from(node: int, free: int) -> Iterator[Asked]:
        yield (0,) * (len(counts) - node)
        for first in range(node, len(counts) if free else 0):
            for action in range(1, counts[first]):
                for rest in asking_from(first + 1, free - 1):
                    yield (0,) * (first - node) + (action, *rest)

    return asking_from(0, len(counts) if network.collisions else network.channels)


@lru_cache(maxsize=16)
def why_too_large(network: Network) -> str | None:
    """None if it can be solved."""
    digits = sum(x.copies * math.log10(len(x.problem.states)) for x in network.models)
    if digits > 12:
        return f"it has about 1e{digits:.0f} joint states, and the limit is {MOST_JOINT_STATES:,}"
    if (states := math.prod(len(node.states) for node in network.nodes)) > MOST_JOINT_STATES:
        return f"it has {states:,} joint states, and the limit is {MOST_JOINT_STATES:,}"
    most = min(MOST_JOINT_ACTIONS, MOST_JOINT_PAIRS // states)
    if len(network.nodes) > MOST_JOINT_ACTIONS or any(islice(joint_actions(network), most, None)):
        return f"it has over {most} joint actions, the limit for its {states:,} joint state(s)"
    return None


class JointOptimum(NamedTuple):
    """The best long-run mean reward. It is from `lower` to `upper`."""

    value: float
    lower: float
    upper: float
    converged: bool
    values: Floats
    """By joint state."""
    actions: list[Asked]
    worths: Floats
    """By joint action and joint state: the mean reward and rise in `values`."""


def joint_states(network: Network, states: Indices) -> Indices:
    """Their numbers, from each node's state in the stack. The first node's changes slowest."""
    counts = [len(node.states) for node in network.nodes]
    strides = np.cumprod([1, *counts[:0:-1]])[::-1]
    return np.asarray(network.stack.own_numbers(states) @ strides)


class JointTable(NetworkPolicy):
    """Plays the best joint action of an optimum."""

    def __init__(self, problem: Network, optimum: JointOptimum) -> None:
        super().__init__(problem)
        self._actions, self._best = np.array(optimum.actions), optimum.worths.argmax(axis=0)

    def __call__(self, states: Sequence[Sequence[float]]) -> tuple[Any, ...]:
        """Each node's action as its value, from each node's own state."""
        places, _ = self.predict(np.hstack(states))
        return tuple(x.action_values[i] for x, i in zip(self.problem.nodes, places, strict=True))

    def act(self, states: Indices) -> Indices:
        return np.array(self._actions[self._best[joint_states(self.problem, states)]])


class _JointModel:
    """Its arrays by joint state are flat."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.choices = sorted(map(self._choices_in, joint_actions(network)))
        matrices = [Matrices.of(model.problem) for model in network.models]
        self._moves: list[dict[Choice, Any]] = [{} for _ in network.nodes]
        self._rewards: list[dict[Choice, Floats]] = [{} for _ in network.nodes]
        for node, number in enumerate(network.model_numbers):
            own = matrices[number]
            for asked, played in {each[node] for each in self.choices}:
                allowed = np.isfinite(own.rewards[:, asked])
                moves = own.moves[played :: own.actions].multiply(allowed[:, None]).tocsr()
                moves.eliminate_zeros()
                self._moves[node][asked, played] = moves
                self._rewards[node][asked, played] = np.where(
                    allowed, own.rewards[:, played], -np.inf
                )
        self._precision = sum(matrices[x].precision.max() + EPSILON for x in network.model_numbers)
        self._cancelling = sum(_lost_by_cancelling(matrices[x]) for x in network.model_numbers)

    def _choices_in(self, asked: Asked) -> tuple[Choice, ...]:
        network = self._network
        collide = np.count_nonzero(asked) > network.channels
        played = network.stack.unserved[range(len(asked)), asked].tolist() if collide else asked
        return tuple(zip(asked, played, strict=True))

    def _node_by_node(
        self,
        by_state: Floats,
        apply: _AlongOneNode,
        choices: Sequence[tuple[Choice, ...]],
        node: int = 0,
    ) -> Iterator[Floats]:
        """For each joint action, `apply` along each node's axis. A common start is done once."""
        if node == len(self._moves):
            yield by_state.ravel()
            return
        rows = by_state.reshape(len(self._network.nodes[node].states), -1)
        for choice, alike in groupby(choices, itemgetter(node)):
            # Turning it brings the next node's axis to the front.
            yield from self._node_by_node(apply(node, choice, rows).T, apply, list(alike), node + 1)

    def worths(self, values: Floats) -> Iterator[Floats]:
        """For each joint action: the mean reward and next value, or −∞ where it is not allowed."""

        def backwards(node: int, choice: Choice, rows: Floats) -> Floats:
            ahead: Floats = self._moves[node][choice] @ rows
            ahead += self._rewards[node][choice][:, None]
            return ahead

        return self._node_by_node(values, backwards, self.choices)

    def reachable(self) -> Flags:
        """Nodes that each keep the time of day, say, are never out of step."""

        def forwards(node: int, choice: Choice, rows: Floats) -> Floats:
            return np.asarray(np.sign(self._moves[node][choice].T @ rows))

        network, count = self._network, 0
        reached = np.zeros(math.prod(len(node.states) for node in network.nodes))
        reached[joint_states(network, network.stack.starts)] = 1
        while count < (count := int(reached.sum())):
            reached = reduce(
                np.maximum, self._node_by_node(reached, forwards, self.choices), reached
            )
        return reached > 0

    def rounding(self, values: Floats) -> float:
        """The most that any of Tv − v is off."""
        return float(4 * self._precision * abs(values).max() + self._cancelling)


def _lost_by_cancelling(matrices: Matrices) -> float:
    """How much further a mean reward may be off than its own size explains."""
    sizes = np.where(np.isfinite(matrices.rewards), abs(matrices.rewards), 0)
    return float(np.max(matrices.reward_errors - 2 * matrices.precision * sizes, initial=0))


@lru_cache(maxsize=2)
def joint_optimum(network: Network, tolerance: float | None = None) -> JointOptimum:
    """It starts from the values behind the bound, which are nearly right."""
    model, relaxed = _JointModel(network), relaxation(network)
    rewards = network.stack.problem.table.rewards
    accuracy, can_cancel = Accuracy(rewards, tolerance), rewards.min() < 0 < rewards.max()
    by_node = (relaxed.optima[number].values for number in network.model_numbers)
    values = reduce(lambda joint, own: np.add.outer(joint, own).ravel(), by_node)
    reached, widths = model.reachable(), list[float]()
    most_sweeps = min(_MOST_SWEEPS, _MOST_PAIRS_SWEPT / (len(values) * len(model.choices)))
    with progress_bar("solving", "iterations") as bar:
        while True:
            best = reduce(np.maximum, model.worths(values))
            check_no_overflow(best)
            rises, rounding = (best - values)[reached], model.rounding(np.append(values, best))
            lower, upper = float(rises.min() - rounding), float(rises.max() + rounding)
            mean = Mean((lower + upper) / 2, (upper - lower) / 2, lower, can_cancel)
            widths.append(upper - lower)
            converged = accuracy.is_met(mean, upper - lower)
            is_stuck = len(widths) > _PATIENCE and widths[-1] >= _PROGRESS * widths[-_PATIENCE]
            if converged or is_stuck or len(widths) > most_sweeps:
                break
            values = np.where(reached, values + _STEP * (best - values - mean.value), 0)
            bar.update()
    upper = min(upper, relaxed.upper)
    value = min(mean.rounded, upper) if converged else (lower + upper) / 2
    actions = [tuple(asked for asked, _ in each) for each in model.choices]
    worths = np.array(list(model.worths(values))) - values
    return JointOptimum(value, lower, upper, converged, values, actions, worths)
