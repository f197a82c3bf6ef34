"""A battery must bridge the nights, so a log that is too coarse to show them is given some."""

import math
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from eh_gym.deployment.blocking import NO_CLOCK_ADVICE, as_blocks
from eh_gym.model.hardware import Hardware
from eh_gym.model.panel import BRIGHTEST_MEAN, SOLAR_CONSTANT, check_is_irradiance
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import DataWarning, InputError, setting
from eh_gym.support.quantities import duration, plain_number
from eh_gym.support.types import Floats, Indices
from eh_gym.traces.blocks import Blocks, readings_of
from eh_gym.traces.trace import Trace, as_trace, blocks_again

_HOUR = 3600
_JITTER = 1.1  # Of a step.
# With readings of three hours, a fixed load's battery is already up to 30% too small.
_LONGEST_STEP = _JITTER * 2 * _HOUR
_FEW_LEVELS = 4  # Of a source that is switched, and may well stay the same for days.
_TWILIGHT = 0.01  # If the sun hardly rises, the light comes while its cosine is so near its peak.
_MOST_GAIN, _LEAST_LIMIT = 1.5, 20  # A tilted panel's share of the light above the air; in W/m².
# Beyond this latitude, over so many days of each, the short days should not be so much brighter.
_SEASONAL_LATITUDE, _FEWEST_DAYS, _BRIGHTER = 20, 30, 1.15
_NAME_OF_A_TOTAL = re.compile(r"(?<![a-z])([km]?(wh|j)|energy|total|sum|yield)(?![a-z])", re.I)


def with_nights(
    trace: Any, hardware: Hardware | None, latitude: Any, nights: bool, problem: Any = None
) -> Any:
    """The `trace`'s own readings if it shows its nights or has none, and else its hours.

    If the trace has no clock, the slots of a `problem` may still tell its step.
    """
    if latitude is not None:
        latitude = _degrees_north(latitude)
        if not nights or trace is None:
            cause = "a harvest with no nights" if trace is not None else "a problem with no trace"
            raise InputError(f"A latitude is of no use for {cause}; drop it.")
    if trace is None:
        return None
    blocks = as_blocks(trace, hardware)
    step = _step(blocks, hardware, problem)
    if nights:
        step = max(step, _repeated_step(blocks))
    if step > _JITTER * DAY:
        raise InputError(
            f"{blocks.name} has one reading in {duration(step)}, which hides the dark spells that "
            "a battery must bridge. Use hourly or daily figures: PVGIS has hourly sunlight for "
            "most sites, at https://re.jrc.ec.europa.eu/pvg_tools/."
        )
    if latitude is None:
        if nights and step > _LONGEST_STEP:
            raise InputError(
                f"{blocks.name} has one reading in {duration(step)}, which hides the nights that a "
                f"battery must bridge. For sunlight, give the site's latitude, as in "
                f"{setting('latitude', 36.1)}, with a minus for south. For a harvest that is "
                "steady through the day, such as heat, set nights=False (--no-nights)."
            )
        return blocks if isinstance(trace, Trace) else trace  # So that it is not cut twice.
    if 0 < step <= _LONGEST_STEP:
        unused = "The log shows its nights, so the latitude was not used."
        return replace(blocks, notes=(*blocks.notes, unused))
    return _spread(blocks, hardware, latitude)


def assumed_nights(blocks: Blocks) -> list[str]:
    """A sentence on what stands in for the nights, if the log did not show them."""
    if (latitude := blocks.spread_at) is not None:
        site = f"{abs(latitude):g} degrees {'south' if latitude < 0 else 'north'}"
        return [
            "The log is too coarse to show the nights, so each day's mean was spread over its "
            f"hours by the sun's height at {site}. That puts noon at 12:00, and leaves out passing "
            "clouds; an hourly log is surer."
        ]
    if (step := _step(blocks)) > _LONGEST_STEP:
        return [f"The harvest is taken as steady for {duration(step)} at a time, with no nights."]
    return []


def _degrees_north(given: Any) -> float:
    """From a number, or from text such as "33.9S"."""
    degrees = plain_number(given)
    if found := re.fullmatch(r"(\d+\.?\d*) *°? *([NS])", str(given).strip().upper()):
        degrees = float(found[1]) * (1 if found[2] == "N" else -1)
    if degrees is None or not abs(degrees) <= 90:
        raise InputError(
            f"The latitude is in degrees from -90 to 90, such as 36.1, or for south -33.9 or "
            f"33.9S; not {given!r:.60}."
        )
    return degrees


def _step(blocks: Blocks, hardware: Hardware | None = None, problem: Any = None) -> float:
    """The seconds for which the log's readings stand, or 0 if that is not known."""
    seconds = blocks.block_seconds
    if not seconds and hardware and hardware.slot_seconds:
        slots = problem.block_length if isinstance(problem, Problem) else blocks.samples_per_block
        seconds = slots * hardware.slot_seconds
    return max((seconds or 0) / blocks.samples_per_block, blocks.logged_interval or 0)


