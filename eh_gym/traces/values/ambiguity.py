"""Whether what a log's gaps and uneven steps mean would change its mean much."""

import numpy as np

from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import setting
from eh_gym.support.types import Floats
from eh_gym.traces.clock.spacing import GAP_CHOICES, Spacing
from eh_gym.traces.clock.times import are_alike

_MUCH = 0.05
_HOUR = 3600
_MANY_GAPS, _MUCH_OF_THE_TIME = 5, 0.15
_NIGHT = 3 * _HOUR  # The shortest that is long enough to tell by one or two.
_NO_COINCIDENCE = 6  # Rayleigh's statistic: random hours pass it once in e⁶.


def _differ(first: float, second: float) -> bool:
    return abs(first - second) > _MUCH * max(first, second)


def step_ambiguity(spacing: Spacing, readings: Floats) -> str | None:
    if spacing.is_regular:
        return None
    known, durations = ~np.isnan(readings), spacing.durations()
    by_row, by_time = readings[known].mean(), np.average(readings[known], weights=durations[known])
    if not _differ(by_row, by_time):
        return None
    every = f"{round(spacing.step) or round(spacing.step, 6):f}".rstrip("0").rstrip(".") + "s"
    return (
        f"its rows come at uneven steps, from {durations.min():.4g} to {durations.max():.4g} s: "
        f"the mean is {by_row:.5g} by rows, and by time {_means(spacing, readings)}. Set every to "
        f"resample it, as in {setting('every', every)}, and gaps for what lies between."
    )


def gap_ambiguity(spacing: Spacing, readings: Floats, has_time_of_day: bool) -> str | None:
    if not (spacing.gaps.any() or np.isnan(readings).any()):
        return None
    edges, values = spacing.pieces(readings, "skip")
    changes = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    starts, lengths = edges[changes[::2]], edges[changes[1::2]] - edges[changes[::2]]
    span = edges[-1] - edges[0]
    skip, zero, hold = (spacing.mean(readings, choice) for choice in GAP_CHOICES)
    many = _effective_count(lengths) >= _MANY_GAPS and lengths.sum() > _MUCH_OF_THE_TIME * span
    hours_seen = np.unique(edges[:-1][~np.isnan(values)] // _HOUR % 24)
    unseen = spacing.step <= _HOUR * 1.01 and (24 - len(hours_seen)) * _HOUR >= _NIGHT
    if (
        has_time_of_day
        and span > 1.25 * DAY
        and (hours := _recurring_hours(starts, lengths, span, unseen))
    ):
        evidence = f"its gaps recur at the same hours, about {hours}, as when a logger sleeps"
        matters = _differ(skip, zero) or _differ(skip, hold)
    elif many and np.median(lengths) >= 3 * spacing.step and are_alike(np.diff(starts), 0.15):
        evidence, matters = "its gaps recur at even intervals, as when a logger sleeps", True
    else:
        evidence = (
            f"it has {len(starts):,} gaps, {lengths.sum() / span:.0%} of its time, as in a log of "
            "changes"
        )
        matters = many and _differ(skip, hold)
    if not matters:
        return None
    return f"{evidence}: the mean is {_means(spacing, readings)}. Set gaps to the true one."


def _means(spacing: Spacing, readings: Floats) -> str:
    return ", ".join(
        f"{spacing.mean(readings, choice):.5g} with {setting('gaps', choice)}"
        for choice in GAP_CHOICES
    )


def _effective_count(lengths: Floats) -> float:
    """One long outage among short gaps counts as little more than one."""
    return float(lengths.sum() ** 2 / (lengths @ lengths))


def _recurring_hours(starts: Floats, lengths: Floats, span: float, unseen: bool) -> str | None:
    """`unseen` says that some hours of the day never have a reading, which even one night shows."""
    days = (span - lengths[lengths >= DAY].sum()) / DAY
    starts, lengths = starts[lengths < DAY], lengths[lengths < DAY]
    if not len(starts):
        return None
    direction = np.average(np.exp(2j * np.pi * (starts + lengths / 2) / DAY), weights=lengths)
    count, typical = _effective_count(lengths), np.average(lengths, weights=lengths)
    nights = typical >= _NIGHT and abs(direction) > 0.7 and count >= max(1.8, days / 2)
    if not (unseen or nights or count * abs(direction) ** 2 > _NO_COINCIDENCE):
        return None
    middle = np.angle(direction) / (2 * np.pi) * DAY
    first, last = (round((middle + side * typical / 2) / _HOUR) % 24 for side in (-1, 1))
    return f"{first:02}:00 to {last:02}:00" if first != last else f"{first:02}:00"
