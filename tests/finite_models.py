"""Finite models, and figures for them that do not come from the package."""

from decimal import Decimal, localcontext
from itertools import product
from typing import NamedTuple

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


def from_rules(rules, actions=2, **objective):
    """`rules[state][action]` lists (probability, next state, reward), and perhaps metrics.

    States are numbers.
    """

    def outcomes(state, action):
        listed = rules[state[0]].get(action, [])
        return [(p, None if to is None else (to,), *rest) for p, to, *rest in listed]

    return FiniteProblem(outcomes, (0,), actions, **objective)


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


def with_endings(rules, seed):
    """A fifth of the outcomes end the episode. Each has its reward as a metric too."""
    rng = np.random.default_rng(seed)
    return {
        state: {
            action: [(p, None if rng.random() < 0.2 else to, r, {"paid": r}) for p, to, r in listed]
            for action, listed in by_action.items()
        }
        for state, by_action in rules.items()
    }


def by_induction(rules, discount, steps, chances=None):
    """Each state's total over so many steps: the best, or with `chances(state, step)` by action."""
    values = dict.fromkeys([*rules, None], 0)
    for step in reversed(range(steps)):
        ahead, values = values, {None: 0}
        for state, by_action in rules.items():
            worths = {
                action: sum(p * (r + discount * ahead[to]) for p, to, r, *_ in listed)
                for action, listed in by_action.items()
            }
            if chances is None:
                values[state] = max(worths.values())
            else:
                asked = chances(state, step).items()
                values[state] = sum(p * worths.get(action, worths[0]) for action, p in asked)
    return values


def forest(**objective):
    """Wait (0) or cut (1), as in pymdptoolbox's example."""

    def outcomes(state, cut):
        (age,) = state
        if cut:
            return [(1, (0,), age)]
        return [(0.1, (0,), 4 * (age == 2)), (0.9, (min(age + 1, 2),), 4 * (age == 2))]

    return FiniteProblem(outcomes, (0,), 2, **objective)


class Sensor(NamedTuple):
    charge: int


def mortal(**objective):
    """Each packet earns 1. A sensor with no charge may die, which ends the episode."""

    def outcomes(state, send):
        if send <= state.charge:
            dies = 0.3 * (state.charge == send)
            yield dies, None, send, {"deaths": 1, "sent": send}
            for harvest, p in coin(0.4):
                after = Sensor(min(state.charge - send + harvest, 4))
                yield p * (1 - dies), after, send, {"sent": send}

    return FiniteProblem(outcomes, Sensor(2), 2, **objective)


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


def to_500_digits(rules, discount=None):
    """From state 0: the best mean reward, or the best discounted total."""
    with localcontext(prec=500):
        if discount is not None:
            return float(_by_policy_iteration(rules, 1 - Decimal(discount)))
        stopping = Decimal("1e-120")  # It changes no digit of a float.
        total = _by_policy_iteration(rules, stopping)
        return float(stopping * total) if abs(total) > 2**100 else 0.0


def _by_policy_iteration(rules, stopping):
    count = len(rules)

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
            return values[0]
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
        *batch, parts = np.shape(observation)
        rows = np.reshape(observation, (-1, parts)).tolist()
        return np.reshape([self.function(*row) for row in rows], batch), None
