"""The optimum under huge penalties, tiny rates, ties and long rows of states."""

import math
import warnings
from itertools import product

import numpy as np
import pytest
from finite_models import (
    Rule,
    dropping,
    from_rules,
    long_run_shares,
    penalised,
    random_rules,
    to_500_digits,
)

import eh_gym
from eh_gym import AccuracyWarning, FiniteProblem, InputError
from eh_gym.agents import Greedy, Optimal
from eh_gym.finite import policy_iteration
from eh_gym.finite.scenarios import coin


def assert_solved(problem, truth, within=1e-8):
    optimal = Optimal(problem)
    found = optimal.solution
    assert found.converged
    assert found.upper - found.lower <= 1e-8 * abs(truth)
    assert found.throughput == pytest.approx(truth, rel=within, abs=0)
    earned = eh_gym.evaluate(problem, optimal).throughput
    assert earned == pytest.approx(found.throughput, rel=1e-8, abs=0)


@pytest.mark.parametrize("penalty", [1e3, 1e9, 1e10, 1e12, 1e30, 1e250])
def test_a_penalty_that_the_best_policy_avoids_changes_nothing(penalty):
    assert_solved(penalised(penalty), 0.2893278, within=2e-7)


def test_a_penalty_that_overflows_is_refused():
    with pytest.raises(InputError, match="overflow float64"):
        eh_gym.solve(penalised(1e308))


@pytest.mark.parametrize(("battery", "room"), [(20, 10), (30, 24)])
def test_a_tiny_drop_rate_has_all_its_digits(battery, room):
    states = list(product(range(battery + 1), range(room + 1)))
    moves, drops = np.zeros((len(states),) * 2), np.zeros(len(states))
    # Sending at once is best, since neither a packet nor a unit of energy gains by waiting.
    for number, (charge, waiting) in enumerate(states):
        send = min(charge, waiting, 1)
        for (harvest, p), (new, q) in product(coin(0.5), coin(0.3)):
            after = min(charge - send + harvest, battery), min(waiting - send + new, room)
            moves[number, states.index(after)] += p * q
            drops[number] += p * q * (waiting - send + new > room)
    truth, problem = -long_run_shares(moves) @ drops, dropping(battery, room)
    assert -2e-12 < truth < 0
    assert_solved(problem, truth)
    greedy = eh_gym.evaluate(problem, Greedy(problem)).throughput
    assert greedy == pytest.approx(truth, rel=1e-8, abs=0)


