"""Putting rows in time order, on a clock that runs evenly through seams and summer time."""

from itertools import pairwise

import numpy as np
import pandas as pd

from eh_gym.model.regime_rule import DAY, YEAR
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats
from eh_gym.traces.clock.times import ClockKind
from eh_gym.traces.files.column import Column

_HOUR = 3600
# The Sundays on which clocks change in Europe, America and Australasia: (month, days).
_FORWARD = (
    (3, range(25, 32)),
    (3, range(8, 15)),
    (4, range(1, 8)),
    (9, range(24, 31)),
    (10, range(1, 8)),
)
_BACK = ((10, range(25, 32)), (11, range(1, 8)), (4, range(1, 8)))
_LATEST_CHANGE = 4  # The hour by which every change is over.
_MOST_CHANGES = 10_000
_COARSE = 0.3  # The share of repeated stamps from which the clock is slower than the logger.
_MOST_CONFLICTS = 0.2


def usual_step(steps: Floats) -> float:
    """The median of those that are not zero, as a length."""
    sample = abs(steps[:: len(steps) // 10**6 + 1])
    return float(np.quantile(sample[sample > 0], 0.5, method="lower")) if sample.any() else 0.0


def put_in_order(column: Column) -> None:
    """Leaves `column` with times that rise strictly, or with none."""
    assert column.times
    times, readings, alerts = column.times.values, column.readings, column.alerts
    kind, is_guess = column.times.kind, column.times.is_guess
    if not kind.is_counter:
        _blank_stray_times(times)
    if (unreadable := np.isnan(times)).any():
        alerts.append(
            f"{unreadable.sum():,} row(s) have an unreadable or stray time, and were left out."
        )
        times, readings = times[~unreadable], readings[~unreadable]
    steps = np.diff(times)
    if not (usual := usual_step(steps)):
        column.times = None
        return
    if (steps < 0).sum() > (steps > 0).sum() and not is_guess:
        alerts.append("The rows run from newest to oldest, and were put in time order.")
        times, readings, steps = times[::-1].copy(), readings[::-1].copy(), -steps[::-1]
    if kind.is_counter:
        _join_runs(column, times, usual)
    else:
        _join_typical_year(times, steps, usual)
    if kind is ClockKind.LOCAL and usual < _HOUR:
        _part_the_repeated_hour(times, readings, steps, usual)
    if kind is ClockKind.LOCAL and (changes := _undo_summer_time(times, steps, usual)):
        column.notes.append(
            f"The clock changes to or from summer time {changes} time(s), which is no gap."
        )
    np.subtract(times[1:], times[:-1], out=steps)
    if (steps == 0).mean() > (0 if is_guess else _COARSE) and not (steps < 0).any():
        times = _spread(times, usual)
        alerts.append("Rows share their timestamps, and were spread evenly between them.")
    elif (steps <= 0).any():
        times, readings = _sorted(times, readings, alerts)
    times -= column.times.lateness * usual
    column.times, column.readings = column.times._replace(values=times), readings


def _blank_stray_times(times: Floats) -> None:
    """A clock that has lost its time writes one such as 1970, far from all the other rows."""
    steps = np.diff(times)
    leaps = np.flatnonzero((steps > YEAR) | (steps < -YEAR))[:_MOST_CHANGES].tolist()
    for away, back in pairwise([-1, *leaps, len(steps)] if leaps else []):
        lost, is_inside = times[away + 1 : back + 1], away >= 0 and back < len(steps)
        skipped = abs(times[back + 1] - times[away]) if is_inside else usual_step(steps)
        leap = min(abs(steps[row]) for row in (away, back) if 0 <= row < len(steps))
        is_brief = len(lost) <= max(len(times) // 50, 1) or 0 <= np.nanmax(lost) < YEAR / 12
        if is_brief and skipped < leap / 100:
            lost[:] = np.nan


def _join_runs(column: Column, times: Floats, usual: float) -> None:
    """Keep the file's order where a counter falls far: it has wrapped, or its board restarted."""
    assert column.times
    before, after = times[:-1], times[1:]
    is_far = (after < before / 2) | (after <= times[0]) | column.times.is_guess  # It may not sort.
    rows = np.flatnonzero((after < before) & is_far)
    shifts = before[rows] - after[rows] + 2 * usual  # One absent row stands for the gap.
    restarted = np.ones(len(rows), bool)
    for wrap in column.times.wraps:
        step = after[rows] + wrap - before[rows]
        wrapped = (before[rows] < wrap) & (abs(step - usual) <= usual / 2)
        shifts[wrapped], restarted[wrapped] = wrap, False
    times[1:] += np.cumsum(np.bincount(rows, shifts, len(after)))
    if not restarted.all():
        column.notes.append(f"The counter wraps {(~restarted).sum():,} time(s), which is no gap.")
    if restarted.any():
        column.alerts.append(
            f"The counter restarts {restarted.sum():,} time(s), first at data row "
            f"{rows[restarted][0] + 2:,}. The file's order was kept, with a gap of unknown length."
        )
        column.times = column.times._replace(restarts=tuple(times[rows[restarted]] + usual))


def _shift_after(times: Floats, rows: list[int], amounts: list[float]) -> None:
    for row, amount in zip(rows, amounts, strict=True):
        times[row + 1 :] += amount


def _join_typical_year(times: Floats, steps: Floats, usual: float) -> None:
    """A typical year takes each month from another year, and has no leap day."""
    jumps = np.flatnonzero((steps >= usual + DAY) | (steps <= usual - DAY))
    if len(jumps) > 13:
        return
    excess, following = steps[jumps] - usual, pd.to_datetime(times[jumps + 1], unit="s")
    years = np.round(excess / YEAR)
    seams = (excess % DAY == 0) & (abs(excess - years * YEAR) <= 2 * DAY)
    seams &= np.where(years == 0, following.month == 3, True) & (following.day <= 1)
    # A lone jump forwards of a whole year is a gap like any other.
    if (years[seams] < 0).any() or np.count_nonzero(years[seams]) > 1:
        _shift_after(times, jumps[seams].tolist(), (-excess[seams]).tolist())
        steps[jumps[seams]] = usual


def _is_a_change(time: float, sundays: tuple[tuple[int, range], ...]) -> bool:
    when = pd.Timestamp(time, unit="s")
    on_time = when.weekday() == 6 and 1 <= when.hour <= _LATEST_CHANGE
    return on_time and any(when.month == month and when.day in days for month, days in sundays)


def _part_the_repeated_hour(times: Floats, readings: Floats, steps: Floats, usual: float) -> None:
    """A file that was sorted by its stamps has the autumn's two hours row by row."""
    pairs = np.flatnonzero(steps == 0)[:_MOST_CHANGES]
    for firsts in np.split(pairs, np.flatnonzero(np.diff(pairs) != 2) + 1):
        if len(firsts) == round(_HOUR / usual) and _is_a_change(times[firsts[0]], _BACK):
            hours, order = slice(firsts[0], firsts[-1] + 2), np.append(firsts, firsts + 1)
            times[hours], readings[hours] = times[order], readings[order]
            np.subtract(times[1:], times[:-1], out=steps)


def _undo_summer_time(times: Floats, steps: Floats, usual: float) -> int:
    """Returns how many changes there were."""
    rows, amounts, done = [], [], set()
    if usual <= _HOUR:
        odd = np.flatnonzero(steps != usual)
        for jump, sundays in ((_HOUR, _FORWARD), (-_HOUR, _BACK)):
            for row in odd[abs(steps[odd] - usual - jump) < usual / 2][:_MOST_CHANGES].tolist():
                just_after = times[row] + 1.5 * usual
                if _is_a_change(just_after, sundays) and just_after // DAY not in done:
                    done.add(just_after // DAY)
                    rows.append(row)
                    amounts.append(float(-jump))
    _shift_after(times, rows, amounts)
    return len(rows)


def _spread(times: Floats, usual: float) -> Floats:
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    counts = np.diff(starts, append=len(times))
    rank, shares = (
        np.arange(len(times)) - starts.repeat(counts),
        np.maximum(counts, np.median(counts)),
    )
    rank[: counts[0]] += int(shares[0]) - counts[0]  # The log began part of the way through.
    return np.asarray(times + usual * rank / shares.repeat(counts))


def _sorted(times: Floats, readings: Floats, alerts: list[str]) -> tuple[Floats, Floats]:
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        alerts.append(
            f"The timestamps are out of order {len(back):,} time(s), first at data row "
            f"{back[0] + 2:,}; the rows were put in time order."
        )
        order = np.argsort(times, kind="stable")
        times, readings = times[order], readings[order]
    if not (repeated := np.diff(times) == 0).any():
        return times, readings
    conflicts = np.count_nonzero(repeated & (abs(np.diff(readings)) > 0))
    if conflicts > max(_MOST_CONFLICTS * len(times), 2):
        raise InputError(
            f"{conflicts:,} rows repeat a time with another reading, as with several sensors or a "
            "12-hour clock; pick a sensor with where, or name the clock with time_column."
        )
    alerts.append(f"{repeated.sum():,} timestamp(s) are repeated; each one's rows were averaged.")
    merged = pd.Series(readings).groupby(times, sort=False).mean()
    return np.array(merged.index, np.float64), np.array(merged, np.float64)
