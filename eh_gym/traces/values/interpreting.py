"""From a column as the file has it to a `Trace`: what its codes, gaps and totals mean."""

from typing import NamedTuple

import numpy as np

from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats
from eh_gym.traces.clock.ordering import put_in_order
from eh_gym.traces.clock.spacing import Spacing, filled, resampled
from eh_gym.traces.files.column import Column
from eh_gym.traces.trace import Trace
from eh_gym.traces.values import cleaning
from eh_gym.traces.values.ambiguity import gap_ambiguity, step_ambiguity

_MOSTLY = 0.5
_NIGHT_OFFSET = 0.1  # Of the peak: a reading further below zero is no sensor's offset.


class Meaning(NamedTuple):
    """What the user said about the readings. None means that they did not."""

    gaps: str | None
    every: float | None
    cumulative: bool | None
    codes: list[float]


def interpret(name: str, column: Column, meaning: Meaning) -> Trace:
    _blank_codes(column, meaning.codes)
    if column.times:
        put_in_order(column)
    clock = column.times
    if clock is None:
        column.notes.append(
            "No timestamps were found, so the rows were taken as evenly spaced, in order."
        )
    timed = bool(clock and clock.in_seconds)
    if meaning.every and not timed:
        raise InputError(
            "every needs a clock in known units, and none was found; name it with time_column, "
            "or average readings with samples_per_block."
        )
    readings = column.readings
    spacing = Spacing(clock.values if clock else np.arange(float(max(len(readings), 2))))
    _report_gaps(column, spacing, meaning.gaps)
    running_total = meaning.cumulative is None and _looks_like_a_total(column)
    negative = 0 if meaning.cumulative else _zero_negatives(column)

    about_steps = None
    if meaning.cumulative:
        spacing, readings = _differenced(column, spacing, meaning.every)
    elif clock and not (meaning.every or running_total):
        about_steps = step_ambiguity(spacing, readings)
    has_time_of_day = bool(clock and clock.has_time_of_day)
    about_gaps = None
    if meaning.gaps is None and not (running_total or about_steps) and len(readings) > 1:
        about_gaps = gap_ambiguity(spacing, readings, has_time_of_day)
    if doubt := about_steps or about_gaps:
        column.alerts.append(doubt[0].upper() + doubt[1:])
    spacing, readings = _on_the_chosen_clock(spacing, readings, meaning)
    if not running_total and (few := cleaning.dominant_share(_present(readings))):
        column.alerts.append(
            f"{few[0]:,} reading(s), up to {np.nanmax(readings):g}, hold {few[1]:.0%} of the "
            "energy. They stay; if they are glitches, list them under missing."
        )
    interval = meaning.every or spacing.usual if timed else None
    return Trace(
        name,
        readings,
        negative,
        interval,
        running_total,
        (*column.notes, *column.alerts),
        times=spacing.times[: len(readings)] if timed else None,
        has_time_of_day=has_time_of_day,
        places=spacing.places if spacing.gaps.any() else None,
        doubt=doubt,
    )


def _present(readings: Floats) -> Floats:
    absent = np.isnan(readings)
    return readings[~absent] if absent.any() else readings


def _blank_codes(column: Column, codes: list[float]) -> None:
    readings = column.readings
    readings[np.isinf(readings) | np.isin(readings, codes)] = np.nan
    recognised = cleaning.missing_codes(readings)
    readings[np.isin(readings, recognised)] = np.nan
    absent = np.isnan(readings)
    if absent.all():
        raise InputError(f"the column {column.name!r} has no readings; choose another.")
    if absent.any():
        coded = (
            f" (blank, NaN or {', '.join(f'{code:.10g}' for code in recognised[:5])})"
            if recognised
            else ""
        )
        column.alerts.append(f"{absent.sum():,} of {len(readings):,} readings are missing{coded}.")


