"""Finding a state's number in a problem's table."""

import math
from typing import Any

import numpy as np

from eh_gym.finite.problem import FiniteProblem


class StateNumbers(dict[tuple[Any, ...], int]):
    """By state. One that is off the grid has the number of the nearest state that is on it."""

    def __init__(self, problem: FiniteProblem) -> None:
        super().__init__((tuple(row), i) for i, row in enumerate(problem.states.tolist()))
        self._states, self._grid = problem.states, problem.grid

    def __missing__(self, state: tuple[Any, ...]) -> int:
        if not self._grid or len(state) != self._states.shape[1] or any(map(math.isnan, state)):
            raise KeyError(state)
        if (nearest := self._grid.nearest(state)) not in self:
            self[nearest] = self._nearest_reachable(nearest)
        return self[nearest]

    def _nearest_reachable(self, state: tuple[Any, ...]) -> int:
        """A user's own simulator may get to levels that the model does not."""
        distances = np.zeros(len(self._states))
        for place, (parts, own) in enumerate(zip(self._states.T, state, strict=True)):
            if levels := self._grid.by_place.get(place):
                distances += ((parts - own) / (levels[-1] - levels[0] or 1)) ** 2
            else:
                distances[parts != own] = np.inf
        if np.isinf(distances.min()):
            raise KeyError(state)
        return int(distances.argmin())
