"""`score` and `RecordRegret`. Each wrapped policy is Policy 1 in disguise, of known regret."""

import copy
import pickle
import random
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.vector import AutoresetMode
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize
from support import MARKOV_REFERENCE, REFERENCE, Rule, newer_gymnasium

import eh_gym
from eh_gym import DataWarning, InputError, RecordRegret, score
from eh_gym.agents import BlockVecEnv, FromNormalized, Greedy, Optimal, Policy1, ShapedVecEnv

RAW, NORMALIZED, SLOT = "BlockIIDEH-v0", "BlockIIDEHNormalized-v0", "BlockIIDEHSlot-v0"
DEFAULT = eh_gym.scenario("default")
POLICY1 = Policy1(DEFAULT)
UPPER, OPTIMUM, EARNED = REFERENCE["default"][2:5]


def act(observation):
    return POLICY1.predict(observation)[0]


def rescaled():
    return lambda o: act(o) / 20 - 1, wrappers.RescaleAction(
        gym.make(RAW), np.float32(-1), np.float32(1)
    )


def stacked():
    return lambda o: act(o[-1]), wrappers.FrameStackObservation(gym.make(RAW), 3)


def short_episodes_and_a_bent_reward():
    return POLICY1, wrappers.TransformReward(gym.make(RAW, max_episode_steps=2), np.square)


def slot_by_slot():
    def policy(observation, plan):
        plan = act(observation[:2]) if observation[2] == 8 else plan
        return plan[[int(observation[2] == 1)]], plan

    return policy, gym.make(SLOT)


def vec_normalized():
    env = VecNormalize(make_vec_env(RAW, 4), clip_obs=99)
    env.reset()
    for _ in range(30):
        env.step(np.full((4, 2), 3))
    mean, deviation = env.obs_rms.mean.copy(), env.obs_rms.var**0.5
    return lambda o: act(np.maximum(o * deviation + mean, 0)), env


def batched(mode, **keywords):
    return lambda: (POLICY1, gym.make_vec(RAW, 3, mode, max_episode_steps=20, **keywords))


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.dropout = torch.nn.Dropout()

    def forward(self, observations):
        return self.dropout(torch.as_tensor(act(observations.numpy())))


WAYS = {
    "rescaled": rescaled,
    "stacked": stacked,
    "short": short_episodes_and_a_bent_reward,
    "slots": slot_by_slot,
    "VecNormalize": vec_normalized,
    "VecFrameStack": lambda: (lambda o: act(o[:, -2:]), VecFrameStack(make_vec_env(RAW, 2), 2)),
    "module": lambda: (Network(), gym.make(RAW)),
    "native": batched(None),
    "groups": lambda: (POLICY1, ShapedVecEnv(64, normalized=False)),
    "async": batched("async"),
    "subprocess": lambda: (
        POLICY1,
        make_vec_env(RAW, 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "fork"}),
    ),
    **{
        mode.value: batched("sync", vector_kwargs={"autoreset_mode": mode})
        for mode in AutoresetMode
    },
}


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


@pytest.mark.parametrize(
    ("name", "kind", "radios"),
    [("default", Policy1, 1), ("rare-bursts", Policy1, 64), ("spells", Policy1, 32)],
)
def test_the_interval_covers_at_its_stated_rate(name, kind, radios):
    problem = eh_gym.scenario(name)
    agent, name = kind(problem), "BlockIIDEH-v0" if problem.is_block_iid else "MarkovEH-v0"
    env = (
        gym.make_vec(name, radios, problem=problem)
        if radios > 1
        else gym.make(name, problem=problem)
    )
    truth, runs = eh_gym.evaluate(problem, agent).throughput, 200 if radios > 1 else 60
    scores = [
        score(agent, env, seed, precision=0.05 if radios > 1 else 0.1) for seed in range(runs)
    ]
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

    env, network, before = Monitor(gym.make(RAW), "log"), Network(), states()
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


def test_sb3_models_need_no_env_and_agree_with_their_exact_score():
    model = PPO("MlpPolicy", make_vec_env(NORMALIZED, 16), seed=0)
    found = score(model)
    assert found.throughput == pytest.approx(
        eh_gym.evaluate(DEFAULT, FromNormalized(model, DEFAULT)).throughput, abs=1.7 * found.error
    )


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


@pytest.mark.filterwarnings("ignore::eh_gym.AccuracyWarning")
def test_a_score_that_ends_with_an_episode_leaves_no_reset_pending_in_a_worker():
    envs = gym.make_vec(RAW, 2, "async", max_episode_steps=100)
    envs.reset(seed=0)
    score(POLICY1, envs, max_steps=100)
    rewards = envs.step(np.ones((2, 2), np.float32))[1]
    envs.close()
    assert rewards == pytest.approx([0.5, 0.5])


def test_blank_statistics_draw_a_warning():
    with pytest.warns(DataWarning, match="still blank"):
        score(lambda observation: [2, 2], wrappers.NormalizeObservation(gym.make(RAW)), precision=1)


