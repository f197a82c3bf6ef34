"""What each step of a network loses: against the optimum if that is known, or else the bound.

Give each state a value. A step's worth is its mean reward plus the mean rise in that value, and the
rises cancel in a long run. So the yardstick less the mean worth is the regret, or the gap, whatever
the values are. Good ones take nearly all the luck out of it.

Against the bound, a loss is the sum of the nodes' own, plus the price of each unused channel.
"""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eh_gym.finite.accuracy import smallest
from eh_gym.finite.long_run import PolicyChain
from eh_gym.finite.matrices import Matrices
from eh_gym.kinds.finite.asking import forbidden_actions_caveat, offers_a_choice
from eh_gym.kinds.finite.losses import MISSED_EVENTS, PENALTY, RESOLUTION
from eh_gym.kinds.losses import Losses, Metric, Recording, Series
from eh_gym.kinds.network.simulator import scaled_parts
from eh_gym.network.bound import relaxation
from eh_gym.network.joint import joint_optimum, joint_states
from eh_gym.network.problem import Network
from eh_gym.network.step import Step, node_sums
from eh_gym.support.results import Solution
from eh_gym.support.types import Floats, Indices, Value

_MOST_NUMBERS = 48e6  # In a run's record.
_FIRST_FIELDS = 5


class Totals(NamedTuple):
    """What a run keeps of each step: sums or means over the nodes."""

    reward: Floats
    loss: Floats
    surprise: Floats
    clipped: Floats
    clipped_with_a_choice: Floats
    levels: tuple[Floats, ...]
    metrics: tuple[Floats, ...]


class NetworkLosses(Losses):
    """In the reward's unit. A subclass gives the states' values."""

    memory_name, last_advice = "a state", "compare the scores of several seeds."
    _worst_loss: float
    """That one node's mistake can cause."""
    _value_range: float

    def __init__(self, network: Network, solution: Solution[None, None]) -> None:
        self._network, self.solution, self._relaxed = network, solution, relaxation(network)
        stack = network.stack
        self._scale = abs(solution.value) or smallest(stack.problem.table.rewards)
        self.resolution = RESOLUTION * self._scale
        self._levels = np.ascontiguousarray((scaled_parts(network).T + 1) / 2, float)
        self._has_a_choice = offers_a_choice(stack)
        width = _FIRST_FIELDS + len(self._levels) + len(network.metric_names)
        self.recording = Recording(self._totals, self._read, width)
        self.most_samples = self.most_blocks = int(min(self.most_blocks, _MOST_NUMBERS / width))

    @abstractmethod
    def _value(self, states: Indices) -> Value: ...

    @abstractmethod
    def _worth(self, step: Step) -> Value: ...

    @cached_property
    def memory(self) -> float:  # type: ignore[override]
        """That of the slowest node alone, or else how long a node waits for its turn."""
        network = self._network
        chains = (
            PolicyChain(Matrices.of(model.problem), optimum.policy, model.problem.start_number)
            for model, optimum in zip(network.models, self._relaxed.optima, strict=True)
        )
        return max(len(network.nodes) / network.channels, *(chain.memory() for chain in chains))

    def of_step(self, played: Step) -> Value:
        loss = self.solution.value - self._worth(played)
        return loss if np.ndim(loss) else float(loss)

    def _totals(self, step: Step) -> list[Value]:
        reward, worth, nodes = step.reward, self._worth(step), len(self._network.nodes)
        rise = self._value(step.next_states) - self._value(step.states)
        shares = [
            step.clipped,
            step.clipped & self._has_a_choice.take(step.states),
            *self._levels.take(step.next_states, axis=1),
        ]
        return [
            *(reward, self.solution.value - worth, reward + rise - worth),
            *(node_sums(each) / nodes for each in shares),
            *map(node_sums, step.metrics.values()),
        ]

    def _read(self, *fields: Any) -> Totals:
        first, others = fields[:_FIRST_FIELDS], fields[_FIRST_FIELDS:]
        return Totals._make([*first, others[: len(self._levels)], others[len(self._levels) :]])

    def series(self, played: Totals) -> Series:
        # A far larger loss than any in the run is a penalty, which the policy is taken to avoid.
        met = PENALTY * max(played.loss.max(), np.ptp(played.reward), self._scale)
        rare = MISSED_EVENTS / played.loss.size
        return Series(
            loss=played.loss,
            policy_surprise=played.surprise,
            luck_surprise=np.zeros(played.loss.shape),
            regimes=[],
            levels=played.levels,
            unseen_loss=rare * min(self._worst_loss, met),
            unseen_surprise=rare * self._value_range,
            forbidden_share=float(played.clipped.mean()),
            caveat=forbidden_actions_caveat(float(played.clipped_with_a_choice.mean())),
        )

    def metrics(self, played: Totals) -> Iterator[Metric]:
        network, none = self._network, np.zeros(1)
        for name, amounts in zip(network.metric_names, played.metrics, strict=True):
            own = [(x.copies, x.problem.metrics_by_outcome.get(name, none)) for x in network.models]
            least, most = (
                sum(copies * end(each) for copies, each in own) for end in (np.min, np.max)
            )
            yield Metric(name, amounts, (least, most))


class AgainstTheBound(NetworkLosses):
    """A joint state's value is the sum of the nodes' own, at the bound's price."""

    def __init__(self, network: Network) -> None:
        bound = (relaxed := relaxation(network)).upper
        super().__init__(network, Solution(bound, bound, bound, True, None, None))
        losses = (each.losses for each in relaxed.optima)
        self._worst_loss = relaxed.price + max(x[np.isfinite(x)].max() for x in losses)
        self._value_range = np.ptp(relaxed.values) + np.ptp(network.stack.problem.table.rewards)

    def _value(self, states: Indices) -> Value:
        return node_sums(self._relaxed.values.take(states))

    def _worth(self, step: Step) -> Value:
        worths = self._relaxed.worths
        return node_sums(worths.take(step.states * worths.shape[1] + step.actions))


class AgainstTheOptimum(NetworkLosses):
    """The values are those of the joint optimum."""

    def __init__(self, network: Network) -> None:
        optimum = joint_optimum(network, None)
        value, lower, upper, converged = optimum[:4]
        super().__init__(
            network, Solution(value, lower, upper, converged, None, None, is_sure=converged)
        )
        self._optimum, self._places = optimum, {x: i for i, x in enumerate(optimum.actions)}
        self._worst_loss = value - optimum.worths.min(
            where=np.isfinite(optimum.worths), initial=value
        )
        self._value_range = np.ptp(optimum.values) + np.ptp(network.stack.problem.table.rewards)

    def _value(self, states: Indices) -> Value:
        return self._optimum.values[joint_states(self._network, states)]

    def _worth(self, step: Step) -> Value:
        asked = step.wanted if self._network.collisions else step.actions
        places = [self._places[tuple(row)] for row in np.atleast_2d(asked).tolist()]
        states = joint_states(self._network, step.states)
        return self._optimum.worths[np.reshape(places, states.shape), states]
