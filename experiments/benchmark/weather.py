"""The suite `weather`: a life is a real solar year, and its regret is against hindsight."""

from functools import cache
from typing import Any

import numpy as np

from eh_gym.envs.trace import TraceEnv
from eh_gym.experiments.benchmark.life import Live, live_on, regret_curve
from eh_gym.model.device import Device
from eh_gym.model.problem import Problem
from eh_gym.optimum.offline import offline_optimum
from eh_gym.scenarios import SOLAR_SITES, solar_year
from eh_gym.support.types import Floats, Indices

WEATHER_SCENARIOS = (*SOLAR_SITES, *(f"{site}-node" for site in SOLAR_SITES))
HOURS_A_YEAR = 8760
_HOURS_BETWEEN_SEEDS = 73 * 24
_year_at = cache(solar_year)  # Parsing one can take a second.


@cache
def weather_problem(name: str) -> Problem:
    """Its arrivals are the law of the year's hours, which says nothing of their order."""
    year = _year_at(name.removesuffix("-node"))
    if name in SOLAR_SITES:
        return Problem(60, 1200, year)
    return Problem(60, 7200, year, device=Device(sleep_power=0.5, outage_cost=20, peak_power=20))


class _WeatherEnv(TraceEnv):
    """`TraceEH-v0`, without the attributes that show its trace."""

    def __init__(self, problem: Problem, year: Floats, normalized: bool) -> None:
        super().__init__(year, normalized=normalized, problem=problem)
        del self.energies, self.stream


def live_a_year(live: Live, name: str, seed: int, normalized: bool) -> dict[str, Any]:
    """The record of a life in the weather. Its `optimum` is the best that hindsight allows."""
    problem = weather_problem(name)
    year = np.roll(_year_at(name.removesuffix("-node")), -seed * _HOURS_BETWEEN_SEEDS)
    env, charge = _WeatherEnv(problem, year, normalized), problem.battery_capacity / 2
    played, record = live_on(live, env, len(year), seed, {"charge": charge})

    @cache  # The whole year is also the curve's last point.
    def hindsight(hours: int) -> float:
        return offline_optimum(problem, year[:hours], charge).throughput

    def regret_by(points: Indices) -> Floats:
        return np.array(
            [hours * hindsight(hours) - played.reward[:hours].sum() for hours in points.tolist()]
        )

    return record | {
        "throughput": record["earned"],
        "optimum": hindsight(len(year)),
        "cumulative_regret": regret_curve(len(year), regret_by),
    }
