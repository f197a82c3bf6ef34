"""The 95% intervals of a sampled run that Student's alone would make too narrow."""

import math
from typing import NamedTuple

import numpy as np

from eh_gym.support.statistics import mean_and_margin
from eh_gym.support.types import Floats

_TIME_SLICES = 32
_TOGETHER = 1.5  # How many times as much as independent envs' mean a batch's must vary.
_ENOUGH_SPELLS = 5  # Parts of a run that show how long a metric's spells are.


class MeanPerStep(NamedTuple):
    """With the ends of its 95% interval."""

    mean: float
    low: float
    high: float


def shared_margin(series: Floats) -> float:
    """The margin that noise shared by a batch adds to the mean of `series`, by env and step.

    Envs are no independent samples if a policy draws one random number for all of them, as
    ε-greedy ones often do. That noise shows only over time. It is 0 if there is no sign of it.
    """
    from scipy.special import stdtrit

    envs, length = series.shape[0], series.shape[1] // _TIME_SLICES
    if envs == 1 or not length:
        return 0.0

    def variances(rows: Floats) -> tuple[float, float]:
        """Of the batch's mean over time: as it is, and as it would be for independent envs."""
        return rows.mean(axis=0).var(ddof=1), rows.var(axis=1, ddof=1).mean() / envs

    # Changes from step to step are many more samples than slices are, so they decide.
    found, if_independent = variances(np.diff(series))
    if found <= _TOGETHER * if_independent:
        return 0.0
    slices = series[:, : length * _TIME_SLICES].reshape(envs, _TIME_SLICES, length).mean(axis=2)
    found, if_independent = variances(slices)
    shared = max(found - if_independent, 0) * envs / (envs - 1)
    return float(stdtrit(_TIME_SLICES - 1, 0.975) * math.sqrt(shared * length / series.shape[1]))


def shared_margin_by_round(totals: Floats) -> float:
    """`shared_margin` for the episodes of a batch, by round and env. Rounds share no noise."""
    of_rounds, if_independent = (
        mean_and_margin(x)[1] for x in (totals.mean(axis=1), totals.ravel())
    )
    return math.sqrt(max(of_rounds**2 - if_independent**2, 0))


def outage_interval(shares: Floats, shared: float = 0, spell: float = 0) -> tuple[float, float]:
    """Of the mean of `shares`, the outages of equal and independent parts of a run.

    Outages are rare and come in spells, so a run that met few has too low a mean and too low a
    spread. This is Fay and Feuer's gamma interval, whose upper end allows for one more spell.

    Args:
        shares: One for each part.
        shared: The run's `shared_margin`.
        spell: What a spell of the usual length would add to the mean.
    """
    from scipy.special import gammaincinv

    mean, margin = mean_and_margin(shares)
    variance = (margin**2 + shared**2) / 4
    missed = max(spell, (shares.max() - mean) / len(shares))

    def quantile(mean: float, variance: float, level: float) -> float:
        if not variance:
            return mean
        return min(float(gammaincinv(mean**2 / variance, level)) * variance / mean, 1.0)

    return quantile(mean, variance, 0.025), quantile(mean + missed, variance + missed**2, 0.975)


def mean_per_step(
    totals: Floats, steps: Floats, limits: tuple[float, float], spell: float, shared: float
) -> MeanPerStep:
    """Of an amount that may be rare, as an outage is, at either of its limits.

    Args:
        totals: Its sum over each of some independent parts of a run.
        steps: In each part.
        limits: The least and the most that one step could give.
        spell: For how many steps it might stay at a limit, if the run hardly shows that.
        shared: The run's `shared_margin`.
    """
    (least, most), mean = limits, float(totals.sum() / steps.sum())
    if not (span := most - least):
        return MeanPerStep(float(least), float(least), float(least))

    def farthest_from(limit: float) -> float:
        away = abs(totals - limit * steps) / span
        share, has_left = away.sum() / steps.sum(), away > 1e-12 * steps * (1 + abs(limit) / span)
        # Parts of unequal length, as equal ones with the same mean and the ratio's variance.
        shares = share + (away - share * steps) / steps.mean()
        missed = spell if has_left.sum() < _ENOUGH_SPELLS else 1
        return span * outage_interval(shares, shared / span, missed / steps.sum())[1]

    return MeanPerStep(mean, float(most - farthest_from(most)), float(least + farthest_from(least)))
