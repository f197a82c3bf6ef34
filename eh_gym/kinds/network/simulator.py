"""The state that a network's envs step, and what an agent sees of it."""

from collections import deque
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import MultiDiscrete, Space

from eh_gym.envs.observers import PLAYED, Simulator
from eh_gym.envs.rendering import MOST_SLOTS_SHOWN, draw
from eh_gym.kinds.finite.simulator import View, observation_space
from eh_gym.network.problem import Network
from eh_gym.network.step import Step, node_sums, play
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats32, Indices, Value

_MOST_PARTS_SHOWN = 6


def env_id(normalized: bool) -> str:
    return "NetworkEHNormalized-v0" if normalized else "NetworkEH-v0"


def spaces(network: Network, normalized: bool) -> tuple[Space[Any], Space[Any]]:
    """The central env's (observation space, action space)."""
    stack, limits = network.stack, [model.problem.limits for model in network.models]
    lowest, highest = (
        np.concatenate([limits[number][end] for number in network.model_numbers]) for end in (0, 1)
    )
    observations = observation_space(lowest, highest, normalized, stack.has_a_grid)
    return observations, MultiDiscrete(stack.action_counts)


@lru_cache(maxsize=4)
def scaled_parts(network: Network) -> Floats32:
    """Like the stack's `parts`, as each node's own normalised env shows them."""
    by_model = (View.of(model.problem, normalized=True).states for model in network.models)
    parts: Floats32 = network.stack.by_part(by_model)
    parts.flags.writeable = False
    return parts


def in_a_row(by_state: Any, states: Indices, is_there: Any) -> Any:
    """Each node's row of `by_state`, one after another, without what only fills it up."""
    rows = by_state.take(states, axis=0)
    return rows.reshape(*states.shape[:-1], -1) if is_there.all() else rows[..., is_there]


class NetworkSimulator(Simulator):
    """One network, or a batch of `size`. Each `group` in a row gets the same random numbers.

    Attributes:
        states: Each node's, as a number in the network's stack. A batch has a row for each env.
        last: The latest step. After a reset it is one in which nothing happened.
    """

    problem: Network
    row_type, group = Step, 1

    def __init__(
        self, problem: Network, normalized: bool, remember: bool, size: int | None = None
    ) -> None:
        super().__init__(problem, size)
        self.normalized = normalized
        self._parts = scaled_parts(problem) if normalized else problem.stack.parts
        self._history: deque[Step] = deque(maxlen=MOST_SLOTS_SHOWN * remember)
        self._first_states = np.tile(problem.stack.starts, (size, 1) if size else 1)
        self.states = self._first_states

    def ungroup(self) -> None:
        self.group = 1

    def start(self, state: Value, rng: np.random.Generator) -> dict[str, Value]:
        """Begin an episode, with every node at its start, whatever `state` is."""
        if not self.continuing:
            self.states = self._first_states
            self._history.clear()
        for observer in self.observers:
            observer.on_reset()
        states = self.states
        self.last = Step(
            states=states,
            clipped=states < 0,
            wanted=0 * states,
            got_channel=states < 0,
            actions=0 * states,
            next_states=states,
            rewards=np.zeros(states.shape),
            metrics=dict.fromkeys(self.problem.metric_names, np.zeros(states.shape)),
        )
        return self._info()

    def checked(self, actions: Any) -> Indices:
        counts, shape = self.problem.stack.action_counts, self.states.shape
        try:
            asked = np.asarray(actions)
        except ValueError:  # Its rows differ in length.
            asked = np.array(None)
        if asked.shape != shape or asked.dtype.kind not in "biu":
            raise InputError(
                f"The actions must be integers in the shape {shape}, with one for each node, not "
                f"{actions!r:.60}."
            )
        may_be_wrong = asked.min() < 0 or asked.max() >= counts.min()  # This is far quicker.
        if may_be_wrong and (is_wrong := (asked < 0) | (asked >= counts)).any():
            place = tuple(np.argwhere(is_wrong)[0])
            raise InputError(
                f"The action of node {place[-1]} must be from 0 to {counts[place[-1]] - 1}, not "
                f"{asked[place]}; an env takes places among a node's actions."
            )
        return asked.astype(np.intp, copy=False)

    def step(self, asked: Indices, rng: np.random.Generator) -> tuple[Value, dict[str, Value]]:
        self.last = step = play(self.problem, self.states, asked, rng, self.group)
        self.states = step.next_states
        info = self._info()
        PLAYED.steps += self.size or 1
        self._history.append(step)
        for observer in self.observers:
            observer.on_step(step, info)
        return step.reward, info

    def _info(self) -> dict[str, Value]:
        step, masks = self.last, self.action_masks().view(np.int8)
        info = {name: node_sums(amounts) for name, amounts in step.metrics.items()}
        return info | {
            "node_rewards": step.rewards,
            "got_channel": step.got_channel,
            "clipped": step.clipped,
            "action_mask": masks if self.size else self._by_node(masks),
        }

    def _by_node(self, masks: Any) -> tuple[Any, ...]:
        """As `MultiDiscrete.sample` takes them."""
        ends = self.problem.stack.action_counts.cumsum().tolist()
        return tuple(masks[first:end] for first, end in zip([0, *ends], ends, strict=False))

    def observe(self) -> Any:
        return in_a_row(self._parts, self.states, self.problem.stack.has_part)

    def action_masks(self) -> Any:
        stack = self.problem.stack
        return in_a_row(stack.allowed, self.states, stack.has_action)

    def frame(self, mode: str, index: int = 0) -> Any:
        """The nodes' recent states, as each part's mean over them, and the use of the channels."""
        network, history = self.problem, self._history

        def own(by_step: list[Any]) -> Any:
            return np.reshape(by_step, (-1, self.size or 1, len(network.nodes)))[:, index]

        parts = network.stack.parts[own([*(step.states for step in history), self.states])]
        places: dict[str, list[tuple[int, int]]] = {}
        for number, node in enumerate(network.nodes):
            for place, name in enumerate(node.names):
                places.setdefault(name, []).append((number, place))
        series, limits = {}, {"got channel": (0.0, float(network.channels))}
        for name, pairs in list(places.items())[:_MOST_PARTS_SHOWN]:
            series[f"mean {name}"] = means = parts[:, *np.transpose(pairs)].mean(axis=1)
            limits[f"mean {name}"] = min(means.min(), 0), max(means.max(), 0)
        series["asked"] = own([step.wanted > 0 for step in history]).sum(axis=1)
        series["got channel"] = own([step.got_channel for step in history]).sum(axis=1)
        return draw(mode, series, limits)
