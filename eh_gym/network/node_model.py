"""A finite model as the nodes of a network use it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags

INFO_KEYS = ("got_channel", "node_rewards")
HOW_TO_COLLIDE = (
    "give each node's model a further action, listed last, in which the packet is sent and lost, "
    "and map each way of sending to it, as in collisions={1: 2}"
)


class NodeModel(NamedTuple):
    """The model that some equal nodes share."""

    problem: FiniteProblem
    first_node: int
    copies: int
    unserved: tuple[int, ...]
    """For each action that a node can ask for, what it plays if it gets no channel."""

    @property
    def actions(self) -> int:
        """How many a node can ask for. Those of lost packets come after them."""
        return len(self.unserved)

    @property
    def takes_a_channel(self) -> Flags:
        """By each of the problem's actions."""
        places = np.arange(self.problem.actions)
        return (places > 0) & (places < self.actions)


def node_model(
    problem: FiniteProblem, first_node: int, copies: int, collisions: Mapping[Any, Any] | None
) -> NodeModel:
    try:
        _check_metric_names(problem)
        unserved = (0,) * problem.actions if collisions is None else _lost(problem, collisions)
    except InputError as flaw:
        raise InputError(f"Node {first_node} {flaw}.") from None
    return NodeModel(problem, first_node, copies, unserved)


def _check_metric_names(problem: FiniteProblem) -> None:
    for name in set(problem.metric_names) & set(INFO_KEYS):
        raise InputError(f"has the metric {name!r}, which is a key of a network's info; rename it")


def _lost(problem: FiniteProblem, collisions: Mapping[Any, Any]) -> tuple[int, ...]:
    """For each action that can be asked for, the place of the one that it becomes."""
    values, place_of, lost = problem.action_values, problem.choices.place_of, {0: 0}
    for sent, becomes in collisions.items():
        if (place := place_of(sent)) is None:  # It is another node's.
            continue
        if place == 0:
            raise InputError(f"sends nothing with its first action; drop {sent!r} from collisions")
        if (target := place_of(becomes)) is None:
            raise InputError(f"has no action {becomes!r:.40} for a lost packet; {HOW_TO_COLLIDE}")
        if (lacking := problem.allowed[:, place] & ~problem.allowed[:, target]).any():
            state = problem.make_state(problem.states[lacking.argmax()])
            raise InputError(
                f"allows {sent!r} in the state {state}, but not {becomes!r}, which a collision "
                "makes of it; allow both there"
            )
        lost[place] = target
    for place in range(problem.actions):
        if place not in lost and place not in lost.values():
            raise InputError(
                f"has no outcome for a collision of {values[place]!r}; {HOW_TO_COLLIDE}"
            )
    if max(lost) >= len(lost) or any(0 < target < len(lost) for target in lost.values()):
        raise InputError(
            "must list the actions of lost packets after all the others, since no agent can ask "
            "for them; reorder its actions"
        )
    return tuple(lost[place] for place in range(len(lost)))
