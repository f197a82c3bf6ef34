"""Policies and envs whose regret is easy to get wrong. Each score is right, or says why not."""

import collections
import copy
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from disguises import DEFAULT, EARNED, NORMALIZED, RAW, act
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize
from support import newer_gymnasium

import eh_gym
from eh_gym import AccuracyWarning, DataWarning, InputError, score
from eh_gym.agents import BlockVecEnv, GroupReplayBuffer, Policy1, RegretCallback
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.optimum.losses import losses_for
from eh_gym.scoring.live.rollout import Rollout

SLOW = eh_gym.Problem(4, 20, eh_gym.Markov([[0.998, 0.002], [0.01, 0.99]], [{0: 0.7, 10: 0.3}, 0]))


def silent_late(observation, step):
    """Policy 1, but it sends nothing from step 240 of an episode."""
    return act(observation) * ((step or 0) < 240), (step or 0) + 1


def mean_reward(policy, env, steps, start):
    observation, rewards = env.reset(seed=1)[0], []
    for step in range(steps):
        observation, reward, *_ = env.step(policy(observation, step))
        rewards.append(reward)
    return np.mean(rewards[start:])


@pytest.mark.slow
@pytest.mark.parametrize("case", ["late in the episode", "slow regimes"])
def test_the_interval_covers_where_the_run_has_a_long_memory(case):
    if case == "slow regimes":
        policy, env = Policy1(SLOW), gym.make_vec("MarkovEH-v0", 128, problem=SLOW)
        truth = eh_gym.evaluate(SLOW, policy).throughput
    else:
        policy, env = silent_late, gym.make_vec(RAW, 32)
        endless = gym.make_vec(RAW, 16_384, max_episode_steps=-1)
        truth = mean_reward(lambda seen, t: policy(seen, t % 256)[0], endless, 512, 256)
    scores = [score(policy, env, seed, precision=0.1) for seed in range(60)]
    misses = np.array([abs(each.throughput - truth) / each.error for each in scores])
    assert np.mean(misses <= 1) >= 0.95 - 3 * (0.95 * 0.05 / len(scores)) ** 0.5
    assert np.mean(misses <= 1 / 3) < 0.75


def test_an_end_that_only_a_users_wrapper_knows_is_found():
    class Ending(gym.vector.VectorWrapper):
        steps = 0

        def step(self, actions):
            self.steps += 1
            if self.steps % 257 == 0:
                return self.env.reset()[0], np.zeros(64), *np.zeros((2, 64), bool), {}
            *outcome, _, info = self.env.step(actions)
            return *outcome, np.full(64, self.steps % 257 == 256), info

    found = score(silent_late, Ending(gym.make_vec(RAW, 64, max_episode_steps=-1)))
    declared = score(silent_late, gym.make_vec(RAW, 64))
    assert found.regret == pytest.approx(declared.regret, abs=found.error + declared.error)


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        (lambda: gym.make("MarkovEH-v0", problem=SLOW), "regimes that last about 83 blocks"),
        (lambda: gym.make_vec(RAW, 32, max_episode_steps=10**6), "episodes of 1,000,000 blocks"),
    ],
)
def test_a_memory_that_outlasts_the_budget_is_named(env, cause):
    env = env()
    with pytest.warns(AccuracyWarning, match=cause):
        score(Policy1(env.unwrapped.problem), env, max_steps=4000)


def test_losses_come_from_a_converged_value_function_where_the_bound_closes_the_bracket():
    losses = losses_for(eh_gym.Problem(4, 20_000, {0: 0.5, 10: 0.5}))
    charges, conditions = np.linspace(0, 20_000, 5001), eh_gym.model.conditions.Conditions(None)
    (dark, stored), (bright, _) = (
        losses.best_and_stored(np.minimum(charges + e, 20_000) + 3 * e, charges, conditions)
        for e in (0, 10)
    )
    assert (dark + bright) / 2 - stored == pytest.approx(losses.solution.throughput, abs=2e-5)


