from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from support import REFERENCE, bits, python

import eh_gym
from eh_gym.agents import BlockVecEnv, FromNormalized, OverflowAware, load, train
from eh_gym.agents.learning.shaped_env import TrainingEnv

DEFAULT = eh_gym.scenario("default")
STATES = np.float32([[40, 0], [12, 12], [3, 1], [0, 0], [30, 4]])


def quick(algorithm, seed=0, problem=DEFAULT, **options):
    return train(algorithm, problem, seed, **{"steps": 8192, "progress": False} | options)


@pytest.mark.parametrize(("algorithm", "steps"), [("ppo", 200_000), ("sac", 150_000)])
def test_a_short_run_learns_on_a_problem_of_ones_own(algorithm, steps):
    problem, curve = eh_gym.Problem(5, 30, {0: 0.6, 2: 0.2, 11: 0.2}), []

    def score(done, agent):
        curve.append((done, eh_gym.evaluate(problem, agent, 1e-3).throughput))

    agent = quick(algorithm, problem=problem, steps=steps, on_checkpoint=score)
    baseline = eh_gym.evaluate(problem, OverflowAware(problem)).throughput
    assert max(curve[0][1], baseline) + 0.003 < eh_gym.evaluate(problem, agent).throughput
    assert (curve[0][0], curve[-1][0]) == (0, agent.settings["steps"])


@pytest.mark.parametrize(("algorithm", "kind"), [("ppo", PPO), ("sac", SAC)])
def test_the_seed_decides_the_agent_and_the_agent_is_its_model(algorithm, kind):
    before = torch.get_rng_state(), np.random.get_state()[1].copy()  # noqa: NPY002
    agent, watched, other = (
        quick(algorithm),
        quick(algorithm, on_checkpoint=print),
        quick(algorithm, 1),
    )
    assert torch.equal(before[0], torch.get_rng_state())
    assert np.array_equal(before[1], np.random.get_state()[1])  # noqa: NPY002
    actions = agent.predict(STATES)[0]
    assert np.array_equal(actions, watched.predict(STATES)[0])
    assert not np.array_equal(actions, other.predict(STATES)[0])
    assert type(agent.model) is kind
    through_torch = FromNormalized(agent.model, DEFAULT).predict(STATES, deterministic=True)[0]
    assert actions == pytest.approx(through_torch, rel=1e-4)

    agent.save("agent.bin")
    code = "from eh_gym.agents import load; "
    code += f"print(load('agent.bin').predict({STATES.tolist()})[0].tolist())"
    assert python(code) == str(actions.tolist())


def test_training_never_asks_the_solver():
    code = """
import sys, eh_gym
from eh_gym.agents import train
train("ppo", eh_gym.scenario("default"), steps=1, progress=False)
print([name for name in sys.modules if name.endswith(("optimum.online", "optimum.bellman"))])
"""
    assert python(code) == "[]"


@pytest.mark.parametrize("name", ["default", "iid", "oversupply", "long-block"])
def test_on_average_centring_takes_one_constant_off_the_reward_whatever_the_action(name):
    problem = eh_gym.scenario(name)
    values, probabilities = problem.arrivals.levels(problem.battery_capacity)
    actions = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    env = TrainingEnv(problem, len(actions), {"blocks": 9, "reward_unit": 2})
    taken_off = []
    for arrival in values:
        env.seed(0)
        env.reset()
        env._batch._upcoming = [np.full(len(actions), arrival)]
        _, rewards, _, infos = env.step(actions)
        early, last = (bits([i[power] for i in infos]) for power in ("first_power", "last_power"))
        taken_off.append(early + (last - early) / problem.block_length - 2 * rewards)
    assert probabilities @ taken_off == pytest.approx(REFERENCE[name][5], abs=2e-3)
    assert np.ptp(probabilities @ taken_off) < 1e-4 < 0.1 < np.ptp(taken_off, axis=0).mean()


class Counter(BaseCallback):
    def _on_step(self):
        return True


