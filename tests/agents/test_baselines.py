import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from support import bits, play_slots

import eh_gym
from eh_gym import Problem
from eh_gym.agents import (
    ConstantPower,
    FixedFraction,
    Greedy,
    Optimal,
    OverflowAware,
    Policy1,
    UniformRandom,
    pretrained,
)

# E_c = 8 and q = 0.5, so the last slot spends a fifth of b_T.
PROBLEM = Problem(4, 20, {0: 0.5, 10: 0.5})


@pytest.mark.parametrize(
    ("kind", "state", "action"),
    [
        (Policy1, (16, 0), (2, 2)),
        (Policy1, (20, 8), (5.5, 4)),
        (Policy1, (14, 10), (8, 4)),
        (Policy1, (20, 20), (20, 4)),
        (OverflowAware, (16, 0), (2, 2)),
        (OverflowAware, (20, 8), (8, 4)),
        (FixedFraction, (14, 10), (5.5, 5.5)),
        (Greedy, (16, 10), (12, 10)),
        (ConstantPower, (20, 10), (5, 5)),
        (ConstantPower, (6, 0), (2, 0)),
    ],
)
def test_actions_worked_by_hand(kind, state, action):
    agent = kind(PROBLEM)
    assert agent.predict(np.array(state))[0] == pytest.approx(action, abs=1e-5)
    assert agent.predict([state, state])[0] == pytest.approx(np.array([action] * 2), abs=1e-5)


def test_with_one_slot_policy1_is_the_fixed_fraction_policy():
    assert Policy1(eh_gym.scenario("iid")).predict([7, 0])[0][1] == pytest.approx(0.7)


def test_an_arrival_at_the_critical_energy_is_not_large_though_float32_rounds_it_up():
    assert float(np.float32(0.1)) > 0.1
    action, _ = Policy1(Problem(4, 0.25, {0: 0.5, 0.1: 0.5})).predict(np.float32([0.25, 0.1]))
    assert action[0] == pytest.approx(0.5 / 4 * 0.55)


@pytest.mark.slow
def test_policy1_against_a_slot_by_slot_simulation():
    problem = eh_gym.scenario("default")
    agent, leftover, rewards = Policy1(problem), 0, []
    for harvest in np.random.default_rng(0).choice([0, 1, 4, 12], 20_000, p=[0.4, 0.3, 0.2, 0.1]):
        charge = min(leftover + harvest, 40)
        powers = agent.predict([charge, harvest])[0].tolist()
        reward, leftover, _ = play_slots(8, 40, charge, harvest, *powers)
        rewards.append(reward)
    assert np.mean(rewards) == pytest.approx(eh_gym.evaluate(problem, agent).throughput, abs=0.015)


def test_the_random_agent_is_uniform_on_what_is_feasible_and_seeded():
    states = np.tile([12.0, 0], (20_000, 1))
    first, last = UniformRandom(PROBLEM, 1).predict(states)[0].T
    for shares in (first / 4, last / (12 - 3 * first)):
        assert np.quantile(shares, [0, 0.3, 0.7, 1]) == pytest.approx([0, 0.3, 0.7, 1], abs=0.015)
    assert np.array_equal(first, UniformRandom(PROBLEM, 1).predict(states)[0][:, 0])


@pytest.mark.slow
def test_agents_run_in_sb3s_evaluate_policy():
    problem = eh_gym.scenario("default")
    for agent in (Policy1(problem), Optimal(problem), pretrained("sac", "default")):
        env = Monitor(gym.make("BlockIIDEH-v0"))
        env.reset(seed=0)
        total, _ = evaluate_policy(agent, env, n_eval_episodes=8)
        assert total / 256 == pytest.approx(eh_gym.evaluate(problem, agent).throughput, abs=0.05)
        assert total / 256 < bits(2.3)


@pytest.mark.parametrize("observation", [[1, 2, 3], [-0.5, 0.2], [np.nan, 0]])
def test_a_bad_observation_is_refused(observation):
    with pytest.raises(eh_gym.InputError, match="observation"):
        Policy1(PROBLEM).predict(observation)
