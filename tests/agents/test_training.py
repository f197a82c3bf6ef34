from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from support import REFERENCE, bits, python

import eh_gym
from eh_gym.agents import (
    FromNormalized,
    GroupReplayBuffer,
    GroupRolloutBuffer,
    GroupSACPolicy,
    OverflowAware,
    Policy1,
    RegretCallback,
    ShapedVecEnv,
    load,
    train,
)

DEFAULT = eh_gym.scenario("default")
STATES = np.float32([[40, 0], [12, 12], [3, 1], [0, 0], [30, 4]])


def quick(algorithm, seed=0, problem=DEFAULT, **options):
    return train(algorithm, problem, seed, **{"steps": 8192, "progress": False} | options)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "steps"), [("ppo", 120_000), ("sac", 100_000)])
def test_a_short_run_learns_on_a_problem_of_ones_own(algorithm, steps):
    problem, curve = eh_gym.Problem(5, 30, {0: 0.6, 2: 0.2, 11: 0.2}), []

    def score(done, agent):
        curve.append((done, eh_gym.evaluate(problem, agent, 1e-3).throughput))

    agent = quick(algorithm, problem=problem, steps=steps, on_checkpoint=score)
    baseline = eh_gym.evaluate(problem, OverflowAware(problem)).throughput
    assert max(curve[0][1], baseline) + 0.003 < eh_gym.evaluate(problem, agent).throughput
    assert (curve[0][0], curve[-1][0]) == (0, agent.settings["steps"])


@pytest.mark.slow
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


@pytest.mark.slow
def test_training_never_asks_the_solver():
    code = """
import sys, eh_gym
from eh_gym.agents import train
train("ppo", eh_gym.scenario("default"), steps=1, progress=False)
train("sac", eh_gym.scenario("solar-days"), steps=1, progress=False)
print([name for name in sys.modules if name.endswith(("optimum.online", "optimum.bellman"))])
"""
    assert python(code) == "[]"


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_the_shortest_run_still_learns(algorithm):
    seen = []
    quick(
        algorithm, steps=4096, on_checkpoint=lambda _, agent: seen.append(agent.predict(STATES)[0])
    )
    assert not np.allclose(seen[0], seen[-1], rtol=1e-3)


def test_a_run_that_ends_before_its_first_update_says_so():
    with pytest.warns(eh_gym.DataWarning, match="untrained"):
        quick("sac", tuned=False, steps=20)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_a_short_run_learns_under_fading_and_its_file_keeps_the_problem(algorithm):
    problem, seen = eh_gym.scenario("shadowing"), []
    agent = quick(
        algorithm, problem=problem, steps=70_000, on_checkpoint=lambda _, each: seen.append(each)
    )
    agent.save("agent")
    before, after = (
        eh_gym.evaluate(problem, each, 1e-3).throughput for each in (seen[0], load("agent"))
    )
    assert max(before, eh_gym.evaluate(problem, Policy1(problem)).throughput) + 0.05 < after
    assert load("agent").problem == problem


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
@pytest.mark.parametrize("num_envs", [1, 6])
def test_any_number_of_envs_trains(algorithm, num_envs):
    options = {"batch_size": 16} if algorithm == "ppo" else {}
    agent = quick(algorithm, num_envs=num_envs, steps=96, **options)
    assert np.isfinite(agent.predict(STATES)[0]).all()
    assert agent.settings["steps"] == 96


