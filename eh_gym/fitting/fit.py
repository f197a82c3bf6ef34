"""`fit_markov`."""

from typing import Any

import numpy as np

from eh_gym.fitting.counting import count
from eh_gym.fitting.selection import choose_shape
from eh_gym.model.laws.finite import FiniteLaw
from eh_gym.model.markov import Markov
from eh_gym.model.regime_rule import Timeline
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats

_FEWEST_LEVELS, _LEVELS_IN_ALL = 4, 128


def fit_markov(blocks: Any) -> Markov:
    """A Markov model of a trace, to pass as a `Problem`'s arrivals.

    A regime is a phase of the trace's cycle, if it has one, and a class of its recent harvest.
    How many of each is chosen by validation, down to one regime for independent readings.

    Args:
        blocks: `Trace.blocks(...)`, which knows its clock and its gaps, or an array of energies.
    """
    timeline = Timeline.of(blocks)
    if not timeline.energies.any():
        raise InputError("The trace is never above zero; check the column and its sign.")
    everything = np.ones(len(timeline.energies), bool)
    rule, regimes, transitions = count(timeline, choose_shape(timeline), everything)
    levels = max(_LEVELS_IN_ALL // len(transitions), _FEWEST_LEVELS)
    laws = [
        _few_levels(timeline.energies[regimes == each], levels) for each in range(len(transitions))
    ]
    return Markov(transitions, laws, rule=rule)


def _few_levels(energies: Floats, most: int) -> FiniteLaw:
    """Cut the cell that varies most at its mean, until there are `most`. The mean is kept."""
    cells, spreads = [energies], [float(np.ptp(energies))]
    while len(cells) < most and max(spreads) > 0:
        widest = int(np.argmax(spreads))
        cell, _ = cells.pop(widest), spreads.pop(widest)
        above = cell > np.clip(cell.mean(), cell.min(), np.nextafter(cell.max(), 0))
        for part in (cell[~above], cell[above]):
            cells.append(part)
            # On the root, since the rate bends most at small energies.
            spreads.append(len(part) * np.sqrt(part).var() if np.ptp(part) else 0.0)
    return FiniteLaw([cell.mean() for cell in cells], [len(cell) / len(energies) for cell in cells])