class Forecast(gym.Wrapper):
    """Shows the blocks until the next arrival in place of the arrival, read from a copy."""

    wait = 0

    def step(self, action):
        observation, *rest = self.env.step(action)
        self.wait -= 1
        if self.wait <= 0:
            upcoming = reversed(self.unwrapped.simulator.stream._upcoming)
            self.wait = 1 + sum(1 for _ in itertools.takewhile(lambda x: not x.harvest, upcoming))
        return np.float32([observation[0], self.wait]), *rest


def test_foresight_is_scored_by_what_it_earned():
    def spread(observation, _=None):
        return np.array([0, observation[0] / max(observation[1], 1)])

    env = Forecast(gym.make(RAW, scenario="iid", max_episode_steps=-1))
    with pytest.warns(AccuracyWarning, match="knows future arrivals"):
        found = score(lambda observation: spread(observation), env, precision=0.2)
    assert found.throughput == pytest.approx(mean_reward(spread, env, 30_000, 100), abs=0.025)
    assert found.regret < -0.05


def test_a_policy_may_share_an_object_with_a_wrapper_and_both_are_restored():
    class Remember(gym.ObservationWrapper):
        def observation(self, observation):
            self.history.append(observation)
            self.count = next(self.counter)
            return observation

    env = Remember(gym.make(RAW))
    history = env.history = collections.deque(maxlen=3)
    env.counter = itertools.count()
    first = env.reset(seed=0)[0].tolist()
    found = score(lambda _: act(history[-1]), env)
    assert found.throughput == pytest.approx(EARNED, abs=1.7 * found.error)
    assert env.history is history
    assert ([each.tolist() for each in history], next(env.counter)) == ([first], 1)


class Masked:
    def predict(self, observation, action_masks=None):
        return act(observation) * action_masks, None


def test_masks_come_from_the_env():
    class WithMasks(gym.Wrapper):
        def action_masks(self):
            return np.ones(2, bool)

    for env in (WithMasks(gym.make(RAW)), make_vec_env(RAW, 2, wrapper_class=WithMasks)):
        found = score(Masked(), env, precision=0.2)
        assert found.throughput == pytest.approx(EARNED, abs=1.7 * found.error)


class BeforeTanh(torch.nn.Module):
    def forward(self, observations):
        return observations, torch.zeros_like(observations)


@pytest.mark.parametrize(
    ("policy", "shown"),
    [
        (BeforeTanh(), r"torch\.tanh\(policy"),
        (Masked(), "action_masks=..."),
        (lambda observation, mask=None: observation, "does not return"),
        (lambda observation, memory, goal: (observation, memory), "goal=..."),
    ],
)
def test_a_policy_of_no_documented_form_is_refused_with_the_function_to_pass(policy, shown):
    with pytest.raises(InputError, match=shown) as refusal:
        score(policy, gym.make(NORMALIZED))
    assert "lambda observation" in str(refusal.value)


@pytest.mark.slow
def test_gsde_noise_is_drawn_as_in_training_and_left_as_it_was():
    model = PPO("MlpPolicy", BlockVecEnv(4), use_sde=True, sde_sample_freq=4, seed=0)
    noise = model.policy.action_dist.exploration_mat
    found = score(model, gym.make_vec(NORMALIZED, 64), deterministic=False)
    assert model.policy.action_dist.exploration_mat is noise

    def exploring(observation, step):
        if step % 4 == 0:
            model.policy.reset_noise(1024)
        return model.predict(observation)[0]

    truth = mean_reward(exploring, gym.make_vec(NORMALIZED, 1024), 256, 32)
    assert found.throughput == pytest.approx(truth, abs=found.error + 0.004)
    with pytest.raises(InputError, match="gSDE"):
        eh_gym.simulate(DEFAULT, eh_gym.agents.FromNormalized(model, DEFAULT), deterministic=False)


def test_the_callback_gives_its_env_the_training_statistics():
    own, other = (VecNormalize(BlockVecEnv(32)) for _ in range(2))
    callbacks = [RegretCallback(10**9), RegretCallback(10**9, other)]
    PPO("MlpPolicy", own, n_steps=8, n_epochs=1, seed=0).learn(256, callbacks)
    assert callbacks[0].scores == callbacks[1].scores != {}


