"""From a column as the file has it to a `Trace`: what its codes, gaps and totals mean."""

import re

import numpy as np

from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import InputError, setting
from eh_gym.support.quantities import duration
from eh_gym.support.types import Floats
from eh_gym.traces.clock.ordering import put_in_order
from eh_gym.traces.clock.spacing import Spacing, filled, resampled
from eh_gym.traces.clock.times import ClockKind, are_alike
from eh_gym.traces.files.column import Column
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.parsing import to_number
from eh_gym.traces.files.text import BY_WAY_OF_PANDAS
from eh_gym.traces.trace import Trace
from eh_gym.traces.values import cleaning, totals
from eh_gym.traces.values.ambiguity import gap_ambiguity, step_ambiguity
from eh_gym.traces.values.frozen import frozen_stretches

_FROZEN = "frozen"
_MOSTLY, _NEARLY_ALL = 0.5, 0.9
_NIGHT_OFFSET = 0.1  # Of the peak: a reading further below zero is no sensor's offset.


def interpret(name: str, column: Column, form: Format) -> Trace:
    _drop_other_fields_rows(column, form)
    _blank_codes(column, form.missing_words)
    if re.search(r"(?<![a-z])db[mw](?![a-z])", column.name.lower()):
        column.alerts.append(f"Decibels are no power, and were not converted. {BY_WAY_OF_PANDAS}")
    if column.times:
        put_in_order(column)
    clock = column.times
    if clock is None:
        column.notes.append(
            "No timestamps were found, so the rows were taken as evenly spaced, in order."
        )
    timed = bool(clock and clock.kind is not ClockKind.COUNT)
    _check_clock(column, form)
    readings = column.readings
    spacing = Spacing(clock.values if clock else np.arange(float(max(len(readings), 2))))
    _report_gaps(column, spacing, form.gaps)
    # A log of changes shows all that happened within a day, however few its rows.
    shows_all = form.gaps == "hold" and spacing.usual < _NEARLY_ALL * DAY
    logged_interval = spacing.usual if form.every and not shows_all else None
    running_total = form.cumulative is None and _looks_like_a_total(column)
    negative = 0 if form.cumulative else _zero_negatives(column)

    if not (running_total or form.cumulative):
        _find_frozen(column, spacing.usual if timed else None, form.missing_words)

    about_steps = None
    if form.cumulative:
        spacing, readings = _differenced(column, spacing, form.every)
    elif clock and not (form.every or running_total):
        about_steps = step_ambiguity(spacing, readings)
    has_time_of_day = _has_time_of_day(column)
    about_gaps = None
    if form.gaps is None and not (running_total or about_steps) and len(readings) > 1:
        about_gaps = gap_ambiguity(spacing, readings, has_time_of_day)
    if doubt := about_steps or about_gaps:
        column.alerts.append(doubt[0].upper() + doubt[1:])
    spacing, readings = _on_the_chosen_clock(spacing, readings, form)
    if (
        clock
        and clock.restarts
        and form.gaps in ("zero", "hold")
        and not (form.every or form.cumulative)
    ):
        # A gap of unknown length cannot be filled.
        stand_for_gaps = spacing.times.searchsorted(np.subtract(clock.restarts, spacing.usual / 2))
        readings[stand_for_gaps] = np.nan
    if not running_total and (few := cleaning.dominant_share(_present(readings))):
        column.alerts.append(
            f"{few[0]:,} reading(s), up to {np.nanmax(readings):g}, hold {few[1]:.0%} of the "
            "energy. They stay; if they are glitches, list them under missing."
        )
    interval = form.every or spacing.usual if timed else None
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
        has_dates=bool(clock and clock.kind.is_dated),
        columns=tuple(column.columns),
        clock=f"{clock.kind.value}, from {clock.source}" if clock else None,
        options=column.options,
        logged_interval=logged_interval,
    )


def _has_time_of_day(column: Column) -> bool:
    return bool(column.times and not column.times.kind.is_counter)


def _check_clock(column: Column, form: Format) -> None:
    """Refuse an option that needs a clock which the log lacks."""
    if column.times and column.times.kind is ClockKind.COUNT:
        problem = f"the clock is {column.times.source}, in an unknown unit"
        if form.every:
            raise InputError(f"every needs seconds, and {problem}; set time_unit.")
        column.notes.append(f"T{problem[1:]}; time_unit states it.")
    elif not column.times and (form.every or (form.gaps and form.time_columns != [])):
        raise InputError(
            f"{'every' if form.every else 'gaps'} needs a clock, and none was found among the "
            f"columns {column.columns[:20]}, beside readings such as {column.readings[0]:g}; name "
            "it with time_column, and say how to read it with time_format or time_unit. For rows "
            "that are evenly spaced, set time_column to 'none', and use samples_per_block in place "
            "of every."
        )


