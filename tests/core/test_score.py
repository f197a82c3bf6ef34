"""`score`. Each wrapped policy is Policy 1 in disguise, of known regret."""

import copy
import pickle
import random
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from disguises import (
    DEFAULT,
    EARNED,
    NORMALIZED,
    OPTIMUM,
    POLICY1,
    RAW,
    UPPER,
    WAYS,
    Perceptron,
    act,
    vec_normalized,
)
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from support import MARKOV_REFERENCE, Rule, newer_gymnasium

import eh_gym
from eh_gym import DataWarning, InputError, RecordRegret, score
from eh_gym.agents import BlockVecEnv, FromNormalized, Optimal, Policy1


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_any_wrapping_gets_the_long_run_figures_and_is_left_as_it_was(way):
    (policy, env), sb3 = (
        WAYS[way](),
        way in ("VecNormalize", "VecFrameStack", "groups", "subprocess"),
    )
    action = np.full((env.num_envs, 2), 0.3) if sb3 else np.full(env.action_space.shape, 0.3)

    def continuation(between):
        (env.seed(5), env.reset()) if sb3 else env.reset(seed=5)
        env.step(action)
        found = between()
        return found, [env.step(action)[0].tolist() for _ in range(1 if way == "short" else 8)]

    statistics = copy.deepcopy(getattr(env, "obs_rms", None))
    _, undisturbed = continuation(lambda: None)
    if statistics:
        env.obs_rms = statistics
        _, disturbed = continuation(lambda: score(policy, env))
        policy, env = WAYS[way]()
        found = score(policy, env)
    else:
        found, disturbed = continuation(lambda: score(policy, env))
    env.close()
    assert disturbed == undisturbed
    assert found.error <= 0.05 * found.regret
    assert (found.throughput, found.gap, found.regret) == pytest.approx(
        (EARNED, UPPER - EARNED, OPTIMUM - EARNED), abs=1.7 * found.error
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "radios", "runs"), [("default", 1, 60), ("rare-bursts", 64, 200), ("spells", 32, 200)]
)
def test_the_interval_covers_at_its_stated_rate(name, radios, runs):
    problem = eh_gym.scenario(name)
    env_id = RAW if problem.is_block_iid else "MarkovEH-v0"
    # A score plays whole episodes, so short ones let it stop as early as it ever does.
    agent, options = Policy1(problem), {"problem": problem, "max_episode_steps": 32}
    if radios > 1:
        policy, env, precision = agent, gym.make_vec(env_id, radios, **options), 0.05
    else:
        policy, env, precision = act, gym.make(env_id, **options), 0.1
    truth = eh_gym.evaluate(problem, agent).throughput
    scores = [score(policy, env, seed, precision=precision) for seed in range(runs)]
    misses = np.array([abs(each.throughput - truth) / each.error for each in scores])
    assert np.mean(misses <= 1) >= 0.95 - 3 * (0.95 * 0.05 / runs) ** 0.5
    assert np.mean(misses <= 1 / 3) < 0.7  # So it is not far too wide either.


def test_the_extremes_and_a_problem_without_a_gap():
    problem = eh_gym.scenario("shadowing")
    env = gym.make_vec("MarkovEH-v0", 32, problem=problem)
    assert score(Optimal(problem), env).throughput == pytest.approx(
        MARKOV_REFERENCE["shadowing"][0], abs=5e-5
    )
    silent = score(lambda observations: np.zeros((32, 2)), env)
    assert silent.throughput <= silent.error < 0.05 * silent.regret
    assert np.isnan(silent.gap)
    assert "gap" not in str(silent)


@pytest.mark.slow
def test_a_battery_that_is_still_draining_is_not_taken_for_the_long_run():
    problem = eh_gym.Problem(1, 300, 3)
    slow = Rule(lambda charge, arrival: (0, np.where(charge > 100, 3.05, 1 + 4 * (charge > 7))))
    found = score(slow, gym.make_vec(RAW, 32, problem=problem))
    assert found.throughput == pytest.approx(
        eh_gym.evaluate(problem, slow).throughput, abs=2 * found.error
    )
    with pytest.warns(eh_gym.AccuracyWarning, match="not settled"):
        score(slow, gym.make_vec(RAW, 32, problem=problem), max_steps=2500)


def test_a_memory_is_cleared_when_an_episode_starts():
    class Counting:
        longest = 0

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            state = np.where(episode_start, 0, 0 if state is None else state) + 1
            self.longest = max(self.longest, state.max())
            return act(observation), state

    # Gymnasium's batch also shows an episode's last observation.
    for env, longest in [
        (gym.make(RAW, max_episode_steps=7), 7),
        (BlockVecEnv(32, normalized=False, max_episode_steps=7), 7),
        (gym.make_vec(RAW, 32, max_episode_steps=7), 8),
    ]:
        score(agent := Counting(), env, precision=1)
        assert agent.longest == longest