def test_the_callback_warns_of_what_is_wrong_and_never_ends_the_run():
    model = PPO("MlpPolicy", BlockVecEnv(8, problem=SLOW), n_steps=8, n_epochs=1)
    with pytest.warns(DataWarning, match="has no score"):
        assert model.learn(128, RegretCallback(64, gym.make("CartPole-v1"))).num_timesteps == 128
    with pytest.warns(AccuracyWarning, match="regimes that last"):
        model.learn(64, RegretCallback(10**9, max_steps=300))


@pytest.mark.slow
def test_models_that_never_saw_normalised_observations_draw_no_word():
    stacked = VecFrameStack(make_vec_env(NORMALIZED, 2, env_kwargs={"max_episode_steps": 8}), 3)
    rewards_only = VecNormalize(BlockVecEnv(32, scenario="exponential"), norm_obs=False)
    live = SAC("MlpPolicy", stacked, buffer_size=99, policy_kwargs={"net_arch": [4]}).learn(16)
    live.save("stacked")
    PPO("MlpPolicy", rewards_only, n_steps=2, n_epochs=1).learn(1).save("rewards")
    by_hand = gym.wrappers.NormalizeObservation(gym.make(RAW))
    by_hand.obs_rms.var[:] = 4
    pairs = [(live, stacked), (SAC.load("stacked"), stacked), (PPO.load("rewards"), rewards_only)]
    with warnings.catch_warnings(action="error", category=DataWarning):
        for model, env in pairs:
            assert score(model, env, precision=1).regret > 0
        found = score(lambda observation: act(2 * observation), by_hand)
    assert found.throughput == pytest.approx(EARNED, abs=1.7 * found.error)


def test_a_replay_buffer_without_a_discount_leaves_it_to_sac():
    def weights(gamma):
        options = {"policy_kwargs": {"net_arch": [4]}, "learning_starts": 0, "buffer_size": 99}
        envs = BlockVecEnv(4, group=4)
        model = SAC("MlpPolicy", envs, gamma=gamma, seed=0, **options, **buffer).learn(16)
        return copy.deepcopy(model.critic.state_dict())["qf0.0.weight"]

    buffer = {"replay_buffer_class": GroupReplayBuffer}
    assert not torch.equal(weights(0.0), weights(0.999))
    buffer["replay_buffer_kwargs"] = {"n_steps": 3}
    with pytest.warns(DataWarning, match="need SAC's gamma"):
        weights(0.9)


@newer_gymnasium
def test_tensors_over_discrete_actions():
    from gymnasium.wrappers.numpy_to_torch import NumpyToTorch

    discrete = gym.wrappers.DiscretizeAction(gym.make(NORMALIZED), 3)
    found = score(lambda _: torch.tensor(4), NumpyToTorch(discrete), precision=1)
    assert found == score(lambda _: 4, discrete, precision=1)


@pytest.mark.parametrize(
    ("train_freq", "sde_sample_freq"), [((2, "episode"), -1), ((1, "episode"), 4), (6, 4)]
)
def test_an_off_policy_models_noise_is_drawn_at_the_steps_of_its_training(
    train_freq, sde_sample_freq
):
    env = gym.make(NORMALIZED, max_episode_steps=10)
    settings = {"train_freq": train_freq, "sde_sample_freq": sde_sample_freq}
    model = SAC("MlpPolicy", env, use_sde=True, learning_starts=10**6, buffer_size=99, **settings)
    drawn = set()
    model.actor.reset_noise = lambda *_: drawn.add(model.num_timesteps)
    model.learn(60)
    in_training, drawn = {step for step in drawn if step < 60}, set()

    rollout = Rollout(model, InnerEnvs(env), deterministic=False, rule_advice="")
    rollout.reset(0)
    for model.num_timesteps in range(60):
        rollout.run(1)
    assert drawn == in_training
    assert rollout.noise.period(10) == max(np.diff(sorted(drawn)))
