"""Both front ends, against a plain loop over the nodes' own functions."""

import sys
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from networks import askable, mixed, plain_step, random_network, saturated, small_sensors
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scipy.stats import binom, chisquare
from stable_baselines3.common import env_checker
from support import python

import eh_gym
from eh_gym import InputError, Network
from eh_gym.agents import BlockVecEnv
from eh_gym.network.policies import highest

IDS = ("NetworkEH-v0", "NetworkEHNormalized-v0")


def by_node(network, row):
    ends = np.cumsum([len(node.names) for node in network.nodes])[:-1]
    return [tuple(each.tolist()) for each in np.split(row, ends)]


@pytest.mark.slow
@pytest.mark.parametrize("network", [mixed(), small_sensors(), saturated(3)], ids=str)
@pytest.mark.parametrize("normalized", [False, True])
def test_both_front_ends_pass_their_librarys_checks(network, normalized):
    env = gym.make(IDS[normalized], problem=network)
    check_env(env.unwrapped)
    env_checker.check_env(env)

    def make():
        return eh_gym.parallel_env(problem=network, normalized=normalized, max_episode_steps=20)

    parallel_api_test(make(), 50)
    parallel_seed_test(make, 50)


@pytest.mark.parametrize(
    "network", [mixed(), *(random_network(seed, seed > 1) for seed in range(4))], ids=str
)
def test_each_step_is_one_that_the_nodes_functions_allow(network):
    env, actions = gym.make(IDS[0], problem=network), askable(network)
    row, info = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(40):
        places, states = env.action_space.sample(), by_node(network, row)
        asked = [own[place] for own, place in zip(actions, places, strict=True)]
        forbidden = [
            not mask[place] for mask, place in zip(info["action_mask"], places, strict=True)
        ]
        row, reward, _, _, info = env.step(places)
        seen = list(zip(by_node(network, row), info["node_rewards"], strict=True))
        metrics = [
            {name: sum(each[3].get(name, 0) for each in own) for name in network.metric_names}
            for _, own in plain_step(network, states, asked)
            if [(tuple(each[1]), each[2]) for each in own] == seen
        ]
        assert pytest.approx({name: info[name] for name in network.metric_names}) in metrics
        assert reward == pytest.approx(info["node_rewards"].sum())
        assert info["clipped"].tolist() == forbidden
        assert info["got_channel"].sum() <= network.channels


@pytest.mark.parametrize("seed", range(6))
def test_a_step_has_the_law_of_the_plain_loop(seed):
    network, count = random_network(seed, collisions=seed > 2), 40_000
    envs = gym.make_vec(IDS[0], count, problem=network)
    envs.reset(seed=seed)
    rewards = envs.step(np.ones((count, 3), int))[4]["node_rewards"]  # They tell the outcome.
    law, drawn = Counter(), Counter(map(tuple, rewards.tolist()))
    for p, own in plain_step(network, [(0,)] * 3, [1] * 3):
        law[tuple(each[2] for each in own)] += p
    assert set(drawn) <= set(law)
    common = [each for each in law if law[each] * count > 10]
    found, expected = (np.array([each[x] for x in common]) for each in (drawn, law))
    assert chisquare(found, expected * found.sum() / expected.sum()).pvalue > 1e-3


@pytest.mark.parametrize(("nodes", "channels", "chance"), [(10, 1, 0.1), (4, 1, 0.6), (20, 3, 0.1)])
def test_collisions_give_slotted_alohas_throughput(nodes, channels, chance):
    count = 50_000
    envs = gym.make_vec(IDS[0], count, problem=saturated(nodes, channels))
    envs.reset(seed=0)
    asked = np.random.default_rng(1).random((count, nodes)) < chance
    _, rewards, _, _, info = envs.step(asked)
    throughput = nodes * chance * binom.cdf(channels - 1, nodes - 1, chance)
    assert rewards.mean() == pytest.approx(throughput, abs=4 * rewards.std() / count**0.5)
    assert np.array_equal(info["sent"], asked.sum(axis=1))
    assert np.array_equal(info["got_channel"], info["node_rewards"])


def test_an_update_that_collides_costs_its_energy_and_cannot_be_asked_for():
    env = gym.make(IDS[0], scenario="aloha")
    assert env.action_space == gym.make(IDS[0], scenario="sensors").action_space
    env.reset(seed=0)
    for _ in range(200):
        env.step([0] * 12)
    info = env.step([1] * 12)[4]
    assert (info["energy"], info["delivered"], info["got_channel"].any()) == (12, 0, False)


@pytest.mark.parametrize("nodes", [3, 7])
def test_the_highest_priorities_are_served_and_a_tie_goes_to_the_first(nodes):
    rng = np.random.default_rng(0)
    priorities = rng.integers(-1, 4, size=(300, nodes)).astype(float)
    asks = priorities > 0
    for count in (1, 3, 7, 9):
        for row, served in enumerate(highest(priorities, count)):
            in_order = sorted(np.flatnonzero(asks[row]), key=lambda node: -priorities[row, node])
            assert set(np.flatnonzero(served)) == set(in_order[:count])


