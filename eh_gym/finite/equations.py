"""A policy's linear equations, arranged so that they are quick to solve."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from eh_gym.chains.average_reward import AverageReward
from eh_gym.chains.linear_system import DENSE_SIZE, factoring_cost, lumped
from eh_gym.finite.matrices import Matrices
from eh_gym.support.types import Floats, Indices

_HUB = 4  # Times the usual number of ways into a state.
_STATES_IN_A_BLOCK = 10  # At least.
_BLOCK_OPERATIONS = 4000  # For each state. Factoring the blocks then costs some tens of sweeps.
_FEW_LEVELS = 4  # A part with no more, such as a channel's quality, is merged last.


class Layout:
    """How a model's states are arranged for its equations, whatever the policy.

    Attributes:
        levels: By state, the rank of each part among that part's values. The part with the most
            values is first.
        order: The states along that part, so that the equations are nearly banded.
    """

    def __init__(self, matrices: Matrices) -> None:
        self._matrices, count = matrices, len(matrices.states)
        ranks = np.array([np.unique(part, return_inverse=True)[1] for part in matrices.states.T])
        self.levels: Indices = ranks[np.argsort(-ranks.max(axis=1), kind="stable")].T
        # A state that many jump to, such as a full battery, fills the factors in unless it is last.
        ways_in = np.bincount(matrices.moves.indices, minlength=count)
        self._places = self.levels.copy()
        self._places[ways_in > max(np.sqrt(count), _HUB * ways_in.mean()), 0] += 2 * count
        self.order: Indices = np.lexsort(self._places.T[::-1])

    @cached_property
    def blocks(self) -> Indices | None:
        """By place in `order`: blocks of neighbouring states, so few that they can be factored."""
        count = len(self.order)
        if count <= DENSE_SIZE:
            return None
        graph = self._matrices.graph[self.order][:, self.order] + sparse.eye_array(count)
        blocks, places = np.arange(count), self._places[self.order]
        while (
            len(places) * _STATES_IN_A_BLOCK > count
            or factoring_cost(graph)[1] > _BLOCK_OPERATIONS * count
        ):
            long = places.max(axis=0) >= _FEW_LEVELS
            places, merged = _distinct_rows(places // np.where(long | ~long.any(), 2, 1))
            graph, blocks = lumped(graph, merged), merged[blocks]
        return blocks


def _distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """As `np.unique` gives them with their inverse, but many times faster."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    numbers = np.empty(len(rows), np.intp)
    numbers[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], numbers


class PolicyEquations:
    """g + h = r + P·h, for the sparse `moves` P of a policy. Each of `classes` has its own g."""

    def __init__(self, layout: Layout, moves: Any, classes: Indices) -> None:
        self._order = order = layout.order
        self._equations = AverageReward.of(moves[order][:, order], classes[order], layout.blocks)
        self._class_count = int(classes.max()) + 1

    def _by_state(self, in_order: Floats) -> Floats:
        by_state = np.empty_like(in_order)
        by_state[self._order] = in_order
        return by_state

    def solve(self, rewards: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Each state's g and h."""
        scale = abs(rewards).max() or 1  # So that no norm overflows or underflows.
        gains, values = self._equations.values(rewards[self._order] / scale, accuracy)
        return scale * self._by_state(gains), scale * self._by_state(values)

    def occupancy(self, accuracy: float) -> Floats:
        """In proportion to the long-run share of time in each state, within its class."""
        return self._by_state(self._equations.occupancy(np.ones(self._class_count), accuracy))

    def visits(self, sources: Floats, accuracy: float) -> Floats:
        """The x with x = `sources` + x·P. The sources must sum to 0 in each class."""
        return self._by_state(self._equations.visits(sources[self._order], accuracy))
