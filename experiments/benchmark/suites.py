"""The benchmark's suites, tracks and budgets."""

from typing import NamedTuple

from eh_gym.experiments.benchmark.weather import WEATHER_SCENARIOS, weather_problem
from eh_gym.experiments.running.cases import Case, model_case
from eh_gym.scenarios import (
    ALL_SCENARIOS,
    DEVICE_SCENARIOS,
    FINITE_SCENARIOS,
    MARKOV_SCENARIOS,
    NETWORK_SCENARIOS,
    SCENARIOS,
)

BUDGETS = {"training": 1_000_000, "life": 10_000}
"""By track: the steps of one run. A life in the weather is a year instead."""
SEEDS = 5
TOLD = {"adaptive": "physics"} | dict.fromkeys(
    ("policy1", "best-linear", "greedy", "index"), "physics, law"
)
"""What our agents are told that a learner must find out from its rewards.

The physics is how the battery charges and what a power earns. The law is that of the arrivals.
"""


class Published(NamedTuple):
    """Our own runs of some suites, in one track."""

    file: str
    """In experiments/published, without ".csv"."""
    shown: tuple[str, ...]
    """The agents that stand beside a user's. Those in `TOLD` come last."""


class Suite(NamedTuple):
    """Scenarios that are summed up together, and our runs in each track that it has."""

    scenarios: tuple[str, ...]
    published: dict[str, Published]
    column: str = "regret_percent"
    """The figure that it is judged by."""
    measure: str = "regret in % of the optimum"
    """The same in words."""


_TRAINED = ("ppo", "sac", "ppo-plain", "untrained", "ppo-untuned", "sac-untuned")
_LIVING = ("ppo-tuned", "ppo", "sac", "untrained", "adaptive", "policy1")
_OF_RADIOS = {
    "training": Published("benchmark", (*_TRAINED, "best-linear", "policy1")),
    "life": Published("life", _LIVING),
}
_OF_FINITE_MODELS = {
    "training": Published("finite", ("ppo", "dqn", "q-learning", "greedy")),
    "life": Published("finite-life", ("ppo-tuned", "dqn-tuned", "q-learning", "greedy")),
}
SUITES = {
    "block": Suite(SCENARIOS, _OF_RADIOS),
    "markov": Suite(MARKOV_SCENARIOS, _OF_RADIOS),
    "device": Suite(DEVICE_SCENARIOS, _OF_RADIOS),
    "finite": Suite(FINITE_SCENARIOS, _OF_FINITE_MODELS),
    "network": Suite(
        tuple(name for name in NETWORK_SCENARIOS if name != "aloha"),
        {"training": Published("network", ("ppo", "round-robin", "index", "greedy"))},
        column="gap_percent",
        measure="gap in % of the upper bound",
    ),
    "weather": Suite(
        WEATHER_SCENARIOS,
        {"life": Published("weather", _LIVING)},
        measure="regret against hindsight, in % of it",
    ),
}
ALL = Suite(ALL_SCENARIOS, _OF_RADIOS)
"""The suite "all", which is the first three."""


def told(agent: str) -> str:
    return TOLD.get(agent, "no model")


def suite_case(name: str) -> Case:
    """A scenario of any suite."""
    if name in WEATHER_SCENARIOS:
        return Case(name, weather_problem(name), hindsight=True)
    return model_case(name)