def test_settings_callbacks_and_tensorboard(capsys):
    counter = Counter()
    network = {"net_arch": [16], "activation_fn": torch.nn.SiLU}
    agent = quick(
        "ppo",
        gamma=0.9,
        policy_kwargs=network,
        callback=counter,
        tensorboard_log="logs",
        progress=True,
    )
    assert (agent.model.gamma, counter.num_timesteps) == (0.9, 8192)
    assert list(Path("logs").glob("*/events.out.tfevents*"))
    assert "100%" in capsys.readouterr().err
    agent.save("agent")
    assert load("agent").settings["sb3"]["policy_kwargs"]["activation_fn"] == "SiLU"
    assert np.array_equal(load("agent").predict(STATES)[0], agent.predict(STATES)[0])


def test_a_policy_that_no_file_can_hold_still_runs():
    agent = quick("ppo", policy_kwargs={"activation_fn": torch.nn.Mish})
    assert agent.predict(STATES)[0].shape == (5, 2)
    with pytest.raises(eh_gym.InputError, match=r"agent\.model\.save"):
        agent.save("agent")


def test_untuned_means_sb3s_defaults():
    model, stock = (
        quick("ppo", tuned=False, steps=1).model,
        PPO("MlpPolicy", "BlockIIDEHNormalized-v0"),
    )
    for name in ("n_envs", "gamma", "n_steps", "batch_size", "learning_rate", "policy_kwargs"):
        assert getattr(model, name) == getattr(stock, name)


@pytest.mark.parametrize(
    ("algorithm", "options", "cause"),
    [
        ("pop", {}, "Unknown algorithm"),
        ("ppo", {"gama": 0.9}, "did you mean 'gamma'"),
        ("ppo", {"gamma": "high"}, "must be a number"),
        ("ppo", {"batch_size": 1}, "refused"),
        ("sac", {"steps": 0}, "whole number"),
    ],
)
def test_bad_settings_are_named(algorithm, options, cause):
    with pytest.raises(eh_gym.InputError, match=cause):
        quick(algorithm, **options)


def test_the_adapter_plays_as_the_model_does_in_its_own_env():
    model = PPO("MlpPolicy", "BlockIIDEHNormalized-v0", seed=0)
    with pytest.raises(eh_gym.InputError, match="FromNormalized"):
        eh_gym.simulate(DEFAULT, model)
    totals = []
    for name, agent in (("Normalized", model), ("", FromNormalized(model, DEFAULT))):
        env = gym.make(f"BlockIIDEH{name}-v0")
        observation, total = env.reset(seed=0)[0], 0
        for _ in range(100):
            observation, reward, *_ = env.step(agent.predict(observation, deterministic=True)[0])
            total += reward
        totals.append(total)
    assert totals[0] == pytest.approx(totals[1], rel=1e-6)


def test_a_plain_sb3_model_in_the_papers_units_goes_straight_into_evaluate():
    model = PPO("MlpPolicy", "BlockIIDEH-v0", seed=0)
    assert 0 <= eh_gym.evaluate(DEFAULT, model).throughput < REFERENCE["default"][3]


@pytest.mark.parametrize("normalized", [False, True])
def test_the_native_vec_env_matches_sb3s_own(normalized):
    keywords = {"arrivals": 7, "max_episode_steps": 3}
    native = BlockVecEnv(2, normalized=normalized, **keywords)
    stock = make_vec_env(f"BlockIIDEH{'Normalized' * normalized}-v0", 2, env_kwargs=keywords)
    for env in (native, stock):
        env.set_options({"charge": 2})
    assert native.reset() == pytest.approx(stock.reset())
    native.action_space.seed(0)
    for step in range(1, 8):
        actions = np.array([native.action_space.sample() for _ in range(2)])
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), stock.step(actions)
        for mine, other in zip(ours, theirs, strict=True):
            assert mine == pytest.approx(other, abs=1e-6)
            mine[...] = 0  # SB3 modifies what it is given.
        assert ("terminal_observation" in our_infos[0]) == (step % 3 == 0)
        for mine, other in zip(our_infos, their_infos, strict=True):
            assert mine.get("TimeLimit.truncated", False) == other["TimeLimit.truncated"]
            for key in mine.keys() - {"episode"}:
                assert mine[key] == pytest.approx(other[key], abs=1e-6)
            if "episode" in other:
                assert mine["episode"]["r"] == pytest.approx(other["episode"]["r"], abs=1e-5)
