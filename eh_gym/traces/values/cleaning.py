"""Readings that are no harvest: missing-value codes, wrapped integers and spikes."""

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
