"""Where a log cannot speak for a whole year."""

import calendar
import re

import numpy as np

from eh_gym.fitting.cycles import candidate_cycles
from eh_gym.fitting.seasons import covers_a_year
from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.support.quantities import duration
from eh_gym.traces.blocks import Blocks

_LUX = re.compile(r"(?<![a-z])(lux|lx|illuminance)(?![a-z])", re.IGNORECASE)
_BRIGHTEST_ROOM = 5000  # In lux. A day outdoors peaks far above it.
# Of a weekday's harvest: over several weekends, and over one, which may just have been overcast.
_DARK_WEEKENDS, _DARK_WEEKEND = 0.4, 0.15
# A lamp is taken to be on above a tenth of its peak, and then nearly always near one level.
_LIT, _NEAR, _NEARLY_ALWAYS = 0.1, 0.25, 0.8


def coverage_cautions(blocks: Blocks) -> list[str]:
    timeline, seconds = Timeline.of(blocks), blocks.block_seconds or 0
    length = len(blocks.energies) * seconds
    is_cyclic = blocks.time_of_day is not None or any(
        abs(each.period * seconds / DAY - 1) < 0.05 for each in candidate_cycles(timeline)
    )
    is_a_year = length >= 360 * DAY if blocks.times is None else covers_a_year(timeline)
    if is_a_year or not is_cyclic:
        return []
    if sign := _sign_of_a_room(blocks):
        caution = (
            f"The log looks like indoor light, since {sign}, and covers only {duration(length)}. "
            "Holidays and closed weeks can be dark for longer than anything in it; --dark-days "
            "gives a node a reserve for them. If it is daylight after all, log the darkest months."
        )
    else:
        when = f"the {duration(length)} of the log"
        if blocks.times is not None:
            months = blocks.times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
            when = ", ".join(calendar.month_name[m + 1] for m in dict.fromkeys(months.tolist()))
        caution = (
            f"The log covers less than a year, so the answer holds only for {when}. With sunlight, "
            "winter can need a battery many times as large."
        )
    return [caution]


def _sign_of_a_room(blocks: Blocks) -> str:
    """In words; or nothing, if the log could be of sunlight."""
    energies = blocks.energies
    if _LUX.search(blocks.name) and energies.max() < _BRIGHTEST_ROOM * blocks.scale:
        return f"it stays below {_BRIGHTEST_ROOM:,} lux"
    if blocks.times is not None and np.ptp(blocks.times) >= 6 * DAY:
        is_weekday = np.is_busday(blocks.times.astype("datetime64[s]").astype("datetime64[D]"))
        weekdays, weekends = energies[is_weekday], energies[~is_weekday]
        days_off = round(len(weekends) * (blocks.block_seconds or 0) / DAY)
        share = _DARK_WEEKENDS if days_off >= 4 else _DARK_WEEKEND
        if len(weekdays) and days_off >= 2 and weekends.mean() < share * weekdays.mean():
            return "its weekends are dark"
    lit = energies[energies > _LIT * energies.max()]
    if not 0 < len(lit) < len(energies):
        return ""
    is_near = abs(lit / np.median(lit) - 1) < _NEAR
    return "it is either on or off" if is_near.mean() > _NEARLY_ALWAYS else ""
