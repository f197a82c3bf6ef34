"""A solar panel by its rating, and whether a log's readings suit the way that they are scaled."""

import re
import warnings
from typing import Any

from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import DataWarning, InputError, setting
from eh_gym.support.quantities import prefixed

RATED_IRRADIANCE = 1000.0
"""In W/m²: the light in which a panel gives its rating."""
CHARGING_LOSS = 0.2
"""The share of a panel's rated power that never reaches the battery."""
IRRADIANCE_UNITS = {
    "W/m2": 1.0,
    "kW/m2": 1e3,
    "Wh/m2/day": 3600 / DAY,
    "kWh/m2/day": 3.6e6 / DAY,
    "MJ/m2/day": 1e6 / DAY,
    "J/cm2/day": 1e4 / DAY,
    "MJ/m2/h": 1e6 / 3600,
    "J/cm2/h": 1e4 / 3600,
}
"""The mean W/m² that one of each stands for."""
SOLAR_CONSTANT = 1361.0
"""In W/m²: the sun's light above the air."""
DIMMEST_MEAN, BRIGHTEST_MEAN = 40, 450
"""In W/m². The mean of sunlight lies between them at nearly any site."""
_MOST_WATTS = 100  # Of a radio's mean harvest.


def as_irradiance_unit(given: Any) -> str:
    """The key of `IRRADIANCE_UNITS` that `given` spells."""
    spelled = re.sub(r"/d$", "/day", re.sub(r"[ ^]", "", str(given).lower().replace("²", "2")))
    for unit in IRRADIANCE_UNITS:
        if spelled == unit.lower():
            return unit
    raise InputError(
        f"irradiance_unit must be one of {', '.join(IRRADIANCE_UNITS)}; not {given!r}."
    )


def watts_per_reading_of(rating: float, unit: str | None) -> float:
    """For a panel of this `rating` in W, and readings in this `unit` or else in W/m²."""
    return (1 - CHARGING_LOSS) * rating * IRRADIANCE_UNITS[unit or "W/m2"] / RATED_IRRADIANCE


def describe_panel(rating: float, unit: str | None) -> str:
    return (
        f"The readings are taken as {unit or 'W/m2'} on the panel's face. Of its "
        f"{prefixed(rating, 'W', 4)} at 1,000 W/m2, {CHARGING_LOSS:.0%} is allowed for the "
        "charger's loss."
    )


def check_is_irradiance(mean: float, unit: str | None, brightest: float = BRIGHTEST_MEAN) -> None:
    """Refuse readings with this `mean` if they are not sunlight in their `unit`.

    With no unit they must plainly be W/m², and at most the `brightest`.
    """
    if unit is None and not DIMMEST_MEAN <= mean <= min(brightest, BRIGHTEST_MEAN):
        likely = setting("irradiance_unit", "kWh/m2/day" if mean < DIMMEST_MEAN else "Wh/m2/day")
        raise InputError(
            f"A panel's rating needs sunlight in W/m2, and readings that average {mean:,.4g} may "
            f"be in another unit, or be daily totals. State which, as in {likely}; the "
            f"choices are {', '.join(IRRADIANCE_UNITS)}. For lux, a power or indoor light, give "
            "--watts-per-reading in place of --panel."
        )
    if unit and (irradiance := mean * IRRADIANCE_UNITS[unit]) > SOLAR_CONSTANT:
        raise InputError(
            f"In {unit}, the readings average {irradiance:,.0f} W/m2, which is more than the sun "
            "gives; check irradiance_unit (--irradiance-unit)."
        )


def warn_of_a_rating(watts_per_reading: float, harvest: float, load: float) -> None:
    """A rating in place of the watts per W/m² makes any workable `harvest` 1,000 times the `load`.

    Both are means in W, and the load may be 0.
    """
    if harvest > _MOST_WATTS or harvest > RATED_IRRADIANCE * load > 0:
        beside = f", {harvest / load:,.0f} times the load" if load else ""
        warnings.warn(
            f"The harvest averages {prefixed(harvest, 'W')}{beside}. If "
            f"{prefixed(watts_per_reading, 'W')} is a panel's rating, give it as --panel, and not "
            "as --watts-per-reading.",
            DataWarning,
            stacklevel=2,
        )