def test_global_generators_files_and_modes_are_untouched():
    def states():
        legacy = np.random.get_state()  # noqa: NPY002
        return pickle.dumps([random.getstate(), legacy, torch.get_rng_state().numpy()])

    def noisy(observation):
        return act(observation) * (random.random() + np.random.rand() + torch.rand(1).item())  # noqa: NPY002

    env, network, before = Monitor(gym.make(RAW), "log"), Perceptron(), states()
    written = Path("log.monitor.csv").read_text()
    assert (
        score(noisy, env, precision=1)
        == score(noisy, env, precision=1)
        != score(noisy, env, 1, precision=1)
    )
    score(network, env, precision=1)
    assert (states(), Path("log.monitor.csv").read_text(), env.get_episode_rewards()) == (
        before,
        written,
        [],
    )
    assert network.dropout.training
    env.close()


def test_sb3_models_need_no_env_and_agree_with_their_exact_score():
    model = PPO("MlpPolicy", make_vec_env(NORMALIZED, 16), seed=0)
    found = score(model)
    assert found.throughput == pytest.approx(
        eh_gym.evaluate(DEFAULT, FromNormalized(model, DEFAULT)).throughput, abs=1.7 * found.error
    )


@pytest.mark.slow
@newer_gymnasium
def test_a_network_of_action_values_is_scored_as_its_model():
    env = wrappers.DiscretizeAction(gym.make(NORMALIZED), 3)
    model = DQN("MlpPolicy", env, seed=0)
    assert score(model, env, precision=1) == score(model.q_net, env, precision=1)


def test_on_a_trace_it_is_the_replay_against_hindsight():
    energies = DEFAULT.arrivals.sample(np.random.default_rng(0), 300)
    env = wrappers.FrameStackObservation(
        gym.make("TraceEH-v0", trace=energies, random_start=True, max_episode_steps=7), 2
    )
    found = score(lambda observation: act(observation[-1]), env)
    assert found.throughput == pytest.approx(eh_gym.replay(DEFAULT, POLICY1, energies))
    assert found.regret == pytest.approx(
        eh_gym.offline_optimum(DEFAULT, energies).throughput - found.throughput
    )
    with pytest.raises(InputError, match="only the whole replay"):
        RecordRegret(env)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (lambda: (POLICY1,), "holds no env"),
        (lambda: (POLICY1, DEFAULT), "no Gymnasium"),
        (lambda: (POLICY1, gym.make("CartPole-v1")), "no eh-gym environment"),
        (lambda: (3, gym.make(RAW)), "no policy"),
        (lambda: (lambda o: [1, 2, 3], gym.make(RAW)), r"shape \(3,\)"),
        (lambda: (POLICY1, gym.make(NORMALIZED)), "paper's units"),
        (lambda: (PPO("MlpPolicy", NORMALIZED), gym.make(RAW)), "model's spaces"),
        (
            lambda: (
                PPO(
                    "MlpPolicy", wrappers.RescaleAction(gym.make(RAW), np.float32(0), np.float32(1))
                ),
                gym.make(RAW),
            ),
            "model's spaces",
        ),
        (lambda: (PPO("MlpPolicy", vec_normalized()[1]), gym.make(RAW)), "VecNormalize.load"),
        (
            lambda: (
                POLICY1,
                gym.vector.SyncVectorEnv([lambda n=n: gym.make(RAW, arrivals=n) for n in (1, 2)]),
            ),
            "different problems",
        ),
    ],
)
def test_what_cannot_be_scored_truly_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        score(*arguments())


def test_envs_with_their_own_statistics_are_averaged_without_delay():
    def with_spread(spread):
        env = wrappers.NormalizeObservation(gym.make(RAW))
        env.obs_rms.var[:], env.obs_rms.count = spread**2, 100
        return env

    spreads = (1, 4)
    envs = gym.vector.SyncVectorEnv([lambda each=each: with_spread(each) for each in spreads])
    agents = [
        SimpleNamespace(predict=lambda seen, each=each, **_: POLICY1.predict(seen / each))
        for each in spreads
    ]
    truths = [eh_gym.evaluate(DEFAULT, agent).throughput for agent in agents]
    found = score(POLICY1, envs, max_steps=20_000)
    assert abs(truths[0] - truths[1]) > 10 * found.error
    assert found.throughput == pytest.approx(np.mean(truths), abs=1.5 * found.error)


def test_a_score_that_ends_with_an_episode_leaves_no_reset_pending_in_a_worker():
    envs = gym.make_vec(RAW, 2, "async", max_episode_steps=100)
    envs.reset(seed=0)
    with pytest.warns(eh_gym.AccuracyWarning, match="not settled"):
        score(POLICY1, envs, max_steps=100)
    rewards = envs.step(np.ones((2, 2), np.float32))[1]
    envs.close()
    assert rewards == pytest.approx([0.5, 0.5])


def test_blank_statistics_draw_a_warning():
    with pytest.warns(DataWarning, match="still blank"):
        score(lambda observation: [2, 2], wrappers.NormalizeObservation(gym.make(RAW)), precision=1)
