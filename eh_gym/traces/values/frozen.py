"""Stretches in which a logger that is offline repeats its last reading."""

import numpy as np

from eh_gym.support.types import Floats, Indices

_SHORTEST = 3 * 3600  # Seconds.
_SHORTEST_SHARE = 0.01  # Of the rows, if there is no clock.
_NEAR_THE_PEAK, _LONGEST_NOON = 0.95, 12 * 3600  # Of a stretch that a sensor's limit explains.
_UNUSUAL = 6  # Times as many rows as the log's other readings stay the same for.
_DARK = 0.01  # Of the peak: a lower reading is a sensor's offset at night.
_USUAL_LEVEL = 0.2  # Of the stretches: if so many have one value, it is a lamp's or a limit's.
_FEWEST_CHANGES = 4  # Of the lit readings, for each stretch. A lamp has one or two.


def frozen_stretches(readings: Floats, step: float | None) -> Indices:
    """A row for each: the index of its first repeated reading, and of the one after its last.

    A stretch is frozen if it stays at one value for long, in a log that otherwise keeps changing,
    and if that value is no level that the log returns to. `step` is in seconds, if it is known.
    """
    peak = np.nanmax(readings)
    is_lit = readings > _DARK * peak
    is_repeat = np.append(False, readings[1:] == readings[:-1]) & is_lit
    runs = np.flatnonzero(np.diff(is_repeat, prepend=False, append=False)).reshape(-1, 2)
    shortest = _SHORTEST / step if step else _SHORTEST_SHARE * len(readings)
    runs = runs[_rows(runs) >= max(shortest, _UNUSUAL)]

    changes = np.count_nonzero(is_lit) - np.count_nonzero(is_repeat) - len(runs)
    if changes <= _FEWEST_CHANGES * len(runs):
        return runs[:0]
    usual_rows = (np.count_nonzero(is_lit) - _rows(runs).sum()) / changes
    runs = runs[_rows(runs) >= _UNUSUAL * usual_rows]

    values = readings[runs[:, 0]]
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    recurs = counts[level] >= max(_USUAL_LEVEL * len(runs), 2)
    is_clipped = (values >= _NEAR_THE_PEAK * peak) & (_rows(runs) * (step or 0) <= _LONGEST_NOON)
    return np.asarray(runs[~recurs & ~is_clipped])


def _rows(runs: Indices) -> Indices:
    """With the reading that the others repeat."""
    return np.asarray(runs[:, 1] - runs[:, 0] + 1)
