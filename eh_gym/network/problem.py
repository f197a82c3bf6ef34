"""`Network`: finite models that share some channels."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from eh_gym.finite.actions import plain_action
from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.problem import differences as node_differences
from eh_gym.network.node_model import HOW_TO_COLLIDE, node_model
from eh_gym.network.stack import Stack, check_fits
from eh_gym.support.display import REWARD_PER_STEP
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.types import AnyProblem

MOST_NODES = 100_000


class Network(AnyProblem):
    """Several nodes, each a finite model, that share some channels.

    Any action but a node's first takes a channel for that step. If more nodes ask than there are
    channels, that many are drawn at random, and the others play their first action. The nodes' luck
    is independent. The reward and each metric are sums over the nodes, and a policy's value is its
    long-run mean reward per step.

    Args:
        nodes: A `FiniteProblem` for each, with no discount or horizon. They may all differ.
        channels: How many nodes can send in one step. The default is 1.
        collisions: If given, all who asked lose their packet when they are too many. It maps each
            action that takes a channel to the one that is then played, as {"send": "lost"}. That is
            the first action, or a further one at the end of the list, which no agent can ask for.

    Attributes:
        nodes: As a tuple.
        channels: Their number.
        collisions: The mapping, or None.

    Raises:
        InputError: If a node is no finite model, or has a discount or a horizon; if `collisions`
            does not fit a node; or past 100,000 nodes, or twenty million outcomes in all the
            different ones.

    Examples:
        >>> nodes = [eh_gym.scenario("packet", harvest=h, capacity=5) for h in (0.3, 0.5, 0.7)]
        >>> network = eh_gym.Network(nodes, channels=1)
        >>> round(eh_gym.bounds(network).upper, 3)
        0.59
    """

    kind_name, env_name = "a network", "NetworkEH-v0"
    name = ""  # Of its scenario's function.

    def __init__(
        self,
        nodes: Iterable[FiniteProblem],
        channels: int = 1,
        collisions: Mapping[Any, Any] | None = None,
    ) -> None:
        self.nodes = _checked_nodes(nodes)
        self.channels = whole_number("The number of channels", channels, most=MOST_NODES)
        if not (collisions is None or (isinstance(collisions, Mapping) and collisions)):
            raise InputError(
                f"collisions={collisions!r:.60} does not say what a lost packet is; leave it out, "
                f"or {HOW_TO_COLLIDE}."
            )
        self.collisions = None if collisions is None else dict(collisions)
        keys = [(node.digest, node.metrics_digest, node.names) for node in self.nodes]
        copies = Counter(keys)
        firsts = {key: number for number, key in reversed(list(enumerate(keys)))}
        self.models = [
            node_model(self.nodes[firsts[key]], firsts[key], count, self.collisions)
            for key, count in copies.items()
        ]
        check_fits(self.models)
        numbers = {key: number for number, key in enumerate(copies)}
        self.model_numbers = np.array([numbers[key] for key in keys])
        # Stored files hold this digest.
        unserved = collisions and [each.unserved for each in self.models]
        content = [key[:2] for key in copies], self.model_numbers.tolist(), self.channels, unserved
        self.digest = hashlib.sha256(str(content).encode()).hexdigest()

    @property
    def unit(self) -> str:
        """What a policy's value is of."""
        return REWARD_PER_STEP

    @property
    def metric_names(self) -> tuple[str, ...]:
        """Those that any node has."""
        return tuple({name: None for each in self.models for name in each.problem.metric_names})

    @cached_property
    def stack(self) -> Stack:
        """All the nodes' tables as one."""
        return Stack(self.models, self.model_numbers, self.metric_names)

    def __reduce__(self) -> tuple[Any, ...]:
        nodes = [self.models[number].problem for number in self.model_numbers]
        return Network, (nodes, self.channels, self.plain_collisions()), {"name": self.name}

    def plain_collisions(self) -> dict[Any, Any] | None:
        """Without the user's own classes."""
        return dict(plain_action(list(self.collisions.items()))) if self.collisions else None

    def __deepcopy__(self, memo: object) -> "Network":
        return self  # It never changes, and may be large.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __str__(self) -> str:
        text = f"a network of {_counted(len(self.nodes), 'node')}"
        if 1 < len(self.models) < len(self.nodes):
            text += f" of {len(self.models):,} kinds"
        text += f" on {_counted(self.channels, 'channel')}"
        return text + ", with collisions" * bool(self.collisions)

    def __repr__(self) -> str:
        return f"<Network: {self}>"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count > 1)}"


def _checked_nodes(given: Any) -> tuple[FiniteProblem, ...]:
    if isinstance(given, str | Mapping | set) or not isinstance(given, Iterable):
        raise InputError(
            f"The nodes must be a list of finite models, such as [node] * 10, not {given!r:.60}."
        )
    nodes = tuple(islice(given, MOST_NODES + 1))
    if not 0 < len(nodes) <= MOST_NODES:
        raise InputError(f"A network must have from 1 to {MOST_NODES:,} nodes.")
    for number, node in enumerate(nodes):
        if not isinstance(node, FiniteProblem):
            raise InputError(
                f"Node {number} is {node!r:.60}; each must be a FiniteProblem, such as "
                'eh_gym.scenario("age").'
            )
        if not node.objective.is_long_run:
            raise InputError(
                f"Node {number} is valued by its {node.unit}, and a network's bound holds only for "
                "long-run means; pass node.replace(discount=None, horizon=None)."
            )
    return nodes


def differences(first: Network, second: Network) -> Iterator[str]:
    """All that would make a figure on one wrong for the other. Of the nodes, only the first."""
    if first == second:
        return
    if first.channels != second.channels:
        yield "their number of channels"
    if len(first.nodes) != len(second.nodes):
        yield "their number of nodes"
        return
    pairs = zip(first.model_numbers.tolist(), second.model_numbers.tolist(), strict=True)
    models = [(first.models[one], second.models[other]) for one, other in dict.fromkeys(pairs)]
    if bool(first.collisions) != bool(second.collisions) or (
        first.collisions and any(one.unserved != other.unserved for one, other in models)
    ):
        yield "their collisions"
    if any(any(node_differences(one.problem, other.problem)) for one, other in models):
        yield "their nodes"
