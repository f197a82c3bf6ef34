"""Moving a policy's thresholds ahead of policy iteration.

An action may pay only where the next state already takes it. Each iteration then moves a threshold
by just one state, and a long row of states takes thousands. So a threshold that keeps moving the
same way is moved twice as far each time.
"""

import numpy as np

from eh_gym.support.types import Flags, Indices

_NEAR = 8  # States: a threshold that moves further by itself needs no help.
_STEADY = 3  # Iterations in a row before it gets any.


class MovingThresholds:
    """Those along the first part of `levels`, which are as in `Layout`."""

    def __init__(self, levels: Indices, allowed: Flags) -> None:
        self._order, self._allowed = np.lexsort(levels.T), allowed
        begins_a_row = np.diff(levels[self._order, 1:], axis=0).any(axis=1)
        self._rows = np.append(0, begins_a_row.cumsum())
        # Of the threshold that has just passed each state: for how many iterations it has moved.
        self._streaks = self._streaks_if_refused = np.zeros(len(levels), np.intp)

    def extended(self, before: Indices, improved: Indices) -> Indices:
        """`improved`, with each steady change from the policy `before` carried further."""
        old, new, rows = before[self._order], improved[self._order], self._rows
        switched = np.flatnonzero(old != new)
        streaks, steps = self._motion(old, switched, new[switched])
        self._streaks, self._streaks_if_refused = np.zeros((2, len(old)), np.intp)
        self._streaks[switched] = streaks
        self._streaks_if_refused[switched] = np.maximum(streaks - _STEADY, 1)
        for place, streak, step in np.column_stack([switched, streaks, steps])[
            streaks >= _STEADY
        ].tolist():
            end = min(max(place + step * 2 ** (streak - _STEADY), 0), len(old) - 1)
            ahead = np.arange(min(place, end), max(place, end) + 1)
            ahead = ahead[(rows[ahead] == rows[place]) & (new[ahead] == old[place])]
            ahead = ahead[self._allowed[self._order[ahead], new[place]]]
            new[ahead], self._streaks[ahead] = new[place], streak
        extended = np.empty_like(new)
        extended[self._order] = new
        return extended

    def refuse(self) -> None:
        """The last extension went too far, and only the improved policy was taken."""
        self._streaks = self._streaks_if_refused

    def _motion(self, old: Indices, switched: Indices, actions: Indices) -> tuple[Indices, Indices]:
        """Each switch's streak, and its step from the nearest state that took its action last."""
        streaks, steps = np.ones_like(switched), np.zeros_like(switched)
        for step in (sign * size for size in range(_NEAR, 0, -1) for sign in (1, -1)):
            behind = np.clip(switched - step, 0, len(old) - 1)
            follows = (self._streaks[behind] > 0) & (old[behind] == actions)
            follows &= self._rows[behind] == self._rows[switched]
            streaks[follows], steps[follows] = self._streaks[behind[follows]] + 1, step
        return streaks, steps
