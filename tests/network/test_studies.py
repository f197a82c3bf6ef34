"""Networks in studies, commands and the benchmark."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from networks import saturated, small_sensors
from stable_baselines3 import PPO
from support import ROOT, warns

import eh_gym
from eh_gym import InputError
from eh_gym.agents import IndexPolicy, load, pretrained
from eh_gym.agents.learners.registry import learner_for
from eh_gym.experiments import (
    compare,
    load_results,
    plot_learning_curves,
    plot_regrets,
    run_benchmark,
)
from eh_gym.experiments.benchmark.suites import ALL, SUITES
from eh_gym.experiments.benchmark.summary import PUBLISHED


@pytest.mark.slow
def test_a_report_on_a_large_network_speaks_only_of_the_gap():
    training = {"steps": 1024, "num_envs": 32}
    results = compare(saturated(10), seeds=1, out="out", training=training, progress=False)
    frame = results.frame.set_index("agent")
    assert list(frame.index) == ["greedy", "ppo"]  # No scheduler, and its nodes have no age.
    assert (frame.gap_percent["greedy"], frame.sent["greedy"]) == pytest.approx((100, 10))
    assert frame.regret.isna().all()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("regret") == page.count("so there is no regret") == 1
    assert "The gap during training" in page
    assert plot_learning_curves(results).get_ylabel().startswith("gap")
    assert plot_regrets(results.frame).get_ylabel().startswith("gap")
    assert load(Path("out", frame.agent_file["ppo"])).problem == saturated(10)


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_a_sweep_varies_the_channels(run):
    options = "--set channels=1,10 --set capacity=1 --agents index --out out"
    printed = run(f"compare --scenario links {options}")
    assert "regret" not in printed
    frame = load_results("out").frame.set_index("channels")
    assert frame.gap[1] > 10 * frame.error[1]
    assert frame.gap[10] == pytest.approx(0, abs=1e-6)
    assert "gap \\%" in Path("out/table.tex").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_a_small_network_has_its_regret_and_a_pair_may_have_a_parallel_env():
    network = small_sensors(2)
    pair = IndexPolicy(network), eh_gym.parallel_env(problem=network, max_episode_steps=100)
    agents = {"best": "optimal", "index": "index", "alone": pair}
    frame = compare(network, agents, out="out", progress=False).frame.set_index("agent")
    assert frame.regret["best"] == pytest.approx(0, abs=1e-6)
    margin = frame.error["index"] + frame.error["alone"]
    assert frame.value["alone"] == pytest.approx(frame.value["index"], abs=margin)


def test_the_command_gives_the_bound_and_any_optimum(run):
    assert "upper bound  1.57748" in (large := run("bounds --scenario links"))
    assert "too large to solve" in large
    small = run("bounds --scenario three-sensors")
    assert "-10.51357" in small
    assert "-11.057564" in small


@pytest.mark.slow
def test_a_plain_model_is_not_lost_for_want_of_an_agent_file(run):
    options = "--steps 1 --set num_envs=8 --set batch_size=64 --set capacity=1 --set oldest=2"
    printed = run(f"train ppo-plain --scenario three-sensors {options} --out plain.zip")
    assert "as a stable-baselines3 model" in printed
    assert PPO.load("plain.zip").action_space.nvec.tolist() == [2, 2, 2]


@pytest.mark.usefixtures("_no_figures")
def test_the_suite_is_measured_against_the_bound():
    def everyone_asks(env_id, scenario, steps, seed):
        envs = gym.make_vec(env_id, 64, scenario=scenario)
        envs.reset()
        envs.step(asked := np.ones(envs.action_space.shape, int))
        return lambda _: asked, envs

    with warns("no entry"):
        standings = run_benchmark(everyone_asks, seeds=1, scenario="links", progress=False)
    gaps = standings.frame.groupby("agent").gap_percent.mean()
    assert gaps["everyone_asks"] == pytest.approx(gaps["greedy"], abs=1)
    assert str(standings).startswith("The network suite: gap in % of the upper bound")
    assert f"{gaps['index']:.2f}" in str(standings)
    with pytest.raises(InputError, match="in the training track only"):
        run_benchmark(everyone_asks, "network", track="life")
    assert set(eh_gym.NETWORK_SCENARIOS) - set(SUITES["network"].scenarios) == {"aloha"}
    assert not set(eh_gym.NETWORK_SCENARIOS) & set(ALL.scenarios)


@pytest.mark.slow
@pytest.mark.parametrize("name", eh_gym.NETWORK_SCENARIOS)
def test_pretrained_agents_earn_what_is_published_and_follow_todays_rule(name):
    runs = pd.read_csv(PUBLISHED / f"{'aloha' if name == 'aloha' else 'network'}.csv")
    row = runs.set_index(["scenario", "agent", "seed"]).loc[name, "ppo", 0]
    network, agent = eh_gym.scenario(name), pretrained("ppo", name)
    envs = gym.make_vec("NetworkEH-v0", 32, problem=network, max_episode_steps=-1)
    found = eh_gym.score(agent, envs, seed=1, precision=0.2)
    assert found.value == pytest.approx(row.value, abs=1.5 * (found.error + row.error))
    rule = learner_for("ppo", network).settings()
    assert [agent.settings[x] for x in ("steps", "sb3")] == [rule.steps, rule.sb3]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["small", "colliding"])
def test_a_stored_agent_keeps_its_network_and_its_value(name):
    folder = ROOT / "tests/stored/results-v8"
    row = load_results(folder).frame.set_index("scenario").loc[f"m:{name}"]
    agent = load(folder / row.agent_file)
    assert agent.problem.collisions == ({"send": "lost"} if name == "colliding" else None)
    found = eh_gym.score(agent, gym.make_vec("NetworkEH-v0", 64, problem=agent.problem))
    assert found.value == pytest.approx(row.value, abs=found.error + row.error)
