import io
import json
import zipfile
from collections import Counter
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
import torch
from networks import exact_figures, mixed, saturated, small_sensors
from support import warns

import eh_gym
from eh_gym import InputError
from eh_gym.agents import FromNormalized, RegretCallback, load, train
from eh_gym.agents.learning.network import _Picks

QUICKLY = {"progress": False, "num_envs": 64, "n_steps": 16, "batch_size": 256}


def test_picks_are_drawn_with_the_chances_that_ppo_takes_them_to_have():
    torch.manual_seed(0)
    scores, count = torch.randn(1, 3, 3), 40_000
    drawn = _Picks(scores.expand(count, 3, 3), 2).get_actions()
    counts = Counter(map(tuple, drawn.tolist()))
    possible = [
        (x, y) for x, y in product(range(7), repeat=2) if not x or (x + 1) // 2 != (y + 1) // 2
    ]
    assert set(counts) == set(possible)
    picks, choice = torch.tensor(possible), _Picks(scores.expand(len(possible), 3, 3), 2)
    chances = choice.log_prob(picks).exp()
    assert chances.sum() == pytest.approx(1)
    assert [counts[each] / count for each in possible] == pytest.approx(chances.tolist(), abs=0.005)
    entropy = -(chances * chances.log()).sum().item()
    assert (chances * choice.entropy_on(picks)).sum() == pytest.approx(entropy, rel=1e-5)


@pytest.mark.slow
def test_ppo_learns_to_schedule():
    network, before = small_sensors(), []
    agent = train(
        "ppo", network, steps=30_000, on_checkpoint=lambda _, x: before.append(x), **QUICKLY
    )
    best = eh_gym.solve(network).value
    untrained, trained = (exact_figures(network, each).value for each in (before[0], agent))
    assert best - trained < min(0.015 * abs(best), (best - untrained) / 3)


@pytest.mark.slow
def test_with_collisions_ppo_learns_alohas_chance_and_each_node_decides_alone():
    agent = train("ppo", saturated(5), steps=20_000, **QUICKLY)
    asked = agent.predict(np.zeros((20_000, 5), int), deterministic=True)[0]
    assert asked.mean() == pytest.approx(1 / 5, abs=0.03)
    assert abs(np.corrcoef(asked.T) - np.eye(5)).max() < 0.03


def test_the_layers_do_not_grow_with_the_nodes():
    models = [train("ppo", small_sensors(x, x // 3), steps=1, **QUICKLY).model for x in (3, 96)]
    assert len({sum(each.numel() for each in x.policy.parameters()) for x in models}) == 1


@pytest.mark.slow
def test_the_agent_plays_as_its_model_does_and_a_callback_scores_that():
    network, callback = mixed(), RegretCallback(every=10**6)
    agent = train("ppo", network, steps=2048, callback=callback, **QUICKLY)
    found = eh_gym.score(agent, gym.make_vec("NetworkEH-v0", 64, problem=network))
    [own] = callback.scores.values()
    assert own.value == pytest.approx(found.value, abs=own.error + found.error)


@pytest.mark.parametrize("network", [mixed(), saturated(3)], ids=str)
def test_an_agent_is_saved_with_its_network(network):
    agent, again = (train("ppo", network, steps=1024, **QUICKLY) for _ in range(2))
    agent.save("agent.npz")
    loaded = load("agent.npz")
    assert (loaded.problem, loaded.problem.collisions) == (network, network.collisions)
    envs = gym.make_vec("NetworkEH-v0", 300, problem=network)
    envs.reset(seed=0)
    for _ in range(5):
        rows = envs.step(np.zeros(envs.action_space.shape, int))[0]
    own, *others = (each.predict(rows)[0] for each in (agent, loaded, again))
    assert all(np.array_equal(own, each) for each in others)


@pytest.mark.parametrize(
    ("member", "change"),
    [
        ("actions.npy", lambda actions: actions * 0 + 1),
        ("priorities.npy", lambda priorities: priorities * np.nan),
        ("model1-rewards.npy", lambda rewards: rewards + 1),
        ("agent.json", lambda header: header | {"network": header["network"] | {"channels": 2}}),
    ],
)
def test_a_changed_file_is_refused(member, change):
    train("ppo", small_sensors(), steps=1, **QUICKLY).save("good.npz")
    with zipfile.ZipFile("good.npz") as old, zipfile.ZipFile("bad.npz", "w") as new:
        for name in old.namelist():
            with new.open(name, "w") as file:
                if name != member:
                    file.write(old.read(name))
                elif name == "agent.json":
                    file.write(json.dumps(change(json.loads(old.read(name)))).encode())
                else:
                    np.save(file, change(np.load(io.BytesIO(old.read(name)))))
    with pytest.raises(InputError, match="damaged"):
        load("bad.npz")


def test_a_plain_model_on_the_normalised_env_becomes_an_agent():
    network = small_sensors()
    agent = train("ppo", network, steps=1024, shaped=False, **QUICKLY)
    assert not agent.can_be_saved
    ids = "NetworkEH-v0", "NetworkEHNormalized-v0"
    bare, scaled = (gym.make_vec(each, 64, problem=network, max_episode_steps=-1) for each in ids)
    adapted = FromNormalized(agent.model, network)
    scores = [eh_gym.score(*pair, precision=1) for pair in ((adapted, bare), (agent.model, scaled))]
    assert scores[0].value == scores[1].value
    with pytest.raises(InputError, match="are not those of NetworkEHNormalized-v0"):
        FromNormalized(agent.model, small_sensors(4))
    with warns("their number of channels"):
        FromNormalized(agent.model, small_sensors(channels=2))


def test_a_network_has_only_ppo():
    for algorithm in ("sac", "dqn"):
        with pytest.raises(InputError, match="a network's are multi-discrete; choose from ppo"):
            train(algorithm, small_sensors())
