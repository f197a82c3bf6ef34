"""What a sampled figure says of its own accuracy, and of the problem that it is for."""

import io

import gymnasium as gym
import numpy as np
import pytest
from finite_models import from_rules
from stable_baselines3 import PPO

import eh_gym
from eh_gym import Device, Problem, score
from eh_gym.agents import Greedy, Policy1, pretrained
from eh_gym.kinds.registry import scenario_name
from eh_gym.support.intervals import outage_interval


def test_a_policy_with_one_coin_for_its_whole_batch_gets_an_interval_that_covers():
    # Alone in its state, it earns 1 unless it explores.
    problem = from_rules({0: {0: [(1, 0, 1.0)], 1: [(1, 0, 0.0)]}})
    envs = gym.make_vec("FiniteEH-v0", 32, problem=problem, max_episode_steps=-1)

    def explores(observations):
        return np.random.randint(2, size=32) * (np.random.rand() < 0.2)  # noqa: NPY002

    scores = [score(explores, envs, seed, precision=0.5) for seed in range(20)]
    assert np.mean([abs(each.regret - 0.1) <= each.error for each in scores]) >= 0.85


@pytest.mark.slow
def test_simulate_allows_for_one_coin_too():
    class Explores:
        def __init__(self, seed):
            self.rng = np.random.default_rng(seed)

        def predict(self, observation, deterministic=False, **_):
            idles = not deterministic and self.rng.random() < 0.5
            return np.full(np.shape(observation), 0.0 if idles else 3.0), None

    problem = Problem(1, 3, 3)  # Each block fills the battery, so it earns 1 or 0.
    runs = [
        eh_gym.simulate(problem, Explores(seed), seed, radios=8, blocks=640, deterministic=False)
        for seed in range(20)
    ]
    assert np.mean([low <= 0.5 <= high for low, high in (run.interval for run in runs)]) >= 0.85


@pytest.mark.parametrize("spells", [0.3, 3, 30, 3000])
def test_the_outages_interval_covers_however_few_spells_a_run_meets(spells):
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):
        # The total of so many exponential spells, in each of 32 parts.
        shares = rng.gamma(rng.poisson(spells / 32, 32), 1e-4)
        low, high = outage_interval(shares, spell=1e-4 / 32)
        covered.append(low <= 1e-4 * spells / 32 <= high)
    assert np.mean(covered) >= 0.94
    assert spells < 1000 or high < 1.2 * low


def test_a_sampled_outage_is_shown_with_an_interval_that_holds_the_exact_one():
    problem, agent = eh_gym.scenario("shadowed-node"), pretrained("sac", "shadowed-node")
    found = score(agent, gym.make_vec("MarkovEH-v0", 64, scenario="shadowed-node"))
    low, high = found.outage_interval
    assert low < 0.00084 < high
    assert f"outage {found.outage_share:.3%} ({low:.3%} to {high:.3%})" in str(found)
    low, high = eh_gym.simulate(problem, agent, blocks=500).outage_interval
    assert 0 < low < 0.00084 < high


def test_a_device_that_cannot_go_dark_has_no_doubt_about_it():
    problem = Problem(2, 10, {0: 0.5, 4: 0.5}, device=Device(circuit_power=1))
    found = score(Greedy(problem), gym.make_vec("MarkovEH-v0", 64, problem=problem))
    assert found.outage_interval == (0, 0)
    assert "outage 0.000%, regret" in str(found)
    assert str(found).endswith(f", on {problem}")


@pytest.mark.slow
def test_a_score_names_its_scenario_since_a_reloaded_model_cannot():
    PPO("MlpPolicy", gym.make("MarkovEHNormalized-v0", scenario="sleepy")).save(
        file := io.BytesIO()
    )
    file.seek(0)
    found = score(PPO.load(file), gym.make_vec("MarkovEHNormalized-v0", 64), precision=0.5)
    assert str(found).endswith(", on the scenario spells")
    assert "the scenario spells" in found._repr_html_()
    on_a_trace = gym.make("TraceEH-v0", trace=[0, 4, 4])
    assert "on a trace of 3 blocks" in str(score(Policy1(on_a_trace.unwrapped.problem), on_a_trace))


@pytest.mark.slow
def test_each_scenario_is_known_by_its_name_and_no_other_problem_is():
    names = eh_gym.scenarios.SCENARIO_NAMES
    assert tuple(scenario_name(eh_gym.scenario(x)) for x in names) == names
    assert scenario_name(eh_gym.scenario("iid").replace(block_length=2)) is None


def test_the_regret_in_per_cent_is_positive_where_rewards_are_costs():
    problem = from_rules({0: {0: [(1, 0, -3.0)], 1: [(1, 0, -2.0)]}})
    found = score(lambda observation: 0, gym.make("FiniteEH-v0", problem=problem))
    assert found.regret_percent == pytest.approx(50)
