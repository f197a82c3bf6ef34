"""From a logger's readings to harvested amounts: missing-value codes, night offsets, counters."""

import re

import numpy as np

from eh_gym.support.types import Floats

_NEGATIVE_CODE = re.compile(r"-(99+(\.9+)?|9\.99+e\+\d+|[678]999|9900|999[0-8]|88+8|77+7|3276[78])")
_POSITIVE_CODE = re.compile(r"999+(\.9+)?|32767|65535|4294967295|9\.9\d*e\+3[67]")


def missing_codes(readings: Floats) -> list[float]:
    """The values in `readings` that are loggers' codes for "no reading", such as -999."""
    negative = np.unique(readings[readings <= -99]).tolist()[:1000]
    codes = [value for value in negative if _NEGATIVE_CODE.fullmatch(f"{value:.10g}")]
    # 9999 can be a true reading, so a positive code must stand far above all the others.
    top = float(np.nanmax(readings, initial=0))
    if _POSITIVE_CODE.fullmatch(f"{top:.10g}"):
        next_highest = readings.max(where=readings < top, initial=0)
        if top > 3 * next_highest > 0 and top > 9000:
            codes.append(top)
    return codes


def is_running_total(values: Floats) -> bool:
    """Whether `values` only climb, apart from a meter's occasional reset towards zero."""
    before, after = values[:-1], values[1:]
    rises, falls = np.count_nonzero(after > before), np.flatnonzero(after < before)
    resets = np.count_nonzero(after[falls] <= 0.1 * before[falls])
    return bool(rises >= 5 and resets <= rises / 6 and len(falls) - resets <= rises / 100)


def difference(totals: Floats) -> tuple[Floats, list[str]]:
    """The rise of a running total at each row, and notes on what had to be decided."""
    known = np.flatnonzero(~np.isnan(totals))
    spans = np.diff(known)
    rises = np.diff(totals[known]) / spans
    notes = []
    if bridged := int((spans - 1).sum()):
        notes.append(f"The total's rise was spread evenly over {bridged:,} blank reading(s).")
    if falls := np.count_nonzero(rises < 0):
        notes.append(f"The total falls {falls:,} time(s), as at a reset; those steps are missing.")
    harvested = np.full(len(totals), np.nan)
    harvested[known[0] + 1 : known[-1] + 1] = np.repeat(np.where(rises < 0, np.nan, rises), spans)
    return harvested, notes
