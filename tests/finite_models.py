"""Finite models, and figures for them that do not come from the package."""

import numpy as np
from scipy.optimize import linprog

from eh_gym import FiniteProblem

# States, Θ, and the mean reward of always playing the highest allowed action.
REFERENCE = {
    "packet": (42, 0.1987401, 0.100000),
    "acknowledged": (4200, 0.1906322, 0.100000),
    "power-levels": (366, 0.2897228, 0.191355),
    "queue": (1008, -3.0580961, -12.927338),
    "age": (600, -9.2307475, -14.275640),
}


def from_rules(rules, actions=2):
    """`rules[state][action]` lists (probability, next state, reward). States are numbers."""

    def outcomes(state, action):
        return [(p, (to,), reward) for p, to, reward in rules[state[0]].get(action, [])]

    return FiniteProblem(outcomes, (0,), actions)


def random_rules(seed, kind):
    """Three actions, of which two may be forbidden, and few outcomes for each."""
    rng = np.random.default_rng(seed)
    count, period = int(rng.integers(6, 16)), int(rng.integers(2, 5))

    def successors(state):
        if kind == "periodic":
            return [each for each in range(count) if each % period == (state + 1) % period]
        if kind == "transient":
            return range(state + 1, count) if state < 3 else range(3, count)
        if kind == "separate":  # The start leads to two halves that never meet.
            return [each for each in range(1, count) if not state or each % 2 == state % 2]
        return range(count)

    def listed(state):
        chances = rng.dirichlet(np.ones(rng.integers(1, 4)))
        return [(p, int(rng.choice(successors(state))), rng.normal()) for p in chances]

    return {
        state: {action: listed(state) for action in range(3) if not action or rng.random() < 0.7}
        for state in range(count)
    }


def by_linear_program(rules):
    """The best mean reward from state 0: the least g with g ≥ P·g and g + h ≥ r + P·h."""
    count, rows, limits = len(rules), [], []
    for state, by_action in rules.items():
        for listed in by_action.values():
            own, drift = np.eye(count)[state], -np.eye(count)[state]
            for p, to, _ in listed:
                drift[to] += p
            rows += [[*drift, *0 * own], [*-own, *drift]]
            limits += [0, -sum(p * reward for p, _, reward in listed)]
    found = linprog([1] * count + [0] * count, rows, limits, bounds=(None, None))
    assert found.success
    return found.x[0]


def age_of_information(battery, harvest, oldest):
    def outcomes(state, action):
        charge, age = state
        if action <= charge:
            for energy, p in ((0, 1 - harvest), (1, harvest)):
                after = (
                    min(charge - action + energy, battery),
                    1 if action else min(age + 1, oldest),
                )
                yield p, after, -age

    return FiniteProblem(outcomes, start=(0, 1), actions=2)


class Rule:
    """An agent that applies a function to each state."""

    def __init__(self, function):
        self.function = function

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.apply_along_axis(lambda row: self.function(*row), -1, observation), None
