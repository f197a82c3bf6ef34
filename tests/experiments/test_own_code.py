"""Users' own agents, settings and training functions: whose score it is, and when it is reused."""

import re
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import trim_mean
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from support import REFERENCE, bits

import eh_gym
from eh_gym.experiments import compare, run_benchmark
from eh_gym.experiments.protocol import benchmark as protocol
from eh_gym.experiments.running.study_file import read_study

AGENT = """
import numpy as np
from helper import POWER

class A:
    def __init__(self, seed=0):
        pass

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full_like(observation, POWER), None
"""
PAIR = """
import gymnasium as gym, numpy as np
from eh_gym.agents import Policy1

def make():
    env = gym.make("BlockIIDEH-v0", scenario="bernoulli")
    agent = Policy1(env.unwrapped.problem)
    return lambda o: agent.predict(o[-1])[0], gym.wrappers.FrameStackObservation(env, 2)

pair = make()
"""
TRAINER = """
import gymnasium as gym, numpy as np
from eh_gym.agents import Greedy

def train(env_id, scenario, steps, seed):
    with open("started", "a") as log:
        print(env_id, scenario, steps, seed, file=log)
    envs = gym.make_vec(env_id, 10_000, scenario=scenario)
    envs.reset(seed=seed)
    for _ in range(1 + 110 * (scenario == "iid")):
        envs.step(envs.action_space.sample())
    return Greedy(envs.problem) if scenario == "iid" else lambda observation: np.ones(2)
"""

pytestmark = pytest.mark.usefixtures("_no_figures")


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


def test_files_of_one_name_keep_their_own_scores_and_helpers(run):
    powers = {"v1/agent.py": 1, "v2/agent.py": 2, "random.py": 3}
    for file, power in powers.items():
        write({file: AGENT, str(Path(file).with_name("helper.py")): f"POWER = {power}"})
    agents = ",".join(f"{file}:A" for file in powers) + ",random:A"
    run(f"compare --arrivals constant:5 --agents {agents} --seeds 1 --workers 1 --out run")
    assert pd.read_csv("run/results.csv").throughput.tolist() == pytest.approx(bits([1, 2, 3, 3]))


def power_of(agent="experiments/agent.py:A", **options):
    results = compare(
        eh_gym.Problem(1, 9, 9), [agent], 1, "out", workers=1, progress=False, **options
    )
    return round(4 ** results.frame.throughput[0] - 1)


def test_a_finished_run_of_users_code_is_kept_only_if_they_ask(capsys):
    write({"experiments/agent.py": AGENT, "experiments/helper.py": "POWER = 1"})
    assert power_of() == 1
    write({"experiments/helper.py": "POWER = 2"})
    assert power_of(reuse=True) == 1
    assert "as you asked, are runs of your code: 1 of" in capsys.readouterr().err
    assert power_of() == 2
    assert "your code" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("edit", "options", "power"), [("", {}, 1), ("# Edited.", {}, 2), ("", {"overwrite": True}, 2)]
)
def test_an_interrupted_command_keeps_its_runs_while_its_file_is_unchanged(
    edit, options, power, monkeypatch, capsys
):
    write({"experiments/agent.py": AGENT, "experiments/helper.py": "POWER = 1"})
    with monkeypatch.context() as patched:
        patched.setattr("eh_gym.experiments.api.write_report", Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            power_of()
    write({"experiments/agent.py": AGENT + edit, "experiments/helper.py": "POWER = 2"})
    assert power_of(**options) == power
    assert ("from the interrupted command" in capsys.readouterr().err) == (power == 1)


def test_a_setting_that_is_code_counts_as_the_users_unless_it_is_a_librarys_class():
    def is_users(**settings):
        study = {"agents": "ppo", "seeds": 1, "grid": {}, "settings": {"ppo": settings}}
        return read_study(study).entries[0].spec.is_users

    assert is_users(learning_rate=lambda _: 1e-3)
    assert not is_users(policy_kwargs={"activation_fn": torch.nn.Tanh, "net_arch": [8]})


def test_a_policy_and_its_env_are_compared_as_a_pair(run):
    write({"paired.py": PAIR})
    assert "T=4, B=20" in run("evaluate paired:make")
    assert "another problem" in run("evaluate paired:pair --scenario iid", status=2)
    env = VecNormalize(
        make_vec_env("BlockIIDEHNormalized-v0", 16, env_kwargs={"scenario": "bernoulli"})
    )
    model = PPO("MlpPolicy", env, n_steps=8, seed=0).learn(1)
    agents = {"named": "paired:pair", "live": (model, env)}
    frame = compare("bernoulli", agents, out="out", workers=1, progress=False).frame
    assert frame.method.tolist() == ["score"] * 2
    assert frame.throughput[0] == pytest.approx(REFERENCE["bernoulli"][4], abs=2 * frame.error[0])
    assert frame.throughput[1] == eh_gym.score(model).throughput
    model.save("model.zip")
    assert "PPO.load('model.zip'), env" in run("evaluate model.zip", status=2)


def test_a_training_function_is_run_under_the_protocol_and_only_once(monkeypatch):
    monkeypatch.setitem(protocol.SUITES, "block", ("iid", "bernoulli"))
    write({"learner.py": TRAINER})
    for reuse in (False, True):
        with pytest.warns(eh_gym.DataWarning) as caught:
            standings = run_benchmark("learner:train", "block", 1, "out", workers=1, reuse=reuse)
    said = " ".join(str(each.message) for each in caught)
    assert re.search("seeds 0 to 4.*iid.*1,110,000 blocks, over the budget.*its units", said)
    assert sorted(Path("started").read_text().splitlines()) == [
        f"BlockIIDEHNormalized-v0 {name} 1000000 0" for name in ("bernoulli", "iid")
    ]
    greedy = [100 * (1 - REFERENCE[name][6] / REFERENCE[name][3]) for name in ("iid", "bernoulli")]
    summary = standings.summary.set_index("agent")
    assert summary.iqm["learner:train"] == pytest.approx(np.mean(greedy), rel=0.03)
    assert list(summary.index[1:]) == list(protocol.SHOWN)
    assert "50.10" in str(standings)


def test_the_summarys_interval_covers_the_mean_of_many_seeds():
    rng, centres = np.random.default_rng(0), np.arange(1.0, 11)

    def runs(seeds):
        return pd.DataFrame(
            {"scenario": centres.repeat(seeds), "regret_percent": rng.normal(centres.repeat(seeds))}
        )

    truth = trim_mean(runs(5000).regret_percent, 0.25)
    intervals = [protocol.interquartile_mean(runs(5))[1:] for _ in range(60)]
    assert 0.8 <= np.mean([low <= truth <= high for low, high in intervals]) < 1


def test_our_own_learners_keep_to_the_protocol():
    assert 0 < protocol.published().steps.max() <= protocol.BUDGET
