"""Finite models, and figures for them that do not come from the package."""

from decimal import Decimal, localcontext
from itertools import product

import numpy as np
from scipy.optimize import linprog

from eh_gym import FiniteProblem
from eh_gym.finite.scenarios import PowerLevels, coin, power_levels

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


def to_500_digits(rules):
    with localcontext(prec=500):
        return _by_policy_iteration(rules)


def _by_policy_iteration(rules):
    """The best mean reward from state 0, with a discount that changes no digit of a float."""
    stopping, count = Decimal("1e-120"), len(rules)

    def exactly(listed):
        total = sum(Decimal(p) for p, _, _ in listed)
        return [(Decimal(p) / total, to, Decimal(float(reward))) for p, to, reward in listed]

    def worth(listed):
        return round(sum(p * (r + (1 - stopping) * values[to]) for p, to, r in listed), 200)

    choices = [[exactly(listed) for listed in rules[state].values()] for state in range(count)]
    policy = [own[0] for own in choices]
    while True:
        rows = np.eye(count, count + 1, dtype=int).astype(object)
        for state, listed in enumerate(policy):
            for p, to, reward in listed:
                rows[state, to] -= (1 - stopping) * p
                rows[state, -1] += p * reward
        for state in range(count):
            pivot = rows[state] / Decimal(rows[state, state])
            rows -= np.outer(rows[:, state], pivot)
            rows[state] = pivot
        values = rows[:, -1]
        better = [max([kept, *own], key=worth) for kept, own in zip(policy, choices, strict=True)]
        if better == policy:
            return float(stopping * values[0]) if abs(values[0]) > 2**100 else 0.0
        policy = better


def penalised(penalty):
    """`power-levels` from a charge of 5, with a penalty for an empty battery."""

    def outcomes(state, action):
        cost = penalty * (state.charge == 0)
        return [(p, to, reward - cost) for p, to, reward in power_levels(state, action)]

    return FiniteProblem(outcomes, PowerLevels(5, 0, 0), 4)


def dropping(battery, room):
    """A queue whose only cost is 1 for each packet that is dropped."""

    def outcomes(state, send):
        charge, waiting = state
        if send <= min(state):
            for (harvest, p), (new, q) in product(coin(0.5), coin(0.3)):
                after = min(charge - send + harvest, battery), min(waiting - send + new, room)
                yield p * q, after, -(waiting - send + new > room)

    return FiniteProblem(outcomes, (0, 0), 2)


def long_run_shares(moves):
    """Of an irreducible chain, by Grassmann, Taksar and Heyman's method, which never subtracts."""
    moves, shares = moves.copy(), np.ones(len(moves))
    for last in range(len(moves) - 1, 0, -1):
        moves[:last, last] /= moves[last, :last].sum()
        moves[:last, :last] += np.outer(moves[:last, last], moves[last, :last])
    for state in range(1, len(moves)):
        shares[state] = shares[:state] @ moves[:state, state]
    return shares / shares.sum()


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
