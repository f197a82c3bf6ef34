"""A fitted model beside the data: the profile through a cycle, and the autocorrelation."""

import numpy as np

from eh_gym.model.laws.chain import Regimes
from eh_gym.model.regime_rule import Cycle, Timeline
from eh_gym.support.types import Floats, Indices


def data_profile(timeline: Timeline, cycle: Cycle) -> Floats:
    """The mean harvest in each phase, or NaN where there are no blocks."""
    phases = cycle.phase(cycle.positions(timeline))
    counts = np.bincount(phases, minlength=cycle.phases)
    totals = np.bincount(phases, timeline.energies, cycle.phases)
    return np.asarray(totals / np.where(counts, counts, np.nan))


def model_profile(model: Regimes) -> Floats:
    assert model.rule
    means = np.array([law.mean for law in model.laws])
    pairs = zip(model.rule.first_regimes, model.rule.thresholds, strict=True)
    members = [slice(first, first + len(bars) + 1) for first, bars in pairs]
    return np.array([np.average(means[each], weights=model.stationary[each]) for each in members])


def data_autocorrelation(timeline: Timeline, lags: Indices) -> Floats:
    """Over the pairs of blocks that really are so far apart."""
    offsets, places = timeline.energies - timeline.energies.mean(), timeline.places
    found = np.full(len(lags), np.nan)
    for index, lag in enumerate(lags):
        later = np.minimum(places.searchsorted(places + lag), len(places) - 1)
        if (paired := places[later] == places + lag).any() and offsets.any():
            found[index] = np.mean(offsets[paired] * offsets[later[paired]]) / offsets.var()
    return found


def model_autocorrelation(model: Regimes, lags: Indices) -> Floats:
    offsets = np.array([law.mean for law in model.laws]) - model.mean
    levels = model.levels(model.maximum)
    assert levels
    variance = levels.probabilities @ (levels.values - model.mean) ** 2
    ahead = [np.linalg.matrix_power(model.transitions, int(lag)) @ offsets for lag in lags]
    return np.asarray(np.array(ahead) @ (model.stationary * offsets) / (variance or np.nan))
