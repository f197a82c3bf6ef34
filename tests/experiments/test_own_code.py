"""Users' own agents, settings and training functions: whose score it is, and when it is reused."""

import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from support import REFERENCE, bits

import eh_gym
from eh_gym.experiments import compare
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

pytestmark = [pytest.mark.usefixtures("_no_figures"), pytest.mark.workers]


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


@pytest.mark.slow
def test_a_finished_run_of_users_code_is_kept_only_if_they_ask(capsys):
    write({"experiments/agent.py": AGENT, "experiments/helper.py": "POWER = 1"})
    assert power_of() == 1
    write({"experiments/helper.py": "POWER = 2"})
    assert power_of(reuse=True) == 1
    assert "as you asked, are runs of your code: 1 of" in capsys.readouterr().err
    assert power_of() == 2
    assert "your code" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edited", "options", "power"),
    [(None, {}, 1), ("agent", {}, 2), ("helper", {}, 2), (None, {"overwrite": True}, 2)],
)
def test_an_interrupted_command_keeps_its_runs_while_its_sources_are_unchanged(
    edited, options, power, monkeypatch, capsys
):
    helper = "import pathlib\nPOWER = int(pathlib.Path('power').read_text())"
    sources = {"agent": AGENT, "helper": helper}
    write({f"experiments/{name}.py": text for name, text in sources.items()} | {"power": "1"})
    with monkeypatch.context() as patched:
        patched.setattr("eh_gym.experiments.api.write_report", Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            power_of()
    write({"power": "2"})
    if edited:
        write({f"experiments/{edited}.py": sources[edited] + "# Edited."})
    assert power_of(**options) == power
    assert ("from the interrupted command" in capsys.readouterr().err) == (power == 1)


def test_a_scripts_digest_follows_the_modules_that_it_imports_late():
    script = "from eh_gym.experiments.running.user_code import script_digest\n"
    script += "def train():\n    import helper\nprint(script_digest([train]))"
    write({"script.py": script, "helper.py": "import deep", "unrelated.py": "", "deep.py": ""})

    def digest_after(edits):
        write(edits)
        return subprocess.run([sys.executable, "script.py"], capture_output=True, check=True).stdout

    assert digest_after({}) == digest_after({"unrelated.py": "1"}) != digest_after({"deep.py": "1"})


def test_a_setting_that_is_code_counts_as_the_users_unless_it_is_a_librarys_class():
    def is_users(**settings):
        study = {"agents": "ppo", "seeds": 1, "grid": {}, "settings": {"ppo": settings}}
        return read_study(study).entries[0].spec.is_users

    assert is_users(learning_rate=lambda _: 1e-3)
    assert not is_users(policy_kwargs={"activation_fn": torch.nn.Tanh, "net_arch": [8]})


@pytest.mark.slow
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