@pytest.mark.parametrize("normalized", [False, True])
def test_the_front_ends_play_the_same_step_and_each_node_sees_its_own(normalized):
    network = mixed()
    central = gym.make(IDS[normalized], problem=network)
    parallel = eh_gym.parallel_env(problem=network, normalized=normalized)
    batch = gym.make_vec(IDS[normalized], 1, problem=network)
    own_id = "FiniteEHNormalized-v0" if normalized else "FiniteEH-v0"
    for name, node in zip(parallel.possible_agents, network.nodes, strict=True):
        assert parallel.observation_space(name) == gym.make(own_id, problem=node).observation_space
    for each in (central, parallel, batch):
        each.reset(seed=3)
    central.action_space.seed(0)
    for _ in range(50):
        action = central.action_space.sample()
        row, reward, _, _, info = central.step(action)
        seen, rewards, _, _, infos = parallel.step(dict(zip(parallel.agents, action, strict=True)))
        rows, _, _, _, of_batch = batch.step(action[None])
        for same in (np.concatenate(list(seen.values())), parallel.state(), rows[0]):
            assert np.array_equal(same, row)
        assert all(parallel.observation_space(name).contains(seen[name]) for name in seen)
        assert sum(rewards.values()) == pytest.approx(reward)
        assert sum(each.get("energy", 0) for each in infos.values()) == info["energy"]
        masks = np.concatenate([each["action_mask"] for each in infos.values()])
        for same in (central.unwrapped.action_masks(), of_batch["action_mask"][0]):
            assert np.array_equal(same, masks)
    assert set(infos["node_1"]) == {"burnt", "got_channel", "clipped", "action_mask"}


def test_a_masked_sample_is_never_clipped():
    env = gym.make(IDS[0], problem=mixed())
    _, info = env.reset(seed=0)
    for _ in range(30):
        info = env.step(env.action_space.sample(info["action_mask"]))[4]
        assert not info["clipped"].any()


def test_a_batch_is_truncated_together_and_its_groups_share_their_luck():
    network = small_sensors()
    envs = gym.make_vec(IDS[0], 4, problem=network, group=2, max_episode_steps=30)
    first, _ = envs.reset(seed=0)
    steps = [envs.step(np.ones((4, 3), int)) for _ in range(31)]
    rows = np.array([each[0] for each in steps])
    assert np.array_equal(rows[:, 0], rows[:, 1])
    assert not np.array_equal(rows[:, 1], rows[:, 2])
    assert [each[3].all() for each in steps] == [False] * 29 + [True, False]
    assert np.array_equal(rows[-1], first)


def test_stable_baselines3s_batch_gives_masks_and_each_nodes_reward():
    envs = BlockVecEnv(2, problem=mixed())
    assert envs.observation_space.contains(envs.reset()[0])
    _, rewards, _, infos = envs.step(np.zeros((2, 4), int))
    assert infos[1]["node_rewards"].sum() == rewards[1]
    assert np.shape(envs.env_method("action_masks")) == (2, 2 + 3 + 4 + 2)


def test_every_front_end_renders():
    network = mixed()
    parallel = eh_gym.parallel_env(problem=network, render_mode="ansi")
    parallel.reset(seed=0)
    assert "mean level" in parallel.render()
    for _ in range(20):
        parallel.step(dict.fromkeys(parallel.agents, 0))
    assert parallel.render().splitlines()[1].split("|")[::2] == [
        "mean age    ",
        " 4",
    ]  # Both ages are at 4.
    envs = gym.make_vec(IDS[1], 2, problem=network, render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step(np.ones((2, 4), int))
    assert [frame.shape[2] for frame in envs.render()] == [3, 3]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (1, r"integers in the shape \(3,\)"),
        ([0.0, 1.0, 0.5], "integers"),
        ([0, [1], 0], "integers"),
        ([0, 0, 2], "node 2 must be from 0 to 1, not 2"),
        ([-1, 0, 0], "node 0 must be"),
    ],
)
def test_a_bad_action_is_refused(action, words):
    env = gym.make(IDS[0], problem=saturated(3), disable_env_checker=True)
    env.reset()
    with pytest.raises(InputError, match=words):
        env.step(action)


def test_a_parallel_env_needs_every_nodes_action_and_a_reset_after_its_end():
    env = eh_gym.parallel_env(problem=saturated(2), max_episode_steps=1)
    env.reset()
    with pytest.raises(InputError, match="one for each of node_0 to node_1"):
        env.step({"node_0": 1})
    assert env.step({"node_0": 1, "node_1": 0})[3] == {"node_0": True, "node_1": True}
    with pytest.raises(ResetNeeded):
        env.step({})


def test_each_env_names_the_one_that_fits_another_kind():
    for env_id in ("BlockIIDEH-v0", "FiniteEH-v0"):
        with pytest.raises(InputError, match="use NetworkEH-v0"):
            gym.make(env_id, scenario="links")
    with pytest.raises(InputError, match=r"parallel_env takes a Network.*use FiniteEH-v0"):
        eh_gym.parallel_env(scenario="age")
    with pytest.raises(InputError, match="use up to 100 envs"):
        gym.make_vec(IDS[0], 101, problem=Network(small_sensors().nodes[:1] * 100_000))


def test_without_pettingzoo_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(InputError, match=r"eh-gym\[pettingzoo\]"):
        eh_gym.parallel_env()


def test_stepping_needs_no_solver_and_no_pettingzoo():
    code = "import sys, eh_gym, gymnasium as gym; env = gym.make('NetworkEH-v0', scenario='links')"
    code += "; env.reset(); env.step([1] * 10); print({'scipy', 'pettingzoo'} & set(sys.modules))"
    assert python(code) == "set()"
