"""The benchmark's suites, tracks and budgets."""

from eh_gym.experiments.protocol.weather import WEATHER_SCENARIOS, weather_problem
from eh_gym.experiments.running.cases import Case, model_case
from eh_gym.scenarios import DEVICE_SCENARIOS, FINITE_SCENARIOS, MARKOV_SCENARIOS, SCENARIOS

SUITES = {"block": SCENARIOS, "markov": MARKOV_SCENARIOS, "device": DEVICE_SCENARIOS}
"""The models with continuous actions, which together are the suite "all"."""
FINITE_SUITES = {"finite": FINITE_SCENARIOS}
WEATHER_SUITES = {"weather": WEATHER_SCENARIOS}
BUDGETS = {"training": 1_000_000, "life": 10_000}
"""By track: the steps of one run. A life in the weather is a year instead."""
SEEDS = 5
SHOWN = {
    "training": (
        *("ppo", "sac", "ppo-plain", "untrained", "ppo-untuned", "sac-untuned"),
        *("best-linear", "policy1"),
    ),
    "life": ("ppo-tuned", "ppo", "sac", "untrained", "adaptive", "policy1"),
}
"""By track: our rows that stand beside a user's. Those in `TOLD` come last."""
FINITE_SHOWN = {
    "training": ("ppo", "dqn", "q-learning", "greedy"),
    "life": ("ppo-tuned", "dqn-tuned", "q-learning", "greedy"),
}
"""The same for the finite suite."""
TOLD = {"adaptive": "physics"} | dict.fromkeys(("policy1", "best-linear", "greedy"), "physics, law")
"""What our agents are told that a learner must find out from its rewards.

The physics is how the battery charges and what a power earns. The law is that of the arrivals.
"""


def told(agent: str) -> str:
    return TOLD.get(agent, "no model")


def every_suite() -> dict[str, tuple[str, ...]]:
    return SUITES | FINITE_SUITES | WEATHER_SUITES


def suite_case(name: str) -> Case:
    """A scenario of any suite."""
    if name in WEATHER_SCENARIOS:
        return Case(name, weather_problem(name), hindsight=True)
    return model_case(name)
