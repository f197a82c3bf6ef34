"""Readings that are no harvest: missing-value codes, wrapped integers, and a meter's glitches."""

import re

import numpy as np

from eh_gym.support.types import Floats

_NEGATIVE_CODE = re.compile(
    r"-(99+(\.9+)?|9\.99+e\+\d+|[678]999|9900|999[0-8]|88+8|77+7|327\.?6\.?[78]|2147483\.?6\.?4\.?[78])"
)
_POSITIVE_CODE = re.compile(r"9999+(\.9+)?|9\.9\d*e\+3[67]")
# An integer's limit, and how far below it a small negative number may have wrapped to.
_WRAPS = {2**15: 2, 2**16: 100, 2**31: 100, 2**32: 2**16}
_FAR = 3
_MOST_CODES = 200
_JUMP = 10  # Times any other rise: a total that does this from zero had not been read yet.
_FEW, _FEWEST_READINGS = 0.01, 12


def missing_codes(readings: Floats) -> list[float]:
    """The values in `readings` that are loggers' codes for "no reading", such as -999."""
    negative = np.unique(readings[readings <= -99]).tolist()[:1000]
    codes = [value for value in negative if _NEGATIVE_CODE.fullmatch(f"{value:.10g}")]
    # 9999 or 655.35 can be a true reading, so positive codes must stand far above all the others.
    suspects: list[float] = []
    top, confirmed = float(np.nanmax(readings, initial=0)), 0
    while len(suspects) < _MOST_CODES and _may_be_a_code(top):
        suspects.append(top)
        top = float(readings.max(where=readings < top, initial=0))
        if suspects[-1] > _FAR * top > 0:
            confirmed = len(suspects)
    return codes + suspects[:confirmed]


def _may_be_a_code(value: float) -> bool:
    if _POSITIVE_CODE.fullmatch(f"{value:.10g}"):
        return True
    # Thousandths of a 16-bit integer are too like ordinary readings.
    return any(
        0 <= limit - round(value * scale) <= depth
        and abs(value * scale - round(value * scale)) < 1e-3
        for limit, depth in _WRAPS.items()
        for scale in (1, 10, 100, *[1000] * (limit > 2**16))
    )


def dominant_share(values: Floats) -> tuple[int, float] | None:
    """How many readings hold most of the energy, and their share, if they are very few."""
    if len(values) < _FEWEST_READINGS or not (total := values.sum()) > 0:
        return None
    few = max(int(_FEW * len(values)), 2)
    if 2 * few * values.max() <= total:
        return None
    shares = np.cumsum(np.sort(np.partition(values, -few)[-few:])[::-1]) / total
    count = int(shares.searchsorted(0.5, "right"))
    return (count + 1, float(shares[count])) if count < few else None


def is_running_total(values: Floats) -> bool:
    """Whether `values` only climb, apart from a meter's occasional reset towards zero."""
    before, after = values[:-1], values[1:]
    rises, falls = np.count_nonzero(after > before), np.flatnonzero(after < before)
    resets = np.count_nonzero(after[falls] <= 0.1 * before[falls])
    return bool(rises >= 5 and resets <= rises / 6 and len(falls) - resets <= rises / 100)


def harvested_so_far(totals: Floats, alerts: list[str]) -> tuple[Floats, Floats]:
    """From a meter's known readings to (a total that only rises, which steps are unknown).

    The total is NaN at a glitch, and the steps are those between the other readings.
    """
    totals = totals.copy()
    if glitches := _blank_glitches(totals):
        alerts.append(
            f"The total leaves its level and comes back in {glitches:,} reading(s); that is a "
            "glitch and no harvest."
        )
    known = ~np.isnan(totals)
    sound = totals[known]
    rises = np.diff(sound)
    unknown = rises < 0
    if unknown.any():
        alerts.append(
            f"The total falls {unknown.sum():,} time(s), as at a reset; those steps are missing."
        )
    from_zero = sound[:-1] == 0
    jumps = (
        from_zero
        & (rises > _JUMP * rises.max(where=~from_zero, initial=0))
        & rises[~from_zero].any()
    )
    if jumps.any():
        alerts.append(
            f"The total stands at zero and then jumps to {rises[jumps][0]:g}, as before a meter's "
            "first reading; that is a glitch and no harvest."
        )
        # The zeros before such a jump were no readings either.
        stretch = np.cumsum(np.append(True, ~(from_zero & (rises == 0))))[:-1]
        unknown |= from_zero & np.isin(stretch, stretch[jumps])
    totals[known] = np.append(0, np.cumsum(np.where(unknown, 0, rises)))
    return totals, unknown.astype(np.float64)


def _blank_glitches(totals: Floats) -> int:
    """After a true reset a total climbs back step by step. After a glitch it leaps back."""
    falls = np.flatnonzero(np.diff(totals) < 0) + 1
    glitch = np.zeros(len(totals), bool)
    for fall, end in zip(falls.tolist(), [*falls[1:].tolist(), len(totals)], strict=False):
        level = totals[fall - 1]
        back = fall + int(totals[fall:end].searchsorted(level))
        if back < end and totals[back] - totals[back - 1] >= 0.9 * (level - totals[fall]):
            glitch[fall:back] = True
        elif (
            fall > 1 and 0 < totals[fall - 2] <= totals[fall]
        ):  # It was the reading before that leapt.
            glitch[fall - 1] = True
    totals[glitch] = np.nan
    return int(glitch.sum())