ONE = np.float32(1)
UNSUITABLE = {
    "VecNormalize": lambda name: VecNormalize(make_vec_env(name)),
    "rescaled": lambda name: wrappers.RescaleAction(gym.make(name), -ONE * (name == RAW), ONE),
    "discrete": lambda name: wrappers.DiscretizeAction(gym.make(name), 9, multidiscrete=True),
    "stacked": lambda name: wrappers.FrameStackObservation(gym.make(name), 2),
    "transformed": lambda name: wrappers.TransformObservation(gym.make(name), np.flip, None),
    "slots": lambda name: gym.make(SLOT),
}


@pytest.mark.parametrize(
    "way", [pytest.param(way, marks=[newer_gymnasium] * (way == "discrete")) for way in UNSUITABLE]
)
def test_exact_scoring_refuses_a_model_that_was_not_made_for_it(way):
    raw, normalized = (PPO("MlpPolicy", UNSUITABLE[way](name)) for name in (RAW, NORMALIZED))
    for use in (eh_gym.evaluate, eh_gym.simulate, lambda *both: eh_gym.replay(*both, [1])):
        with pytest.raises(InputError, match=r"eh_gym\.score"):
            use(DEFAULT, raw)
    for model in (raw, normalized):
        with pytest.raises(InputError, match=r"eh_gym\.score"):
            FromNormalized(model, DEFAULT)


@pytest.mark.parametrize("kind", [PPO, SAC])
@pytest.mark.parametrize("name", [RAW, NORMALIZED])
def test_a_loaded_model_still_shows_its_normalisation(kind, name):
    def reloaded(env):
        options = {"n_steps": 32, "n_epochs": 1} if kind is PPO else {"buffer_size": 99}
        kind("MlpPolicy", env, seed=0, **options).learn(64).save("model")
        model = kind.load("model")
        return FromNormalized(model, DEFAULT) if name == NORMALIZED else model

    for plain in (make_vec_env(name, 2), VecNormalize(make_vec_env(name, 2), norm_obs=False)):
        assert eh_gym.replay(DEFAULT, reloaded(plain), [4]) >= 0
    with pytest.raises(InputError, match="VecNormalize"):
        eh_gym.replay(DEFAULT, reloaded(VecNormalize(make_vec_env(name, 2))), [4])


def test_another_problems_box_draws_the_warning():
    PPO("MlpPolicy", gym.make(RAW, scenario="iid")).save("model")
    with pytest.warns(DataWarning, match="another problem"):
        eh_gym.replay(DEFAULT, PPO.load("model"), [1])


@pytest.mark.parametrize(
    "rule",
    [lambda b, e: (b.mean() / 9, 1), lambda b, e: (b / b.max(), 1), lambda b, e: (b[0] / 9, 1)],
)
@pytest.mark.parametrize("use", [eh_gym.evaluate, eh_gym.simulate])
def test_an_answer_that_depends_on_the_batch_is_noticed(rule, use):
    with pytest.raises(InputError, match="rest of the batch"):
        use(DEFAULT, Rule(rule))


@pytest.mark.parametrize(
    "way", ["rescaled", "slots", "native", "NextStep", "async", "VecFrameStack", "subprocess"]
)
def test_recorded_losses_average_to_the_regret(way):
    policy, env = WAYS[way]()
    if way in ("native", "NextStep", "async"):
        env.close()
        env = gym.make_vec(RAW, 3, {"native": None, "NextStep": "sync"}.get(way, way))
    env, sb3, plan, losses = RecordRegret(env), way in ("VecFrameStack", "subprocess"), None, []
    observation = (env.seed(0) and env.reset()) if sb3 else env.reset(seed=0)[0]
    for _ in range(8000 if way == "slots" else 1500):
        if way == "slots":
            action, plan = policy(observation, plan)
        else:
            action = act(observation) if policy is POLICY1 else policy(observation)
        observation, *_, info = env.step(action)
        losses += (
            [each["regret"] for each in info]
            if sb3
            else [*np.extract(info.get("_regret", True), info["regret"])]
        )
    env.close()
    assert min(losses) >= 0
    assert np.mean(losses) == pytest.approx(OPTIMUM - EARNED, rel=0.2)


def test_a_blocks_loss_is_the_mean_of_its_slots_and_the_best_action_loses_nothing():
    block, slots, optimal = (
        RecordRegret(gym.make(RAW)),
        RecordRegret(gym.make(SLOT)),
        Optimal(DEFAULT),
    )
    block = pickle.loads(pickle.dumps(gym.make(block.spec)))
    observation, info = block.reset(seed=1)
    slots.reset(seed=1)
    for step in range(60):
        agent = (optimal, POLICY1, Greedy(DEFAULT))[step % 3]
        observation, *_, following = block.step(agent.predict(observation)[0])
        assert following.keys() == info.keys()
        powers = [following["first_power"]] * 7 + [following["last_power"]]
        parts = [slots.step([power])[4]["regret"] for power in powers]
        assert np.mean(parts) == pytest.approx(following["regret"], abs=1e-9)
        assert agent is not optimal or following["regret"] < 1e-6
