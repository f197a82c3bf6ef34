"""The benchmark's suites, tracks and budgets."""

from eh_gym.scenarios import DEVICE_SCENARIOS, FINITE_SCENARIOS, MARKOV_SCENARIOS, SCENARIOS

SUITES = {"block": SCENARIOS, "markov": MARKOV_SCENARIOS, "device": DEVICE_SCENARIOS}
"""Those with continuous actions, which together are the suite "all"."""
FINITE_SUITES = {"finite": FINITE_SCENARIOS}
BUDGETS = {"training": 1_000_000, "life": 10_000}
"""By track: the steps of one run."""
SEEDS = 5
SHOWN = {
    "training": (
        *("ppo", "sac", "ppo-plain", "untrained", "ppo-untuned", "sac-untuned"),
        *("best-linear", "policy1"),
    ),
    "life": ("adaptive", "ppo", "sac", "untrained", "policy1"),
}
"""By track: our rows that stand beside a user's."""
FINITE_SHOWN = {
    "training": ("ppo", "dqn", "q-learning", "greedy"),
    "life": ("ppo-tuned", "dqn-tuned", "q-learning", "greedy"),
}
"""The same for the finite suite."""
