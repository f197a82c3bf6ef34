"""The life track's suite `weather`."""

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import warns

import eh_gym
from eh_gym.experiments import load_results, plot_gaps, plot_regrets
from eh_gym.experiments.benchmark.suites import SUITES
from eh_gym.experiments.benchmark.summary import published
from eh_gym.experiments.benchmark.weather import WEATHER_SCENARIOS, live_a_year, weather_problem
from eh_gym.experiments.publishing import life_entries
from eh_gym.scenarios import solar_year

# Bits per slot on seed 0, from a separate implementation.
HINDSIGHT = [1.06589, 1.08825, 1.01009, 1.18476, 1.21279, 1.07047]


def greedy(env, steps, seed):
    for _ in range(steps):
        env.step([1e9, 1e9])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "hindsight"), list(zip(WEATHER_SCENARIOS, HINDSIGHT, strict=True))
)
def test_hindsight_is_the_reference_and_the_published_one(name, hindsight):
    problem, year = weather_problem(name), solar_year(name.removesuffix("-node"))
    found = eh_gym.offline_optimum(problem, year, problem.battery_capacity / 2).throughput
    assert found == pytest.approx(hindsight, abs=6e-6)
    rows = published("life", SUITES["weather"]).query("scenario == @name and seed == 0")
    assert list(rows.optimum) == pytest.approx([found] * 6)


def test_a_life_seeds_the_envs_own_generator():
    drawn = []

    def live(env, steps, seed):
        env.reset(seed=seed)
        drawn.append(env.np_random.random())

    for seed in (0, 0, 1):
        with pytest.raises(eh_gym.InputError, match="ended after 0"):
            live_a_year(live, "greensboro", seed, False)
    assert drawn[0] == drawn[1] != drawn[2]


def test_a_life_is_the_year_from_its_seeds_day_and_a_half_full_battery():
    seen, rewards = [], []

    def live(env, steps, seed):
        assert (steps, env.spec) == (8760, None)
        assert not {"energies", "stream"} & set(vars(env.unwrapped))
        observation, done = env.reset(options={"charge": 0})[0], False
        while not done:
            seen.append(observation)
            observation, reward, _, done, _ = env.step([4.0, 4.0])
            rewards.append(reward)

    record, year = live_a_year(live, "greensboro", 3, False), solar_year("greensboro")
    expected = np.append(year[219 * 24 :], year[: 219 * 24])
    assert seen[0][0] == 600
    assert np.array(seen)[:, 1] == pytest.approx(expected)
    best = eh_gym.offline_optimum(eh_gym.Problem(60, 1200, 1), expected, 600).throughput
    assert (record["throughput"], record["optimum"]) == pytest.approx((np.mean(rewards), best))
    assert record["cumulative_regret"][-1] == pytest.approx(
        (8760, 8760 * best - sum(rewards)), 1e-4
    )


@pytest.mark.slow
@warns("no entry")
def test_every_table_and_plot_says_that_the_regret_is_against_hindsight(run):
    Path("mine.py").write_text(inspect.getsource(greedy))
    printed = run("benchmark mine:greedy --track life --scenario sand-point --seeds 2 --out out")
    assert "The weather suite: regret against hindsight" in printed
    rows = pd.read_csv("out/results.csv")
    assert set(rows.regret_against) == {"hindsight"}
    assert rows.regret_percent[0] == pytest.approx(100 * (1 - rows.earned[0] / 1.01009), abs=1e-3)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "optimum" not in page
    for text in (page, Path("out/table.tex").read_text(), run("report out")):
        assert "regret vs hindsight" in text
    results = load_results("out")
    assert "hindsight" in plot_regrets(results.frame).get_ylabel()
    assert "hindsight" in plot_gaps(results).get_xlabel()
    margin = 12.706 * abs(rows.regret[0] - rows.regret[1]) / 2
    assert results.summary.regret_margin[0] == pytest.approx(margin, rel=1e-3)


@pytest.mark.slow
def test_adaptive_keeps_the_hardest_node_alive_within_about_six_per_cent():
    record = live_a_year(life_entries.adaptive, "sand-point-node", 0, False)
    assert record["outage_share"] == 0
    assert 0 < 1 - record["earned"] / HINDSIGHT[-1] < 0.06


def test_the_published_adaptive_meets_its_targets_on_every_seed():
    runs = published("life", SUITES["weather"]).query("agent == 'adaptive'")
    nodes = runs.scenario.str.endswith("-node")
    assert runs[~nodes].regret_percent.max() < 2
    assert runs[nodes].regret_percent.max() < 6
    assert (runs[nodes].outage_share == 0).all()