def _present(readings: Floats) -> Floats:
    absent = np.isnan(readings)
    return readings[~absent] if absent.any() else readings


def _drop_other_fields_rows(column: Column, form: Format) -> None:
    """Where fields take turns, each has rows of its own, and its blanks are no missing readings."""
    is_blank, clock = np.isnan(column.readings), column.times
    if 3 * is_blank.sum() < len(is_blank) or len(rows := np.flatnonzero(~is_blank)) < 3:
        return
    times = clock.values if clock else np.arange(float(len(is_blank)))
    is_meant = form.gaps in ("zero", "hold") and are_alike(np.diff(times))
    if (
        (np.diff(rows) > 1).mean() > _NEARLY_ALL
        and are_alike(np.diff(times[rows]))
        and not is_meant
    ):
        column.readings = column.readings[rows]
        column.times = clock and clock._replace(values=times[rows])
        column.notes.append(f"{is_blank.sum():,} blank row(s) between the readings were left out.")


def _blank_codes(column: Column, words: frozenset[str]) -> None:
    codes = [code for word in words if (code := to_number(word, ".")) is not None]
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
        unit = " s" if column.times and column.times.kind is not ClockKind.COUNT else ""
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
    if found := totals.is_running_total(_present(readings)):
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
                f"sign, or list it under missing if it is a code. {BY_WAY_OF_PANDAS}"
            )
        np.maximum(readings, 0, out=readings)
    return int(negative)


def _find_frozen(column: Column, step: float | None, missing_words: frozenset[str]) -> None:
    """Warns of them; or if the user asked for that, makes them missing."""
    stretches = frozen_stretches(column.readings, step)
    if not len(stretches):
        return
    start, end = stretches[np.argmax(stretches[:, 1] - stretches[:, 0])].tolist()
    length = duration((end - start) * step) if step else f"{end - start:,} rows"
    begins = f"data row {start:,}"
    if column.times and column.times.kind.is_dated:
        begins = str(np.datetime64(round(column.times.values[start - 1]), "s")).replace("T", " ")
    found = f"The reading stays at {column.readings[start]:.10g} for {length} from {begins}"
    if len(stretches) > 1:
        found += f", and freezes {len(stretches) - 1:,} more time(s)"
    if _FROZEN not in missing_words:
        column.alerts.append(
            f"{found}, as when a logger is offline and repeats its last value. To leave that out, "
            f"set {setting('missing', _FROZEN)}."
        )
        return
    column.notes.append(f"{found}. Those readings were taken as missing.")
    for start, end in stretches:
        column.readings[start:end] = np.nan


def _differenced(column: Column, spacing: Spacing, every: float | None) -> tuple[Spacing, Floats]:
    """A total's rise in the step before each time of an even clock; the first has none."""
    present = np.flatnonzero(~np.isnan(column.readings))
    when = spacing.times[present] if _has_time_of_day(column) else None
    so_far, unknown = totals.harvested_so_far(column.readings[present], when, column.alerts)
    sound, so_far = present[~np.isnan(so_far)], so_far[~np.isnan(so_far)]
    if unknown.all():
        raise InputError("its running total has no two readings in rising order.")
    if every or not spacing.even:
        times = clock = spacing.edges(every or spacing.step, spacing.times[-1])
        moments = spacing.times[sound]
    else:
        times = spacing.with_absent_rows(column.readings)[0]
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
    spacing: Spacing, readings: Floats, form: Format
) -> tuple[Spacing, Floats]:
    gaps = form.gaps or "skip"
    if form.cumulative:  # It is on its even clock already, and its first row only sets the level.
        return spacing, np.append(np.nan, filled(readings[1:], gaps))
    if form.every:
        edges, values = spacing.pieces(readings, gaps)
        clock = spacing.edges(form.every, edges[-1])
        if np.isnan(means := resampled(edges, values, clock)).all():
            raise InputError(
                f"no step of {form.every:g} s is half covered by readings; shorten every, or "
                "set gaps."
            )
        return Spacing(clock), means
    if gaps != "skip" and spacing.gaps.any():
        times, readings = spacing.with_absent_rows(readings)
        spacing = Spacing(times)
    return spacing, filled(readings, gaps)
