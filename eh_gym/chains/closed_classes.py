"""The sets of states that a chain never leaves, and which of them it ends in."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from eh_gym.chains.linear_system import LinearSystem
from eh_gym.support.types import Flags, Floats, Indices


def closed_classes(graph: Any, nodes: Indices | slice = slice(None)) -> Indices:
    """For each of `nodes` of a sparse graph, its closed class from 0, or −1 if it is transient."""
    _, component = connected_components(graph, connection="strong")
    source, target = (component[ends] for ends in graph.nonzero())
    states = component[nodes]
    closed = ~np.isin(states, source[source != target])
    classes = np.full(len(states), -1)
    classes[closed] = np.unique(states[closed], return_inverse=True)[1]
    return classes


def reachable(graph: Any, *starts: int) -> Flags:
    """By node of a sparse graph: whether any of `starts` leads to it."""
    reached = np.zeros(graph.shape[0], bool)
    for start in starts:
        if not reached[start]:
            reached[breadth_first_order(graph, start, return_predecessors=False)] = True
    return reached


class Absorption:
    """How a chain passes from its transient states into its closed classes.

    Args:
        moves: Its sparse matrix.
        classes: From `closed_classes`.
        transient: The transient states that count, which must include all that it can reach.
        start: The chance of each state at first.
        accuracy: Of the linear solves.
        discount: Just under 1 keeps the equations regular, however seldom a state is left.
    """

    def __init__(
        self,
        moves: Any,
        classes: Indices,
        transient: Flags,
        start: Floats,
        accuracy: float,
        discount: float = 1.0,
    ) -> None:
        self._moves, self._classes, self.transient = moves, classes, transient
        self._start, self._accuracy, self._discount = start, accuracy, discount

    @cached_property
    def _system(self) -> LinearSystem:
        staying = self._discount * self._moves[self.transient][:, self.transient]
        return LinearSystem(sparse.eye_array(staying.shape[0]) - staying)

    def total(self, amounts: Floats) -> Floats:
        """From each transient state, the mean sum of their `amounts` until a class is entered."""
        return self._system.solve(amounts, self._accuracy)

    @cached_property
    def visits(self) -> Floats:
        """By state: the mean number of visits if it is transient, and else 0."""
        transient, visits = self.transient, np.zeros(len(self._start))
        if transient.any():
            visits[transient] = self._system.solve(self._start[transient], self._accuracy, True)
        return visits

    def chances(self) -> Floats:
        """Of ending in each class. They sum to 1, but for the solver's error."""
        entered, recurrent = self._start + self.visits @ self._moves, self._classes >= 0
        return np.asarray(np.bincount(self._classes[recurrent], np.maximum(entered[recurrent], 0)))
