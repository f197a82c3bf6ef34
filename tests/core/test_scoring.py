import gymnasium as gym
import numpy as np
import pytest
import scipy.stats as st
from support import REFERENCE, Rule, bits, random_problem, reference_tolerance

import eh_gym
from eh_gym import InputError, Problem, evaluate, simulate
from eh_gym.agents import ConstantPower, Greedy, OverflowAware, Policy1, UniformRandom

DEFAULT = eh_gym.scenario("default")


@pytest.mark.slow
@pytest.mark.parametrize("name", eh_gym.SCENARIOS)
def test_scores_match_the_reference(name):
    problem = eh_gym.scenario(name)
    scores = [evaluate(problem, kind(problem)) for kind in (Policy1, OverflowAware, Greedy)]
    assert [score.throughput for score in scores] == pytest.approx(
        REFERENCE[name][4:], abs=reference_tolerance(name)
    )
    assert max(score.error for score in scores) <= 1e-5


def test_an_agent_that_never_spends():
    score = evaluate(DEFAULT, Rule(lambda charge, arrival: (0, 0)))
    assert (score.throughput, score.overflow_share, score.idle_share) == pytest.approx((0, 1, 1))


def test_an_agent_that_asks_for_too_much_is_greedy():
    score = evaluate(eh_gym.scenario("oversupply"), Rule(lambda charge, arrival: (np.inf, 1e30)))
    assert score.throughput == pytest.approx(0.3 * bits(1) + 0.2 * bits(10))
    assert score.overflow_share == pytest.approx(0.2 * 20 / 6.3)
    assert score.idle_share == pytest.approx(0.5)


def test_a_jump_that_the_charge_lands_on_exactly():
    """Saving up to exactly 7 takes 7/0.3 slots on average, and sends in one of them."""
    agent = Rule(lambda charge, arrival: (0, np.where(charge >= 7, charge, 0)))
    score = evaluate(Problem(1, 9.7, {0: 0.7, 1: 0.3}), agent)
    assert score.throughput == pytest.approx(bits(7) * 0.3 / 7, abs=1e-8)
    assert score.idle_share == pytest.approx(1 - 0.3 / 7)


def test_a_jump_under_a_continuous_law():
    """By renewal: the battery passes 4 after 1 + 4 slots on average, with an exponential excess."""
    agent = Rule(lambda charge, arrival: (0, np.where(charge >= 4, charge, 0)))
    exact = st.expon.expect(lambda excess: bits(4 + excess)) / 5
    score = evaluate(Problem(1, 40, "exponential:1"), agent, 1e-3)
    assert abs(score.throughput - exact) <= score.error <= 1e-3


def test_several_closed_classes_are_weighed_from_a_full_battery():
    """The first arrival decides for good between spending each arrival and spending 4 at a time."""

    def powers(charge, arrival):
        from_full = np.where(arrival == 0, 20, 10)
        return 0, np.select([charge == 20, charge < 10], [from_full, arrival], 4 * (charge >= 14))

    score = evaluate(Problem(1, 20, {0: 0.25, 2: 0.75}), Rule(powers))
    assert score.throughput == pytest.approx(0.25 * 0.75 * bits(2) + 0.75 * 0.375 * bits(4))


def test_slow_drains_are_not_smeared():
    capacity, p = 1e5, 0.002
    problem = Problem(1, capacity, {0: 1 - p, capacity: p})
    ages = np.arange(30_000)
    exact = p * (1 - p) ** ages @ bits(capacity * p * (1 - p) ** ages)
    score = evaluate(problem, Policy1(problem))
    assert abs(score.throughput - exact) <= score.error <= 1e-5


@pytest.mark.slow
def test_evaluate_falls_inside_simulates_interval_at_the_right_rate():
    inside = 0
    for case in range(10):
        problem = random_problem(100 + case)
        agent = (Policy1, ConstantPower)[case % 2](problem)
        exact = evaluate(problem, agent).throughput
        for seed in range(20):
            low, high = simulate(problem, agent, 20 * case + seed, radios=32, blocks=100).interval
            inside += low - 1e-7 <= exact <= high + 1e-7
    assert st.binom.ppf(0.001, 200, 0.95) <= inside <= st.binom.ppf(0.999, 200, 0.95)


@pytest.mark.slow
def test_simulate_leaves_out_the_full_battery():
    problem = Problem(1, 3000, {0: 0.5, 2: 0.5})
    spender = Rule(lambda charge, arrival: (0, 1.5))
    found = simulate(problem, spender, blocks=500)
    exact = evaluate(problem, spender).throughput
    assert found.throughput == pytest.approx(exact, abs=0.005)
    assert exact < bits(1) < bits(1.5) - 0.1


def test_every_agent_gets_the_same_arrivals():
    seen = [[], []]
    for log, agent in zip(seen, (Greedy(DEFAULT), UniformRandom(DEFAULT)), strict=True):

        def powers(charge, arrival, log=log, agent=agent):
            log.append(arrival)
            return agent.powers(charge, arrival)

        simulate(DEFAULT, Rule(powers), 3, blocks=70)
    assert np.array_equal(seen[0][-70:], seen[1][-70:])


class EveryOtherBlock:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        turn = 0 if state is None else state
        return np.full_like(observation, 1e9 * turn), 1 - turn


def test_agents_with_memory_or_randomness_are_for_simulate():
    for agent in (EveryOtherBlock(), UniformRandom(DEFAULT)):
        with pytest.raises(InputError, match="use simulate"):
            evaluate(DEFAULT, agent)
    assert simulate(Problem(1, 10, 2), EveryOtherBlock()).throughput == pytest.approx(bits(4) / 2)


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (Rule(lambda charge, arrival: (np.nan, 0)), "NaN"),
        (Policy1, "is not an agent"),
        ("ppo", "is not an agent"),
    ],
)
def test_a_broken_agent_is_named(agent, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(DEFAULT, agent)


@pytest.mark.slow
def test_replay_agrees_with_the_trace_env_and_the_reference():
    from eh_gym.scenarios import solar_year

    problem, year = eh_gym.scenario("solar"), solar_year()
    agent = Policy1(problem)
    env = gym.make("TraceEH-v0", trace=year, problem=problem)
    observation, _ = env.reset()
    rewards, truncated = [], False
    while not truncated:
        observation, reward, _, truncated, _ = env.step(agent.predict(observation)[0])
        rewards.append(reward)
    assert len(rewards) == 8760
    batched = eh_gym.replay(problem, agent, year)
    agent.stationary = False
    assert eh_gym.replay(problem, agent, year) == pytest.approx(np.mean(rewards), abs=1e-12)
    assert batched == pytest.approx(np.mean(rewards), rel=1e-7)
    assert np.mean(rewards) == pytest.approx(0.8568, abs=1e-3)


@pytest.mark.parametrize("capacity", [30, 3000])
@pytest.mark.parametrize("count", [1, 64, 65, 700])
def test_replay_in_batches_is_replay_block_by_block(capacity, count):
    problem = eh_gym.Problem(3, capacity, "exponential:mean=2")
    energies = problem.arrivals.sample(np.random.default_rng(0), count)
    agent = Policy1(problem)
    batched = eh_gym.replay(problem, agent, energies, charge=7)
    assert batched == pytest.approx(eh_gym.replay(problem, Rule(agent.powers), energies, 7), 1e-6)


def test_replay_shows_an_unknown_agent_each_block_once_and_in_order():
    seen = []
    spy = Rule(lambda charge, arrival: seen.extend(arrival) or (1, 1))
    eh_gym.replay(eh_gym.Problem(2, 500, 1), spy, range(300))
    assert seen == list(range(300))