def _repeated_step(blocks: Blocks) -> float:
    """The seconds of daily or coarser figures that were copied to finer rows, or else 0."""
    readings = readings_of(blocks).ravel()
    rows = np.diff(np.flatnonzero(np.diff(readings)))
    if not (len(rows) and blocks.block_seconds):
        return 0.0
    seconds = float(rows.min()) * blocks.block_seconds / blocks.samples_per_block
    return seconds if seconds > DAY / _JITTER and len(np.unique(readings)) > _FEW_LEVELS else 0.0


def _spread(blocks: Blocks, hardware: Hardware | None, latitude: float) -> Blocks:
    """Each day keeps its mean, and its hours share that as the cosine of the sun's zenith angle."""
    if blocks.times is None:
        raise InputError(
            f"{blocks.name} has no dates, and the sun's path depends on them; {NO_CLOCK_ADVICE}"
        )
    days, means = _daily_means(as_trace(blocks))
    cosines = _zenith_cosines(days, latitude)
    peaks = cosines.max(axis=1, keepdims=True)
    is_logged = ~np.isnan(means)
    _check_against_the_sun(blocks, hardware, means[is_logged], cosines[is_logged], latitude)

    # Loggers often leave out the polar night, which is the very spell that decides the battery.
    means = np.where(~is_logged & (peaks[:, 0] <= 0), 0, means)
    light = np.maximum(cosines - np.minimum(peaks - _TWILIGHT, 0), 0)
    readings = (means[:, None] * light / light.mean(axis=1, keepdims=True)).ravel()
    hours = Trace(
        blocks.name,
        readings,
        negative=0,
        interval=_HOUR,
        running_total=False,
        notes=blocks.notes,
        times=days[0] * DAY + _HOUR * np.arange(len(readings)),
        has_time_of_day=True,
        has_dates=True,
    )
    return replace(blocks_again(hours, blocks.samples_per_block, blocks), spread_at=latitude)


def _daily_means(trace: Trace) -> tuple[Indices, Floats]:
    """Each day since 1970 from the first whole one to the last, and its mean.

    That is NaN if the day lacks a reading, as that may be its noon.
    """
    assert trace.times is not None
    assert trace.interval
    in_a_day = math.floor(DAY / trace.interval + 0.1)  # The step may jitter.
    first = trace.times[0]
    # A daily stamp may be at any hour, and summer time moves it.
    start = first - DAY / 2 if trace.interval > DAY / _JITTER else first // DAY * DAY
    days = (first // DAY + (trace.times - start) // DAY).astype(np.intp)
    counts, totals = np.bincount(days - days[0]), np.bincount(days - days[0], trace.readings)
    whole = np.flatnonzero(counts >= max(in_a_day, 1))
    if not totals[whole].any():
        raise InputError(f"{trace.name} has no whole day with any harvest; record for longer.")
    means = np.full(whole[-1] - whole[0] + 1, np.nan)
    means[whole - whole[0]] = totals[whole] / counts[whole]
    return days[0] + np.arange(whole[0], whole[-1] + 1), means


def _zenith_cosines(days: Indices, latitude: float) -> Floats:
    """For each day since 1970, in the middle of each of its hours by the sun's own time."""
    from pvlib import solarposition

    dates = days.astype("datetime64[D]")
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(int) + 1
    declinations = solarposition.declination_spencer71(day_of_year)[:, None]
    hour_angles = np.radians(15 * (np.arange(24) + 0.5 - 12))
    zeniths = solarposition.solar_zenith_analytical(np.radians(latitude), hour_angles, declinations)
    return np.asarray(np.cos(zeniths))


def _check_against_the_sun(
    blocks: Blocks, hardware: Hardware | None, means: Floats, cosines: Floats, latitude: float
) -> None:
    """For the two likely slips: the latitude's sign, and daily totals that pass for means."""
    is_long = cosines.mean(axis=1) > 0  # The sun is up for over 12 hours.
    long, short = means[is_long], means[~is_long]
    if (
        abs(latitude) >= _SEASONAL_LATITUDE
        and min(len(long), len(short)) >= _FEWEST_DAYS
        and short.mean() > _BRIGHTER * long.mean()
    ):
        warnings.warn(
            f"At a latitude of {latitude:g}, the log's winter is brighter than its summer. Unless "
            f"the panel is steep, the site is at {-latitude:g}, and the battery may be too small.",
            DataWarning,
            stacklevel=4,
        )
    reading = float(means.mean()) / blocks.scale
    if hardware and hardware.panel:
        above_the_air = SOLAR_CONSTANT * float(np.maximum(cosines, 0).mean())
        brightest = _MOST_GAIN * above_the_air + _LEAST_LIMIT
        check_is_irradiance(reading, hardware.irradiance_unit, brightest)
    elif hardware and hardware.watts_per_reading:
        column = blocks.name.partition(": ")[2]
        if reading > BRIGHTEST_MEAN or _NAME_OF_A_TOTAL.search(column):
            warnings.warn(
                f"{blocks.name} may hold each day's total. The watts per reading must then be a "
                "mean over 24 hours: for a total in Wh, 1/24 of those for a mean in W. For "
                "sunlight, --panel with --irradiance-unit does that.",
                DataWarning,
                stacklevel=4,
            )
