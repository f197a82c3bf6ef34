"""A model of the seasons, for blocks of a day or more that have dates.

A regime is a phase of the year. Its law is pooled from all blocks within fifteen days of it, in any
year, so that one year of data is enough.
"""

import numpy as np

from eh_gym.model.laws.categorical import few_levels
from eh_gym.model.markov import Markov
from eh_gym.model.regime_rule import DAY, YEAR, Cycle, RegimeRule, Timeline
from eh_gym.support.types import Flags, Floats

_POOLED = 15 * DAY
_PHASES, _LEVELS = 73, 8  # Phases of five days.
_FOLDS, _SURE = 3, 2.5  # Standard errors by which it must beat the plain mean.


def covers_a_year(timeline: Timeline) -> bool:
    """Whether no time of the year is further than the pooled days from a block."""
    if timeline.times is None or not timeline.seconds:
        return False
    days = np.sort(timeline.times % YEAR)
    return bool(np.diff(days, append=days[0] + YEAR).max() < 2 * _POOLED)


def has_seasons(timeline: Timeline) -> bool:
    """Whether the time of year forecasts held-out weeks better than the mean does."""
    if not (covers_a_year(timeline) and 0.95 * DAY <= (timeline.seconds or 0) <= _POOLED):
        return False
    assert timeline.times is not None
    energies, week = timeline.energies, (timeline.times // (7 * DAY)).astype(np.intp)
    improvements = np.zeros(len(energies))
    for fold in range(_FOLDS):
        held = week % _FOLDS == fold
        near = _within_reach(timeline.times[held], timeline.times[~held])
        plain = energies[~held].mean()
        seasonal = (near @ energies[~held] + plain) / (near.sum(axis=1) + 1)
        improvements[held] = (energies[held] - plain) ** 2 - (energies[held] - seasonal) ** 2
    by_week = np.bincount(week - week.min(), improvements)
    return bool(by_week.mean() > _SURE * by_week.std() / np.sqrt(len(by_week)))


def seasonal_chain(timeline: Timeline) -> Markov:
    assert timeline.times is not None
    assert timeline.seconds
    period = YEAR / timeline.seconds
    phases = min(_PHASES, int(period))
    near = _within_reach((np.arange(phases) + 0.5) * (YEAR / phases), timeline.times)
    laws = [few_levels(timeline.energies[row if row.any() else ~row], _LEVELS) for row in near]
    leaving = phases / period
    transitions = (1 - leaving) * np.eye(phases) + leaving * np.roll(np.eye(phases), 1, axis=1)
    rule = RegimeRule(
        Cycle(period, phases, yearly=True),
        span=1,
        start=0.0,
        thresholds=[[] for _ in laws],
        first_regimes=list(range(phases)),
        profile=[law.mean for law in laws],
        block_seconds=timeline.seconds,
    )
    return Markov(transitions, laws, rule=rule)


def _within_reach(centres: Floats, times: Floats) -> Flags:
    """For each centre, which of `times` are near it in the year."""
    return np.asarray(abs((centres[:, None] - times + YEAR / 2) % YEAR - YEAR / 2) <= _POOLED)
