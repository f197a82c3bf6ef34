import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import REFERENCE, newer_gymnasium

import eh_gym
from eh_gym.agents import Policy1


@pytest.mark.parametrize("name", ["BlockIIDEH-v0", "BlockIIDEHNormalized-v0"])
@pytest.mark.parametrize(("slots", "arrival"), [(1, 7), (5, 7), (5, 70), (60, 7), (300, 7)])
def test_the_native_batch_matches_gymnasiums_own(name, slots, arrival):
    keywords = {"block_length": slots, "arrivals": arrival, "max_episode_steps": 4}
    native, sync = (gym.make_vec(name, 3, mode, **keywords) for mode in (None, "sync"))
    assert type(native).__module__ == "eh_gym.envs.vector"
    assert native.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert native.reset(seed=0)[0] == pytest.approx(sync.reset(seed=0)[0])
    native.action_space.seed(0)
    for _ in range(12):
        actions = native.action_space.sample()
        (*ours, our_info), (*theirs, their_info) = native.step(actions), sync.step(actions)
        assert our_info.keys() == their_info.keys()
        for mine, other in [
            *zip(ours, theirs, strict=True),
            *((our_info[k], their_info[k]) for k in our_info),
        ]:
            np.testing.assert_allclose(
                mine, other, atol=1e-6 if mine.dtype == np.float32 else 1e-12
            )
            mine[...] = 0  # Callers may scribble on what they get.


@pytest.mark.parametrize("limit", [None, -1])
def test_without_a_limit_the_mean_reward_is_the_throughput(limit):
    envs = gym.make_vec("BlockIIDEH-v0", 1000, max_episode_steps=limit)
    agent = Policy1(envs.unwrapped.problem)
    observations, _ = envs.reset(seed=0)
    rewards = []
    for _ in range(400):
        observations, reward, _, truncated, _ = envs.step(agent.predict(observations)[0])
        assert not truncated.any()
        rewards.append(reward)
    assert np.mean(rewards[50:]) == pytest.approx(REFERENCE["default"][4], abs=0.005)


def test_a_bad_batch_raises_and_changes_nothing():
    envs = gym.make_vec("BlockIIDEH-v0", 2, render_mode="ansi")
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.ones((2, 2)))
    envs.reset(seed=1)
    twin = pickle.loads(pickle.dumps(envs))
    for bad in (np.ones((3, 2)), np.ones(2), [[1, 1], [np.nan, 1]]):
        with pytest.raises(eh_gym.InputError, match="action"):
            envs.step(bad)
    assert np.array_equal(envs.step(np.ones((2, 2)))[0], twin.step(np.ones((2, 2)))[0])
    assert envs.render() == twin.render()
    assert len(envs.render()) == 2


def test_subprocess_workers_find_the_env_by_its_module_prefix():
    envs = gym.make_vec("eh_gym:BlockIIDEH-v0", 1, "async", vector_kwargs={"context": "spawn"})
    assert envs.reset(seed=0)[0][0, 0] == 40
    envs.close()


def test_info_is_a_plain_dict_that_later_steps_leave_alone():
    envs, actions = gym.make_vec("BlockIIDEH-v0", 2, arrivals=5), np.ones((2, 2), order="F")
    envs.reset(seed=0)
    info = envs.step(actions)[4]
    actions[:] = 99
    envs.step(actions)
    assert type(info) is dict  # Gymnasium's array converters rebuild it by its type.
    assert (info["overflow"].tolist(), info["clipped"].tolist()) == ([32, 32], [False, False])


@newer_gymnasium
def test_gymnasiums_vector_wrappers_see_the_info():
    wrappers = gym.wrappers.vector
    envs = gym.make_vec("BlockIIDEH-v0", 2, max_episode_steps=1)
    envs = wrappers.DictInfoToList(wrappers.RecordEpisodeStatistics(envs))
    envs.reset(seed=0)
    _, rewards, _, _, infos = envs.step(np.ones((2, 2)))
    assert (infos[1]["first_power"], infos[1]["episode"]["r"]) == (1, rewards[1])


def test_what_needs_separate_envs_names_the_way_to_get_them():
    envs = gym.make_vec("BlockIIDEH-v0", 2, autoreset_mode=AutoresetMode.NEXT_STEP)
    assert envs.reset(options={"reset_mask": np.ones(2, bool)})[0].shape == (2, 2)
    for refused in (
        lambda: envs.reset(seed=[1, 2]),
        lambda: envs.reset(options={"reset_mask": np.array([True, False])}),
        lambda: gym.make_vec("BlockIIDEH-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP),
    ):
        with pytest.raises(eh_gym.InputError, match='vectorization_mode="sync"'):
            refused()


def test_a_group_shares_its_conditions_and_no_other_does():
    envs = gym.make_vec("MarkovEH-v0", 6, scenario="storm", group=3, max_episode_steps=-1)
    envs.reset(seed=0)
    seen = np.array([envs.step(np.ones((6, 2)))[0][:, 1:] for _ in range(600)]).reshape(
        600, 2, 3, 4
    )
    assert (seen == seen[:, :, :1]).all()
    assert (seen[:, 0, 0, 1] != seen[:, 1, 0, 1]).all()
