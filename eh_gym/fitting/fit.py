"""`fit_markov`."""

from typing import Any

import numpy as np

from eh_gym.fitting.counting import count
from eh_gym.fitting.cycles import candidate_cycles
from eh_gym.fitting.seasons import has_seasons, seasonal_chain
from eh_gym.fitting.selection import choose_shape
from eh_gym.model.laws.categorical import few_levels
from eh_gym.model.markov import Markov
from eh_gym.model.regime_rule import Cycle, Timeline
from eh_gym.support.errors import InputError

_FEWEST_LEVELS, _LEVELS_IN_ALL = 4, 128


def fit_markov(blocks: Any) -> Markov:
    """Fit a Markov model to a trace, to pass as a `Problem`'s arrivals.

    A regime is a phase of the trace's cycle, if it has one, and a class of its recent harvest.
    Validation chooses how many of each, down to one regime for independent readings. For a year or
    more of daily blocks with dates, a regime is a time of the year, if that forecasts better.

    Args:
        blocks: `Trace.blocks(...)`, which knows its clock and its gaps, or an array with one
            energy a block.

    Returns:
        A chain of at most 100 regimes, with a rule that tells a trace's regimes from its past.

    Raises:
        InputError: If the trace is never above zero.

    Examples:
        >>> len(eh_gym.fit_markov([0, 0, 0, 8] * 50).laws)
        4
    """
    timeline = Timeline.of(blocks)
    if not timeline.energies.any():
        raise InputError("The trace is never above zero; check the column and its sign.")
    if has_seasons(timeline):
        return seasonal_chain(timeline)
    return counted_chain(timeline, candidate_cycles(timeline))


def counted_chain(timeline: Timeline, cycles: list[Cycle]) -> Markov:
    """The chain that forecasts best, with one of `cycles` or with none."""
    everything = np.ones(len(timeline.energies), bool)
    rule, regimes, transitions = count(timeline, choose_shape(timeline, cycles), everything)
    levels = max(_LEVELS_IN_ALL // len(transitions), _FEWEST_LEVELS)
    laws = [
        few_levels(timeline.energies[regimes == each], levels) for each in range(len(transitions))
    ]
    return Markov(transitions, laws, rule=rule)