def _report_gaps(column: Column, spacing: Spacing, chosen: str | None) -> None:
    if (gaps := np.flatnonzero(spacing.gaps)).size:
        unit = " s" if column.times and column.times.in_seconds else ""
        absent = (np.diff(spacing.times)[gaps] / spacing.step - 1).sum()
        days = (
            f" ({absent * spacing.step / DAY:,.3g} days)"
            if unit and absent * spacing.step >= DAY
            else ""
        )
        (column.notes if chosen else column.alerts).append(
            f"The timestamps have {len(gaps):,} gap(s), the first after data row {gaps[0] + 1:,}: "
            f"about {absent:,.0f} rows{days} are absent at the usual step of "
            f"{spacing.step:.4g}{unit}."
        )
    if chosen in ("zero", "hold"):
        longest = np.diff(spacing.times).max() if gaps.size else 0
        if longest > _MOSTLY * np.ptp(spacing.times):
            column.alerts.append(
                f"One gap is {longest / np.ptp(spacing.times):.0%} of the log's time, and was "
                "filled; check its clock."
            )
        meant = "zero" if chosen == "zero" else "the last reading"
        column.notes.append(f"Gaps and missing readings were taken as {meant}.")


def _looks_like_a_total(column: Column) -> bool:
    readings = column.readings
    rest = np.nansum(readings[:-1])
    if (
        len(readings) > 3
        and np.isclose(readings[-1], rest, 1e-4, 0)
        and rest > 2 * np.nanmax(readings[:-1], initial=0)
    ):
        column.alerts.append(
            "The last reading is the sum of the others; if it is a total, remove it."
        )
    if found := cleaning.is_running_total(_present(readings)):
        column.alerts.append(
            "The column looks like a meter's running total; set cumulative to difference it."
        )
    return found


def _zero_negatives(column: Column) -> int:
    readings = column.readings
    lowest, highest = np.nanmin(readings), np.nanmax(readings)
    if negative := np.count_nonzero(readings < 0):
        column.notes.append(f"{negative:,} negative reading(s), down to {lowest:g}, became zero.")
        if -lowest > _NIGHT_OFFSET * highest:
            column.alerts.append(
                f"{lowest:g} is too far below zero for a night-time offset; check the column's "
                "sign, or list it under missing if it is a code."
            )
        np.maximum(readings, 0, out=readings)
    return int(negative)


def _differenced(column: Column, spacing: Spacing, every: float | None) -> tuple[Spacing, Floats]:
    """A total's rise in the step before each time of an even clock; the first has none."""
    totals = column.readings
    present = np.flatnonzero(~np.isnan(totals))
    so_far, unknown = cleaning.harvested_so_far(totals[present], column.alerts)
    sound, so_far = present[~np.isnan(so_far)], so_far[~np.isnan(so_far)]
    if unknown.all():
        raise InputError("its running total has no two readings in rising order.")
    if every or not spacing.even:
        times = clock = spacing.edges(every or spacing.step, spacing.times[-1])
        moments = spacing.times[sound]
    else:
        times = spacing.with_absent_rows(totals)[0]
        clock, moments = np.arange(float(len(times))), spacing.places[sound].astype(np.float64)
    if bridged := int(np.diff(spacing.places[sound]).sum()) - len(sound) + 1:
        column.alerts.append(
            f"The total's rise was spread evenly over {bridged:,} blank or absent reading(s)."
        )
    rises = np.diff(np.interp(clock, moments, so_far))
    known = np.diff(
        np.interp(clock, moments, np.append(0, np.cumsum(np.diff(moments) * (1 - unknown))))
    )
    return Spacing(times), np.append(np.nan, np.where(known > 1e-6 * np.diff(clock), rises, np.nan))


def _on_the_chosen_clock(
    spacing: Spacing, readings: Floats, meaning: Meaning
) -> tuple[Spacing, Floats]:
    gaps = meaning.gaps or "skip"
    if (
        meaning.cumulative
    ):  # It is on its even clock already, and its first row only sets the level.
        return spacing, np.append(np.nan, filled(readings[1:], gaps))
    if meaning.every:
        edges, values = spacing.pieces(readings, gaps)
        clock = spacing.edges(meaning.every, edges[-1])
        if np.isnan(means := resampled(edges, values, clock)).all():
            raise InputError(
                f"no step of {meaning.every:g} s is half covered by readings; shorten every, or "
                "set gaps."
            )
        return Spacing(clock), means
    if gaps != "skip" and spacing.gaps.any():
        times, readings = spacing.with_absent_rows(readings)
        spacing = Spacing(times)
    return spacing, filled(readings, gaps)