def with_extremes(rules, extreme, rng):
    def changed(listed):
        chances, successors, rewards = map(np.array, zip(*listed, strict=True))
        some = rng.random(len(listed)) < 0.3
        if extreme == "penalties":
            rewards -= some * 10.0 ** rng.integers(6, 30)
        elif extreme == "sizes":
            rewards *= 10.0 ** rng.integers(-15, 15, len(listed))
        elif extreme == "costs":
            rewards = -abs(rewards) * ~some * 10.0 ** rng.integers(-12, 3, len(listed))
        else:
            chances *= 10.0 ** -(some * rng.integers(10))
        return list(zip(chances / chances.sum(), successors.tolist(), rewards, strict=True))

    return {
        state: {action: changed(listed) for action, listed in by_action.items()}
        for state, by_action in rules.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("extreme", ["penalties", "sizes", "costs", "rare events"])
def test_the_optimum_is_what_optimal_earns_and_no_agent_beats_it_or_a_warning_says_so(extreme):
    models = (random_rules(*each) for each in product(range(60), ["any", "periodic", "transient"]))
    proven, rng = [], np.random.default_rng(0)
    for rules in (with_extremes(each, extreme, rng) for each in models if len(each) <= 9):
        problem, truth = from_rules(rules, 3), to_500_digits(rules)
        with warnings.catch_warnings(record=True, action="always") as caught:
            optimal = Optimal(problem)
            others = [Rule(rng.integers(3, size=len(rules)).take), Greedy(problem)]
            own, *rest = (eh_gym.evaluate(problem, each) for each in (optimal, *others))
        found, slack = optimal.solution, 1e-8 * abs(truth)
        assert {each.category for each in caught} <= {AccuracyWarning}
        assert found.lower <= truth <= found.upper
        assert own.throughput == pytest.approx(found.throughput, rel=1e-8, abs=own.error)
        said = " ".join(str(each.message) for each in caught)
        assert found.converged != ("bracket" in said)
        if "no regret is given in per cent" not in said:
            assert abs(found.throughput - truth) <= slack
            assert all(each.throughput <= found.throughput + slack + each.error for each in rest)
        proven.append(found.converged)
    assert len(proven) >= 15
    assert np.mean(proven) >= 0.9


def test_rewards_that_cancel_beyond_float64_are_not_passed_off_as_exact():
    problem = from_rules({0: {0: [(1, 1, 1e17)]}, 1: {0: [(1, 2, -1e17)]}, 2: {0: [(1, 0, 0.9)]}})
    with pytest.warns(AccuracyWarning, match="no regret is given in per cent"):
        found = eh_gym.solve(problem)
    assert found.lower <= 0.3 <= found.upper
    assert not found.converged
    with pytest.warns(AccuracyWarning, match="good only to about"):
        eh_gym.evaluate(problem, Greedy(problem))


def test_a_cost_that_can_be_avoided_for_good_gives_exactly_zero():
    rules = {0: {0: [(1, 1, -3)], 1: [(1, 0, 0)]}, 1: {0: [(0.5, 0, -1e9), (0.5, 1, 0)]}}
    found = eh_gym.solve(from_rules(rules))
    assert (found.lower, found.throughput, found.upper, found.converged) == (0, 0, 0, True)


def test_a_model_that_earns_everything_before_its_long_run_is_warned_of():
    def drains(state, send):
        return [(1, (state[0] - send,), send)] if send <= state[0] else []

    with pytest.warns(AccuracyWarning, match="every policy that gets there has a regret of 0"):
        found = eh_gym.solve(FiniteProblem(drains, (5,), 2))
    assert (found.throughput, found.converged) == (0, True)


def battery(capacity, harvest, units=1, rate=float, actions=2):
    def outcomes(state, spent):
        if spent <= state[0]:
            for arrives, p in coin(harvest):
                yield p, (min(state[0] - spent + units * arrives, capacity),), rate(spent)

    return FiniteProblem(outcomes, (0,), actions)


@pytest.mark.parametrize(("capacity", "harvest"), [(600, 0.4), (5000, 0.4), (5, 1e-9)])
def test_ties_take_few_iterations(monkeypatch, capacity, harvest):
    monkeypatch.setattr(policy_iteration, "_MOST_ITERATIONS", 5)
    assert_solved(battery(capacity, harvest), harvest)


def test_a_deep_battery_with_no_drift_takes_few_iterations(monkeypatch):
    monkeypatch.setattr(policy_iteration, "_MOST_ITERATIONS", 150)
    found = eh_gym.solve(battery(4000, 0.5, 4, math.log1p, 5))
    # A boundless battery spends the mean harvest in every step.
    assert found.converged
    assert 0 < math.log1p(2) - found.throughput < 1e-4


def test_a_walk_that_takes_a_hundred_million_steps_to_mix_is_exact():
    def walks(state, _):
        return [(0.5, (min(max(state[0] + step, 0), 10_000),), state[0]) for step in (-1, 1)]

    assert_solved(FiniteProblem(walks, (0,), 1), 5000)


@pytest.mark.slow
def test_a_model_that_is_too_wide_to_factor_is_the_sum_of_its_independent_parts():
    def one(charge, spent):
        for harvest, p in coin(0.45):
            yield p, min(charge - spent + 2 * harvest, 120), math.sqrt(spent)

    def alone(state, spent):
        return [(p, (to,), r) for p, to, r in one(*state, spent)] if spent <= state[0] else []

    def together(state, action):
        spent = divmod(action, 2)
        if all(np.less_equal(spent, state)):
            for (p, x, r), (q, y, s) in product(*map(one, state, spent)):
                yield p * q, (x, y), r + s

    truth = 2 * eh_gym.solve(FiniteProblem(alone, (0,), 2)).throughput
    assert_solved(FiniteProblem(together, (0, 0), 4), truth, within=2e-8)


def test_a_finite_model_has_no_outage_share():
    problem = eh_gym.scenario("packet")
    assert math.isnan(eh_gym.solve(problem).outage_share)
    assert math.isnan(eh_gym.evaluate(problem, Greedy(problem)).outage_share)
