"""The benchmark's two tracks, and its summary."""

import inspect
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import trim_mean
from support import REFERENCE, warns

import eh_gym
from eh_gym.experiments import run_benchmark
from eh_gym.experiments.benchmark import suites, summary
from eh_gym.experiments.benchmark.life import live_once
from eh_gym.experiments.publishing import rerun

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


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_a_training_function_is_run_under_the_protocol_and_only_once(monkeypatch):
    monkeypatch.setitem(
        suites.SUITES, "block", suites.SUITES["block"]._replace(scenarios=("iid", "bernoulli"))
    )
    Path("learner.py").write_text(TRAINER)
    for reuse in (False, True):
        with pytest.warns(eh_gym.DataWarning) as caught:
            standings = run_benchmark("learner:train", "block", 1, "out", workers=1, reuse=reuse)
    said = " ".join(str(each.message) for each in caught)
    assert re.search("seeds 0 to 4.*iid.*1,110,000 blocks, over the budget.*its units", said)
    assert sorted(Path("started").read_text().splitlines()) == [
        f"BlockIIDEHNormalized-v0 {name} 1000000 0" for name in ("bernoulli", "iid")
    ]
    greedy = [100 * (1 - REFERENCE[name][6] / REFERENCE[name][3]) for name in ("iid", "bernoulli")]
    figures = standings.summary.set_index("agent")
    assert figures.iqm["learner:train"] == pytest.approx(np.mean(greedy), rel=0.03)
    assert list(figures.index[1:]) == list(suites.ALL.published["training"].shown)
    assert "50.10" in str(standings)
    assert "seeds 0 to 4" in figures.no_entry["learner:train"]
    assert "more than 1,000,000 steps" in figures.no_entry["learner:train"]


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0, 0.5, 1])
@pytest.mark.parametrize("noise", ["normal", "lognormal", "exponential"])
def test_the_summarys_interval_covers_the_mean_of_many_seeds(noise, shared, monkeypatch):
    """A seed's luck may be `shared` by all the scenarios."""
    monkeypatch.setattr(summary, "_RESAMPLES", 400)
    rng, centres = np.random.default_rng(0), np.arange(1.0, 8)

    def runs(seeds):
        own, common = (getattr(rng, noise)(size=(rows, seeds)) for rows in (7, 1))
        regrets = centres[:, None] * (1 + 0.3 * (shared * common + (1 - shared) * own))
        return pd.DataFrame({"scenario": centres.repeat(seeds), "regret_percent": regrets.ravel()})

    truth = trim_mean(runs(20_000).regret_percent, 0.25)
    intervals = [summary.interquartile_mean(runs(5))[1:] for _ in range(300)]
    # The manual gives 91% for five draws of one skewed luck. 300 trials err by up to 3%.
    stated = 0.91 if shared == 1 and noise != "normal" else 0.95
    least = stated - 0.03 if shared else 0.94
    assert least <= np.mean([low <= truth <= high for low, high in intervals]) < 1


def test_the_worst_scenario_shows_what_the_interquartile_mean_hides():
    regrets = [0.03] * 8 + [100, 90]
    runs = pd.DataFrame({"scenario": eh_gym.SCENARIOS, "agent": "a", "regret_percent": regrets})
    [row] = summary.summarise(runs).itertuples()
    assert (row.iqm, row.worst, row.worst_scenario) == (pytest.approx(0.03), 100, "exponential")


def test_our_own_learners_keep_to_the_protocol_on_every_scenario():
    for track, budget in suites.BUDGETS.items():
        assert 0 < summary.published(track).steps.max() <= budget
        agents = suites.ALL.published[track].shown
        shown = summary.summarise(summary.published(track)).query("agent in @agents")
        assert shown.iqm.notna().sum() == 3 * len(agents)


def test_every_published_life_has_its_seeds_and_every_row_its_version():
    for suite in (suites.ALL, suites.SUITES["weather"]):
        runs = summary.published("life", suite).groupby(["agent", "scenario"]).seed
        assert all(
            sorted(seeds) == list(range(3 if agent == "sac" else 5)) for (agent, _), seeds in runs
        )
    known = json.loads((summary.PUBLISHED / "versions.json").read_bytes())
    files = list(summary.PUBLISHED.glob("*.csv"))
    assert {version for file in files for version in pd.read_csv(file).version} == set(known)


def test_a_rerun_takes_up_just_the_runs_that_are_lacking():
    study = rerun.life_study(["ppo", "sac"], ["default", "iid"])
    runs = {(x.name, e.label, seed) for x in study.cases for e in study.entries for seed in e.seeds}
    done = {run for run in runs if run[2] == 0 or run[:2] == ("iid", "sac")}
    parts = rerun.lacking_parts(study, pd.DataFrame(done, columns=["scenario", "agent", "seed"]))
    left = [(t.case.name, t.label, t.seed) for part in parts for _, t in part.plan if t.spec]
    assert sorted(left) == sorted(runs - done)


def greedy_life(env, steps, seed):
    for _ in range(steps):
        env.step([1e9, 1e9])


def test_a_life_starts_empty_once_and_pays_for_just_its_own_steps():
    problem = eh_gym.scenario("default")

    def restless(env, steps, seed):
        charge, arrival = env.reset(seed=5)[0]
        assert charge == arrival
        for _ in range(steps):
            observation, *_, info = env.step([1e9, 1e9])
            assert "regret" not in info
            assert (env.reset(seed=1, options={"charge": 40})[0] == observation).all()
        env.step([0, 0])

    plain, other = (live_once(live, problem, 3000, 0, False) for live in (greedy_life, restless))
    assert plain["cumulative_regret"] == other["cumulative_regret"]
    assert plain["throughput"] == pytest.approx(REFERENCE["default"][6], abs=0.015)
    assert plain["cumulative_regret"][-1] == pytest.approx(
        (3000, 3000 * (REFERENCE["default"][3] - plain["throughput"])), rel=1e-3
    )
    with pytest.raises(eh_gym.InputError, match="ended after 9 of 10 steps"):
        live_once(lambda env, steps, seed: greedy_life(env, 9, seed), problem, 10, 0, True)


@pytest.mark.slow
@warns("no entry")
def test_the_life_track_runs_from_the_command_and_plots_its_regret(run, monkeypatch):
    monkeypatch.setitem(
        suites.SUITES, "block", suites.SUITES["block"]._replace(scenarios=("iid", "bernoulli"))
    )
    monkeypatch.setattr("eh_gym.experiments.reporting.report._case_figures", lambda *_: {})
    Path("mine.py").write_text(inspect.getsource(greedy_life))
    printed = run("benchmark mine:greedy_life --track life --suite block --seeds 1 --out out")
    assert re.search(r"mine:greedy_life \(no entry\) +ppo-tuned.*steps +10,000", printed, re.S)
    assert re.search(
        r"adaptive +policy1\n.*told +(no model +){4}physics +physics, law", printed, re.S
    )
    assert "optimum less the mean loss" in Path("out/report.html").read_text(encoding="utf-8")
    assert "earned is its mean reward" in run("report out")
    greedy = 100 * (1 - REFERENCE["iid"][6] / REFERENCE["iid"][3])
    assert float(re.search(r"iid +(\S+)", printed)[1]) == pytest.approx(greedy, rel=0.1)
    assert Path("out/figures/lives.png").exists()
    refusal = run("benchmark mine:greedy_life", status=2)
    assert re.search(r"\(env_id, scenario, steps, seed\).*--track life", refusal)
