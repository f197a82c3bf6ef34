"""A meter's running total: telling it from power, and finding the harvest in it."""

import numpy as np

from eh_gym.model.regime_rule import DAY
from eh_gym.support.types import Flags, Floats

_JUMP = 10  # Times any other rise: a total that does this from zero had not been read yet.
_RESET = 0.6  # A fall to this share of the total, or less, is a reset.
_DIPS = 0.05  # Of all the rises: what all the other falls may add up to.
_NOISE = 0.01  # Of a large rise: a smaller fall is the meter's noise.
_LARGE = 0.9  # The quantile of a large rise. The largest may be a burst or a glitch.
_NEW_HIGHS = 0.25  # Of the rises. A total that restarts each day has fewer.
_FEWEST_RISES = 5  # In all, and between one reset and the next.


def is_running_total(values: Floats) -> bool:
    """Power falls as gradually as it rises. A total falls all at once, or by next to nothing."""
    large = _rise(values, _LARGE)
    steps = np.diff(values)
    rising, falling = steps > _NOISE * large, np.pad(steps < -_NOISE * large, 1)
    alone = falling[1:-1] & ~falling[:-2] & ~falling[2:]
    resets = alone & ((values[1:] <= _RESET * values[:-1]) | (steps < -_FEWEST_RISES * large))
    dips = -steps[falling[1:-1] & ~resets].sum()
    if dips > _DIPS * np.minimum(steps[rising], large).sum():
        return False
    climbs = len(np.unique(np.cumsum(rising)[resets]))
    return bool(rising.sum() >= _FEWEST_RISES * max(climbs, 1))


def _rise(totals: Floats, quantile: float) -> float:
    """Of those that reach a new high, if many do: a return from a dip does not."""
    is_rise = totals[1:] > totals[:-1]
    is_high = np.append(True, totals[1:] > np.maximum.accumulate(totals)[:-1])
    if is_high[1:].sum() > _NEW_HIGHS * is_rise.sum():
        rises = np.diff(totals[is_high])
    else:
        rises = np.diff(totals)[is_rise]
    return float(np.quantile(rises, quantile, method="lower")) if len(rises) else 0.0


def harvested_so_far(
    totals: Floats, times: Floats | None, alerts: list[str]
) -> tuple[Floats, Floats]:
    """From a meter's known readings to (a total that only rises, which steps are unknown).

    The total is NaN at a glitch, and the steps are those between the other readings. `times` are
    in seconds since a midnight, if the log has a time of day.
    """
    totals, large = totals.copy(), _rise(totals, _LARGE)
    noise, one_step = _NOISE * large, 2 * large
    daily = _falls_at_a_fixed_hour(totals, times, noise)
    # A restart from a low total looks like a glitch, since one step's harvest makes up for it.
    if glitches := _blank_glitches(totals, noise, daily & (np.roll(totals, 1) <= one_step)):
        alerts.append(
            f"The total leaves its level and comes back in {glitches:,} reading(s); that is a "
            "glitch and no harvest."
        )
    known = ~np.isnan(totals)
    sound = totals[known]
    rises = np.diff(sound)
    # A total that restarts at a fixed hour counts from zero, so that step's harvest is known.
    # So is that of a daily fall to another level, if nothing is harvested on either side.
    daily, flat = daily[known][1:] & (rises < -noise), np.pad(rises, 1) == 0
    rises[daily & flat[:-2] & flat[2:]] = 0
    restarts = daily & (sound[1:] <= one_step)
    rises[restarts] = sound[1:][restarts]
    unknown = rises < -noise
    if unknown.any():
        alerts.append(
            f"The total falls {unknown.sum():,} time(s), as at a reset; those steps are missing."
        )
    unknown |= _before_the_first_reading(sound, rises, alerts)
    totals[known] = np.maximum.accumulate(np.append(0, np.cumsum(np.where(unknown, 0, rises))))
    return totals, unknown.astype(np.float64)


def _falls_at_a_fixed_hour(totals: Floats, times: Floats | None, noise: float) -> Flags:
    """For each reading, whether the total fell to it at an hour at which it often does."""
    daily = np.zeros(len(totals), bool)
    falls = np.flatnonzero(np.diff(totals) < -noise) + 1
    if times is not None and falls.size:
        step = float(np.median(np.diff(times)))
        slots = np.round(times[falls] % DAY / step) % max(round(DAY / step), 1)
        _, slot, counts = np.unique(slots, return_inverse=True, return_counts=True)
        daily[falls] = (counts[slot] > 1) & (2 * counts[slot] >= counts.max())
    return daily


def _before_the_first_reading(totals: Floats, rises: Floats, alerts: list[str]) -> Flags:
    """The steps in which a meter shows zero because it has not been read yet."""
    from_zero = totals[:-1] == 0
    others = rises.max(where=~from_zero, initial=0)
    jumps = from_zero & (rises > _JUMP * others) & rises[~from_zero].any()
    if jumps.any():
        alerts.append(
            f"The total stands at zero and then jumps to {rises[jumps][0]:g}, as before a meter's "
            "first reading; that is a glitch and no harvest."
        )
    stretch = np.cumsum(np.append(True, ~(from_zero & (rises == 0))))[:-1]
    return np.asarray(from_zero & np.isin(stretch, stretch[jumps]))


def _blank_glitches(totals: Floats, noise: float, restarts: Flags) -> int:
    """After a true reset a total climbs back at its usual pace. After a glitch it leaps back."""
    usual, is_fall = _rise(totals, 0.5), np.append(False, np.diff(totals) < -noise)
    falls = np.flatnonzero(is_fall & ~np.roll(is_fall, 1))  # A dip may take several steps down.
    glitch = np.zeros(len(totals), bool)
    for fall, end in zip(falls.tolist(), [*falls[1:].tolist(), len(totals)], strict=False):
        if restarts[fall]:
            continue
        level = totals[fall - 1]
        back = fall + int(np.argmax(totals[fall:end] >= level - noise))
        if back > fall and _leaps_back(totals[fall : back + 1], level, usual):
            glitch[fall:back] = True
        elif fall > 1 and 0 < totals[fall - 2] <= totals[fall]:
            glitch[fall - 1] = True  # It was the reading before that leapt.
    totals[glitch] = np.nan
    return int(glitch.sum())


def _leaps_back(dip: Floats, level: float, usual_rise: float) -> bool:
    """Whether the `dip`, which ends at the total's `level` again, rises faster than any harvest."""
    depth, rises = level - dip.min(), np.diff(dip)
    count = np.count_nonzero(rises > 0)
    is_brief = count < _FEWEST_RISES and dip.min() > _RESET * level
    return bool(is_brief or rises.max() >= 0.9 * depth or depth > _JUMP * usual_rise * count)
