import math

import gymnasium as gym
import numpy as np
import pytest
from networks import exact_figures, random_network, saturated, small_sensors
from support import warns

import eh_gym
from eh_gym import AccuracyWarning, InputError
from eh_gym.agents import Greedy, IndexPolicy, Optimal, Rule
from eh_gym.kinds.network.scoring import NetworkScoring


def batch(network, count=64, **options):
    return gym.make_vec("NetworkEH-v0", count, problem=network, max_episode_steps=-1, **options)


@pytest.fixture
def _unsolved(monkeypatch):
    """So that a network which is small enough to check is scored as a large one is."""
    monkeypatch.setattr(NetworkScoring, "has_optimum", False)


@pytest.mark.slow
@pytest.mark.parametrize("has_optimum", [False, True])
@pytest.mark.parametrize("agent_class", [IndexPolicy, Greedy])
def test_the_intervals_cover(agent_class, has_optimum, monkeypatch):
    monkeypatch.setattr(NetworkScoring, "has_optimum", has_optimum)
    network = small_sensors()
    agent, envs = agent_class(network), batch(network)
    exact = exact_figures(network, agent)
    scores = [eh_gym.score(agent, envs, seed, precision=0.5) for seed in range(40)]
    # With a true rate of 95%, fewer than 34 of 40 has a chance of 0.3%.
    assert sum(abs(each.value - exact.value) <= each.error for each in scores) >= 34
    for name, mean in exact.metrics.items():
        ends = [each.metric_intervals[name] for each in scores]
        assert sum(low <= mean <= high for low, high in ends) >= 34
    assert np.median([each.error for each in scores]) < 0.015 * abs(exact.value)


@pytest.mark.slow
@pytest.mark.parametrize("has_optimum", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_any_networks_score_is_its_exact_value(seed, has_optimum, monkeypatch):
    monkeypatch.setattr(NetworkScoring, "has_optimum", has_optimum)
    network = random_network(seed, collisions=seed > 1)
    found, exact = (
        eh_gym.score(Greedy(network), batch(network)),
        exact_figures(network, Greedy(network)),
    )
    assert found.value == pytest.approx(exact.value, abs=2 * found.error)
    assert found.gap == pytest.approx(eh_gym.bounds(network).upper - found.value)


def test_a_small_network_has_a_regret_beside_its_gap():
    network = small_sensors()
    found, best = eh_gym.score(Optimal(network), batch(network)), eh_gym.solve(network).value
    assert found.regret == pytest.approx(0, abs=1e-6)
    assert found.gap == pytest.approx(eh_gym.bounds(network).upper - best, abs=1e-6)
    assert found.gap > 0.01
    env = eh_gym.RecordRegret(gym.make("NetworkEH-v0", problem=saturated(3)))
    env.reset()
    losses = [env.step(asked)[4]["regret"] for asked in ([0, 1, 0], [0, 0, 0], [1, 1, 0])]
    assert losses == pytest.approx([0, 1, 1])


def test_a_gap_is_never_called_a_regret():
    network = saturated(10)
    found = eh_gym.score(Rule(network, lambda _: {"send": 0.1, "wait": 0.9}), batch(network))
    assert found.value == pytest.approx(0.9**9, abs=2 * found.error)
    assert found.gap_percent == pytest.approx(100 * (1 - found.value))
    assert all(map(math.isnan, (found.regret, found.regret_percent, found.optimum)))
    assert f"gap {found.gap:.4f} ({found.gap_percent:.2f}% ± " in str(found)
    assert "regret" not in str(found) + repr(found) + found._repr_html_()
    with pytest.raises(InputError, match="no known optimum"):
        eh_gym.RecordRegret(batch(network))
    with pytest.raises(InputError, match="scored by simulation"):
        eh_gym.evaluate(network, Greedy(network))


@pytest.mark.slow
@pytest.mark.usefixtures("_unsolved")
def test_every_form_of_policy_scores_the_same_on_both_front_ends():
    network = small_sensors()
    rule, options = Rule(network, lambda state: state.age >= 3), {"precision": 0.5}
    central = eh_gym.score(rule, gym.make("NetworkEH-v0", 100, problem=network), **options)
    env = eh_gym.parallel_env(problem=network, max_episode_steps=100)
    names = env.possible_agents
    forms = [
        rule,
        lambda seen: {name: int(state[1] >= 3) for name, state in seen.items()},
        lambda state, action_masks: int(state[1] >= 3 and action_masks[1]),
        {x: Rule(node, lambda s: s.age >= 3) for x, node in zip(names, network.nodes, strict=True)},
    ]
    scores = [eh_gym.score(each, env, **options) for each in forms]
    assert [each.value for each in scores] == [central.value] * 4
    assert scores[0].metrics == central.metrics
    assert scores[2].forbidden_share == 0 < scores[0].forbidden_share


@pytest.mark.slow
def test_a_parallel_env_is_left_as_it_was():
    network = saturated(2)
    env = eh_gym.parallel_env(problem=network, max_episode_steps=3)
    env.reset(seed=0)
    env.step(idle := dict.fromkeys(env.agents, 0))
    assert eh_gym.score(IndexPolicy(network), env).value == pytest.approx(1)
    assert [env.step(idle)[3]["node_0"] for _ in range(2)] == [False, True]


@pytest.mark.parametrize(
    ("policy", "options", "words"),
    [
        ({"node_0": abs}, {}, "one for each of node_0 to node_2"),
        (lambda state: state.age > 2, {}, r"Rule\(network, function\)"),
        (lambda seen: {x: each[5] for x, each in seen.items()}, {}, r"dict .*\(IndexError"),
        (IndexPolicy(small_sensors()), {"normalized": True}, "not normalised"),
        (
            {f"node_{i}": Greedy(x) for i, x in enumerate(small_sensors().nodes)},
            {"normalized": True},
            "drop normalized=True",
        ),
    ],
)
def test_a_policy_that_does_not_fit_a_parallel_env_is_refused(policy, options, words):
    with pytest.raises(InputError, match=words):
        eh_gym.score(policy, eh_gym.parallel_env(problem=small_sensors(), **options))


def test_an_agent_for_another_problem_is_noticed():
    envs = batch(small_sensors(channels=2))
    with warns("differ in their number of channels"):
        eh_gym.score(IndexPolicy(small_sensors()), envs)
    with pytest.raises(InputError, match="another kind of problem"):
        eh_gym.score(Greedy(eh_gym.scenario("age")), envs)


@pytest.mark.usefixtures("_unsolved")
def test_a_short_run_is_never_pointed_to_evaluate():
    network = small_sensors()
    with pytest.warns(AccuracyWarning, match="compare the scores of several seeds"):
        eh_gym.score(Greedy(network), batch(network), precision=1e-4, max_steps=200)


@pytest.mark.slow
@pytest.mark.usefixtures("_unsolved")
def test_envs_in_other_processes_are_scored():
    network = small_sensors()
    envs = gym.make_vec("NetworkEH-v0", 2, "async", problem=network, max_episode_steps=100)
    found = eh_gym.score(Greedy(network), envs, precision=0.5)
    envs.close()
    exact = exact_figures(network, Greedy(network))
    assert found.value == pytest.approx(exact.value, abs=2 * found.error)
