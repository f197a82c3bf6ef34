"""The ten named problems of the benchmark."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.errors import InputError, reject_unknown, unknown_name
from eh_gym.support.types import Floats

PROBLEM_KEYWORDS = ("scenario", "problem", "block_length", "battery_capacity", "arrivals")


def _solar_year() -> Floats:
    """Hourly irradiance of NREL's typical year for Greensboro, scaled to mean 5."""
    from pvlib.iotools import read_tmy3

    hours, _ = read_tmy3(str(files("pvlib") / "data" / "723170TYA.CSV"), map_variables=True)
    irradiance: Floats = hours["ghi"].to_numpy(float)
    return irradiance * (5 / float(irradiance.mean()))


_SCENARIOS: dict[str, Callable[[], Problem]] = {
    "default": lambda: Problem(8, 40, {0: 0.4, 1: 0.3, 4: 0.2, 12: 0.1}),
    "bernoulli": lambda: Problem(4, 20, {0: 0.7, 10: 0.3}),
    "iid": lambda: Problem(1, 10, {0: 0.9, 10: 0.1}),
    "long-block": lambda: Problem(64, 100, {0: 0.7, 10: 0.3}),
    "rare-bursts": lambda: Problem(4, 1000, {0: 0.95, 400: 0.05}),
    "large-battery": lambda: Problem(4, 200, {0: 0.5, 10: 0.5}),
    "low-snr": lambda: Problem(8, 1, {0: 0.5, 0.05: 0.3, 0.3: 0.2}),
    "oversupply": lambda: Problem(4, 10, {0: 0.5, 1: 0.3, 30: 0.2}),
    "exponential": lambda: Problem(8, 50, "exponential:mean=5"),
    "solar": lambda: Problem(60, 1200, _solar_year()),
}
SCENARIOS = tuple(_SCENARIOS)


@cache
def scenario(name: str) -> Problem:
    """The benchmark problem called `name`, one of `SCENARIOS`."""
    if name not in _SCENARIOS:
        raise unknown_name("scenario", name, SCENARIOS)
    return _SCENARIOS[name]()


def build_problem(**keywords: Any) -> Problem:
    """A `problem` or `scenario` ("default" if neither), with its fields overridden by keyword."""
    reject_unknown("keyword", keywords, PROBLEM_KEYWORDS)
    given = {name: value for name, value in keywords.items() if value is not None}
    if "problem" in given and "scenario" in given:
        raise InputError("Give either a scenario or a problem, not both.")
    base = (
        given.pop("problem") if "problem" in given else scenario(given.pop("scenario", "default"))
    )
    return Problem(**(vars(checked_problem(base)) | given)) if given else checked_problem(base)