@pytest.mark.slow
def test_a_users_own_model_takes_the_group_parts_and_is_saved_and_loaded():
    model = PPO(
        "MlpPolicy", ShapedVecEnv(16), n_steps=8, rollout_buffer_class=GroupRolloutBuffer
    ).learn(1)
    by_group = model.rollout_buffer.advantages.reshape(-1, 4, 8)
    assert abs(by_group.mean(axis=1)).max() < 1e-5 < by_group.std()

    env = ShapedVecEnv(16, max_episode_steps=6)
    model = SAC(
        GroupSACPolicy,
        env,
        buffer_size=400,
        replay_buffer_class=GroupReplayBuffer,
        replay_buffer_kwargs={"gamma": 0.99},
        seed=0,
    ).learn(16 * 31)
    buffer, batch = model.replay_buffer, model.replay_buffer.sample(200)
    assert (batch.observations[:, 1].view(-1, 4).std(dim=1) == 0).all()
    for action, reward, following, discount in zip(
        batch.actions, batch.rewards, batch.next_observations, batch.discounts, strict=True
    ):
        [[row, column]] = np.argwhere((buffer.actions == action.numpy()).all(axis=-1))
        total = 0
        for step in range(4):
            total += 0.99**step * buffer.rewards[last := (row + step) % 25, column]
            if buffer.dones[last, column] or last == 30 % 25:
                break
        expected = total, 0.99 ** (step + 1), *buffer.next_observations[last, column]
        assert (reward.item(), discount.item(), *following.tolist()) == pytest.approx(
            expected, abs=1e-5
        )
    model.save("model")
    assert SAC.load("model").predict([0.1, 0], deterministic=True)[0] == pytest.approx(
        model.predict([0.1, 0], deterministic=True)[0]
    )


@pytest.mark.slow
def test_the_callback_logs_the_true_regret_and_leaves_the_training_alone():
    def trained(callback):
        model = PPO(
            "MlpPolicy",
            make_vec_env("BlockIIDEHNormalized-v0", 16, seed=0),
            n_steps=32,
            n_epochs=1,
            seed=0,
        )
        model.set_logger(configure("log", ["csv"]))
        model.learn(2048, callback).logger.close()
        return FromNormalized(model, DEFAULT)

    plain, agent = trained(None), trained(RegretCallback(every=1024))
    assert np.array_equal(*(each.predict(STATES, deterministic=True)[0] for each in (plain, agent)))
    logged = pd.read_csv("log/progress.csv").dropna(subset="eh_gym/regret")
    exact, last = eh_gym.evaluate(DEFAULT, agent, 1e-4).throughput, logged.iloc[-1]
    assert len(logged) == 2
    assert [last["eh_gym/gap"], last["eh_gym/regret"]] == pytest.approx(
        np.subtract(REFERENCE["default"][2:4], exact), abs=2 * last["eh_gym/error"]
    )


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


@pytest.mark.slow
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
        ("ppo", {"policy_kwargs": 3}, "must be a table"),
        ("sac", {"buffer_size": 10**17}, "refused"),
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
    """Its weights are set to ask for half the arrival, and then all that is left."""
    model = PPO("MlpPolicy", "BlockIIDEH-v0", policy_kwargs={"net_arch": []})
    with torch.no_grad():
        model.policy.action_net.weight[:] = torch.tensor([[0, 0.5], [0, 0]])
        model.policy.action_net.bias[:] = torch.tensor([0, 40])
    # Each block starts empty. The last slot gets its own arrival, and the 3.5 that were saved.
    arrivals, chances = np.array([0, 1, 4, 12]), [0.4, 0.3, 0.2, 0.1]
    earned = (7 * bits(arrivals / 2) + bits(np.minimum(4.5 * arrivals, 40))) / 8
    assert eh_gym.evaluate(DEFAULT, model).throughput == pytest.approx(chances @ earned, abs=1e-6)


def test_plain_ppo_has_our_hyperparameters_on_the_bare_env():
    plain, tuned = quick("ppo", shaped=False).model, quick("ppo").model
    assert (plain.gamma, plain.n_envs, plain.lr_schedule(0.5)) == (
        tuned.gamma,
        256,
        tuned.lr_schedule(0.5),
    )
    assert (type(plain.env).__name__, type(plain.rollout_buffer).__name__) == (
        "BlockVecEnv",
        "RolloutBuffer",
    )
