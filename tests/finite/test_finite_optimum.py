"""`solve` and `evaluate` on finite models."""

import math
import warnings

import numpy as np
import pytest
from finite_models import (
    REFERENCE,
    Rule,
    age_of_information,
    by_linear_program,
    from_rules,
    random_rules,
)
from scipy.optimize import brentq

import eh_gym
from eh_gym import AccuracyWarning, InputError
from eh_gym.agents import Greedy, Optimal, Policy1
from eh_gym.finite import long_run, policy_iteration

KINDS = ["any", "periodic", "transient", "separate"]


@pytest.mark.parametrize("name", eh_gym.FINITE_SCENARIOS)
def test_the_scenarios_have_their_reference_values(name):
    problem, (states, best, greedy) = eh_gym.scenario(name), REFERENCE[name]
    solution = eh_gym.solve(problem)
    assert len(problem.states) == states
    assert solution.throughput == pytest.approx(best, abs=1e-7)
    assert solution.converged
    assert 0 < solution.upper - solution.lower < 1e-8 * abs(best)
    assert solution.lower <= eh_gym.evaluate(problem, Optimal(problem)).throughput <= solution.upper
    assert eh_gym.evaluate(problem, Greedy(problem)).throughput == pytest.approx(greedy, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_that_of_a_linear_program(kind):
    dependent = 0
    for seed in range(25):
        rules = random_rules(seed, kind)
        problem, truth = from_rules(rules, 3), by_linear_program(rules)
        with warnings.catch_warnings(record=True, action="always") as caught:
            optimal = Optimal(problem)
        found = optimal.solution
        assert found.lower - 1e-9 <= truth <= found.upper + 1e-9
        assert found.throughput == pytest.approx(truth, abs=1e-7)
        assert eh_gym.evaluate(problem, optimal).throughput == pytest.approx(truth, abs=1e-7)
        # The same program, with each reachable state in turn as the start.
        from_each = (
            [by_linear_program(renumbered(rules, state)) for state in problem.states[:, 0].tolist()]
            if kind == "separate" and seed < 8
            else None
        )
        said = any("depends on the state" in str(each.message) for each in caught)
        assert from_each is None or said == (np.ptp(from_each) > 1e-6)
        assert said or (found.converged and not caught)
        dependent += said
    assert dependent > 15 if kind == "separate" else dependent < 10


def renumbered(rules, first):
    def swap(state):
        return {0: first, first: 0}.get(state, state)

    return {
        swap(state): {
            action: [(p, swap(to), reward) for p, to, reward in listed]
            for action, listed in by_action.items()
        }
        for state, by_action in rules.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_policys_mean_reward_is_that_of_a_linear_program(kind):
    for seed in range(15):
        rules = random_rules(seed, kind)
        asked = np.random.default_rng(seed).integers(3, size=len(rules))
        played = {state: {0: own.get(asked[state], own[0])} for state, own in rules.items()}
        found = eh_gym.evaluate(from_rules(rules, 3), Rule(asked.take))
        assert found.throughput == pytest.approx(by_linear_program(played), abs=1e-8)


@pytest.mark.parametrize("iterations", [0, 1, 2])
def test_the_bracket_holds_however_early_the_iteration_stops(monkeypatch, iterations):
    monkeypatch.setattr(policy_iteration, "_MOST_ITERATIONS", iterations)
    monkeypatch.setattr(long_run, "_MOST_ROUNDS", 1)
    with pytest.warns(AccuracyWarning, match="still a true bracket"):
        found = eh_gym.solve(eh_gym.scenario("packet"))
    assert found.lower < REFERENCE["packet"][1] < found.upper
    assert not found.converged


def test_a_reward_at_the_far_end_of_a_long_chain_is_found(monkeypatch):
    monkeypatch.setattr(
        policy_iteration, "_MOST_ITERATIONS", 100
    )  # Far fewer than there are states.
    last = 2000
    rules = {
        k: {
            0: [(1, max(k - 1, 0), 0.005 * (k == 0))],
            1: [(0.7, min(k + 1, last), k == last), (0.3, max(k - 1, 0), k == last)],
        }
        for k in range(last + 1)
    }
    # Always going up, the distance from the end is geometric.
    assert eh_gym.solve(from_rules(rules)).throughput == pytest.approx(1 - 0.3 / 0.7)


@pytest.mark.slow
def test_a_large_model_with_no_chance_in_it_is_solved():
    rng, count = np.random.default_rng(0), 50_000
    successors, rewards = rng.integers(count, size=(count, 2)), rng.normal(size=(count, 2))
    problem = eh_gym.FiniteProblem(
        lambda state, action: [(1, (successors[state][action],), rewards[state][action])], (0,), 2
    )
    optimal, first_visit, earned, state = Optimal(problem), {}, [], 0
    while state not in first_visit:
        first_visit[state] = len(earned)
        action = optimal.predict(np.array([state]))[0]
        earned.append(rewards[state, action])
        state = successors[state, action]
    assert optimal.solution.converged
    assert optimal.solution.throughput == pytest.approx(np.mean(earned[first_visit[state] :]))


def test_the_least_age_tends_to_the_published_one():
    def scaled_age(battery, harvest):
        problem = age_of_information(battery, harvest, round(14 / harvest))
        return -harvest * eh_gym.solve(problem).throughput

    assert scaled_age(1, 0.01) == pytest.approx(0.90324, abs=5e-6)
    assert scaled_age(2, 0.01) == pytest.approx(0.72269, abs=5e-6)
    # The error is of the first order in the harvest's chance, so this extrapolates to 0.
    limit = brentq(lambda tau: tau**2 - 2 * math.exp(-tau), 0, 2)
    assert 2 * scaled_age(1, 0.005) - scaled_age(1, 0.01) == pytest.approx(limit, abs=5e-5)


def test_a_trap_is_reported_and_leaves_the_bracket_tight():
    problem = from_rules({0: {0: [(1, 0, 1)], 1: [(1, 1, 9)]}, 1: {0: [(1, 1, -2)]}})
    with pytest.warns(AccuracyWarning, match=r"1 from \(0,\) and -2 from \(1,\)"):
        found = eh_gym.solve(problem)
    assert (found.lower, found.throughput, found.upper) == pytest.approx((1, 1, 1), abs=1e-5)


@pytest.mark.parametrize("seed", [119, 335])
def test_policies_on_the_way_that_have_several_closed_classes_cost_no_digits(seed):
    assert eh_gym.solve(from_rules(random_rules(seed, "transient"), 3)).converged


def test_an_optimum_of_zero_is_exactly_zero():
    problem = from_rules({0: {0: [(1, 1, 0.1 + 0.2)]}, 1: {0: [(1, 0, -0.3)]}})
    assert eh_gym.solve(problem).throughput == 0


@pytest.mark.parametrize("steps", [20, 200])
def test_a_trap_that_takes_ages_to_reach_is_the_long_run_and_is_said_to_be(steps):
    rules = {k: {0: [(0.9, max(k - 1, 0), 1), (0.1, k + 1, 1)]} for k in range(steps)}
    problem = from_rules(rules | {steps: {0: [(1, steps, -5)]}})
    with pytest.warns(AccuracyWarning, match="over 1,000,000 steps"):
        assert eh_gym.evaluate(problem, Greedy(problem)).throughput == pytest.approx(-5)


def test_the_idle_share_counts_actions_that_are_not_allowed():
    found = eh_gym.evaluate(eh_gym.scenario("packet"), Rule(lambda charge, channel: 1))
    assert (found.throughput, found.idle_share) == pytest.approx((0.1, 0.7))


def test_an_agent_that_takes_masks_gets_them():
    class Highest:
        def predict(self, observation, deterministic=False, action_masks=None):
            return (action_masks * np.arange(4)).max(axis=1), None

    found = eh_gym.evaluate(eh_gym.scenario("queue"), Highest())
    assert found.throughput == pytest.approx(REFERENCE["queue"][2])


def test_evaluate_refuses_what_it_cannot_be_sure_of():
    packet, radio, rng = eh_gym.scenario("packet"), eh_gym.scenario("iid"), np.random.default_rng(0)
    refused = [
        (packet, Rule(lambda *_: int(rng.random() < 0.005)), "memory or randomness"),
        (packet, Rule(lambda *_: 2), "from 0 to 1"),
        (radio, lambda observation: 0, "not an agent"),
        (packet, Policy1(radio), "another kind of problem"),
        (radio, Optimal(packet), "another kind of problem"),
    ]
    for problem, agent, message in refused:
        with pytest.raises(InputError, match=message):
            eh_gym.evaluate(problem, agent)
    with pytest.warns(eh_gym.DataWarning, match="another problem"):
        eh_gym.evaluate(age_of_information(1, 0.2, 9), Optimal(age_of_information(1, 0.3, 9)))
