"""The different models of a network, stacked into one table."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.finite.action_table import ActionTable
from eh_gym.finite.problem import FiniteProblem, from_table
from eh_gym.finite.table import MOST_OUTCOMES, Table, state_type
from eh_gym.network.node_model import NodeModel
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags, Floats, Indices


def check_fits(models: Sequence[NodeModel]) -> None:
    problems = [each.problem for each in models]
    pairs = sum(len(each.states) for each in problems) * max(each.actions for each in problems)
    if max(pairs, sum(len(each.table.chances) for each in problems)) > MOST_OUTCOMES:
        raise InputError(
            f"The {len(models):,} different nodes have over {MOST_OUTCOMES:,} outcomes in all; use "
            "smaller models, or more nodes that are equal."
        )


def _stacked(arrays: Iterable[Any], width: int, fill: Any = 0) -> Any:
    """One below the other, with their rows filled up to that `width`."""
    padded = (np.pad(x, [(0, 0), (0, width - x.shape[1])], constant_values=fill) for x in arrays)
    return np.concatenate(list(padded))


class Stack:
    """The states are numbered through all the models, so that one array serves every node.

    Attributes:
        problem: One finite model with all those states, and every action, lost packets' too.
        allowed: By state and action: whether a node may ask for it.
        parts: By state: its parts, filled up with 0 to the most that any model has.
        starts: By node: its first state.
        action_counts: By node: how many actions it can ask for.
        unserved: By node and action: what is played if that gets no channel.
        has_part: By node and place: whether its state has such a part.
        has_action: The same for its actions.
    """

    def __init__(
        self, models: Sequence[NodeModel], model_numbers: Indices, metric_names: Sequence[str]
    ) -> None:
        self._models, self._model_numbers = models, model_numbers
        problems = [each.problem for each in models]
        self._firsts = np.cumsum([0, *(len(each.states) for each in problems)])
        self.starts: Indices = (self._firsts[:-1] + [x.start_number for x in problems])[
            model_numbers
        ]
        self.action_counts: Indices = np.array([each.actions for each in models])[model_numbers]
        part_counts = np.array([len(each.names) for each in problems])[model_numbers]
        actions, parts = self.action_counts.max(), part_counts.max()
        self.has_action: Flags = np.arange(actions) < self.action_counts[:, None]
        self.has_part: Flags = np.arange(parts) < part_counts[:, None]
        self.allowed: Flags = _stacked((x.problem.allowed[:, : x.actions] for x in models), actions)
        self.unserved = _stacked((np.array([x.unserved]) for x in models), actions)[model_numbers]
        self.has_a_grid = any(each.grid for each in problems)
        self.parts = self.by_part(x.states for x in problems).astype(state_type(self.has_a_grid))
        self.problem = self._one_problem(problems, metric_names)
        for each in vars(self).values():
            if isinstance(each, np.ndarray):
                each.flags.writeable = False

    def _one_problem(
        self, problems: list[FiniteProblem], metric_names: Sequence[str]
    ) -> FiniteProblem:
        tables, actions = [each.table for each in problems], max(each.actions for each in problems)
        counts = _stacked((np.diff(x.offsets).reshape(len(x.states), -1) for x in tables), actions)
        successors = [x.successors + first for x, first in zip(tables, self._firsts, strict=False)]
        table = Table(
            states=np.arange(self._firsts[-1])[:, None],
            offsets=np.append(0, counts.cumsum()),
            chances=np.concatenate([each.chances for each in tables]),
            successors=np.concatenate(successors).astype(np.int32),
            rewards=np.concatenate([each.rewards for each in tables]),
        )
        metrics = {
            name: np.concatenate(
                [x.metrics_by_outcome.get(name, np.zeros(len(x.table.chances))) for x in problems]
            )
            for name in metric_names
        }
        return from_table(table, (0,), ["state"], "stack", metrics)

    def by_part(self, by_model: Iterable[Any]) -> Any:
        """From each model's array with a column for each part, one array like `parts`."""
        return _stacked(by_model, self.has_part.shape[1])

    def by_action(self, by_model: Iterable[Any], fill: float = 0) -> Any:
        """From each model's array with a column for each action, one like `problem.allowed`."""
        return _stacked(by_model, self.problem.actions, fill)

    def own_numbers(self, states: Indices) -> Indices:
        """Of each node's state, within its own model."""
        return np.asarray(states - self._firsts[self._model_numbers])

    @cached_property
    def model_by_state(self) -> Indices:
        return np.arange(len(self._models)).repeat(np.diff(self._firsts))

    def states_in(self, observations: Any) -> Indices:
        """Each node's, from one or more rows that hold all the nodes' parts in turn."""
        given, width = np.asarray(observations), int(self.has_part.sum())
        if given.ndim not in (1, 2) or given.shape[-1] != width or given.dtype.kind not in "iuf":
            raise InputError(
                f"This agent observes all its nodes' states in a row of {width:,} numbers, not "
                f"{observations!r:.60} of shape {given.shape}; give it the observations of "
                "NetworkEH-v0 for its own network."
            )
        parts = np.zeros((*given.shape[:-1], *self.has_part.shape))
        parts[..., self.has_part] = given
        keys, order = self._sorted_keys
        states: Indices = order.take(
            keys.searchsorted(_keys(parts, self._model_numbers)), mode="clip"
        )
        is_right = (self.parts.take(states, axis=0) == parts).all(axis=-1)
        is_right &= self.model_by_state.take(states) == self._model_numbers
        for place in () if is_right.all() else map(tuple, np.argwhere(~is_right)):
            states[place] = self._looked_up(place[-1], parts[place][self.has_part[place[-1]]])
        return states

    @cached_property
    def _sorted_keys(self) -> tuple[Floats, Indices]:
        keys = _keys(self.parts, self.model_by_state)
        return np.sort(keys), np.argsort(keys)

    @cached_property
    def _numberings(self) -> list[ActionTable]:
        """Each model's policy whose action is the state's own number."""
        return [ActionTable(x.problem, np.arange(len(x.problem.states))) for x in self._models]

    def _looked_up(self, node: int, parts: Floats) -> int:
        """The slow way, for a state that is off its grid or shares its key."""
        model = self._model_numbers[node]
        try:
            return int(self._firsts[model] + self._numberings[model].predict(parts)[0])
        except InputError:
            raise InputError(
                f"Node {node} has no state {tuple(parts.tolist())}; give this agent the "
                "observations of NetworkEH-v0 for its own network, as they are."
            ) from None


def _keys(parts: Any, models: Indices) -> Floats:
    """One number for each state, which two states seldom share. Whole arrays can be searched so."""
    keys: Floats = np.pi * models.astype(float)
    for place in range(parts.shape[-1]):
        keys = keys + parts[..., place] * np.exp(0.7 * place + 0.1)
    return keys
