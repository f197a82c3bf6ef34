"""Figures and cautions in an engineer's words."""

import calendar
import math

from eh_gym.fitting.cycles import candidate_cycles
from eh_gym.fitting.seasons import covers_a_year
from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.support.quantities import duration
from eh_gym.traces.blocks import Blocks

_LONGEST_STEP = DAY / 4  # Between readings that show the nights.


def percent_up(share: float) -> str:
    """An uptime, rounded down, so that 100% means no outage at all."""
    return f"{math.floor(1e5 * share + 1e-7) / 1e3:g}%"


def report_count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def coverage_cautions(blocks: Blocks) -> list[str]:
    """Where a log by the clock cannot speak for a whole year."""
    timeline, seconds = Timeline.of(blocks), blocks.block_seconds or 0
    cautions = []
    if seconds / blocks.samples_per_block > _LONGEST_STEP:
        cautions.append(
            "The log's readings are too far apart to show the nights, which the battery must "
            "also bridge."
        )
    cyclic = blocks.time_of_day is not None or any(
        abs(each.period * seconds / DAY - 1) < 0.05 for each in candidate_cycles(timeline)
    )
    if cyclic and not covers_a_year(timeline) and len(blocks.energies) * seconds < 360 * DAY:
        when = f"the {duration(len(blocks.energies) * seconds)} of the log"
        if blocks.times is not None:
            months = blocks.times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
            when = ", ".join(calendar.month_name[m + 1] for m in dict.fromkeys(months.tolist()))
        cautions.append(
            f"The log covers less than a year, so the answer holds only for {when}. With sunlight, "
            "winter can need a battery many times as large."
        )
    return cautions
