"""The finite envs, single and batched."""

import copy
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from scipy.stats import chisquare
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from support import python

import eh_gym
from eh_gym import InputError
from eh_gym.agents import BlockVecEnv
from eh_gym.finite.scenarios import Queue, queue

IDS = ["FiniteEH-v0", "FiniteEHNormalized-v0"]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", eh_gym.FINITE_SCENARIOS)
def test_both_checkers_pass(env_id, name):
    env = gym.make(env_id, scenario=name).unwrapped
    check_env(env, skip_render_check=name != "queue")
    check_for_sb3(env)


def test_an_episode_begins_at_the_start_and_is_cut_after_1000_steps():
    env = gym.make("FiniteEH-v0", scenario="acknowledged")
    assert (env.observation_space, env.action_space) == (MultiDiscrete([21, 2, 100]), Discrete(2))
    assert env.reset(seed=0)[0].tolist() == [0, 0, 99]
    assert [env.step(1)[2:4] for _ in range(1000)] == [(False, False)] * 999 + [(False, True)]
    assert gym.make(IDS[1], scenario="acknowledged").reset()[0].tolist() == [-1, -1, 1]


def from_one_state(state):
    """A model that plays `queue` from `state` in every step."""
    return eh_gym.FiniteProblem(lambda _, action: queue(state, action), Queue(0, 0, 0), 4)


def draws_of_one(problem, action, count):
    env = gym.make("FiniteEH-v0", problem=problem, max_episode_steps=-1)
    env.reset(seed=0)
    return [env.step(action)[:2] for _ in range(count)]


def draws_of_a_batch(problem, action, count):
    envs = gym.make_vec("FiniteEH-v0", count, problem=problem)
    envs.reset(seed=0)
    return zip(*envs.step(np.full(count, action))[:2], strict=True)


@pytest.mark.parametrize("draws", [draws_of_one, draws_of_a_batch])
@pytest.mark.parametrize(("asked", "played"), [(0, 0), (2, 2), (3, 0)])
def test_outcomes_come_with_the_functions_own_chances(draws, asked, played):
    state, expected = Queue(3, 15, 1), Counter()
    for chance, successor, reward in queue(state, played):
        expected[*successor, reward] += chance
    seen = Counter(
        (*to.tolist(), reward) for to, reward in draws(from_one_state(state), asked, 8000)
    )
    expected = +expected
    assert set(seen) == set(expected)
    assert (
        chisquare([seen[x] for x in expected], 8000 * np.array([*expected.values()])).pvalue > 1e-3
    )


def test_masks_and_clipping_follow_the_function():
    env = gym.make("FiniteEH-v0", scenario="queue")
    (state, info), clipped = env.reset(seed=0), 0
    for action in np.random.default_rng(0).integers(4, size=300):
        allowed = [bool(list(queue(Queue(*state), each))) for each in range(4)]
        assert info["action_mask"].tolist() == env.unwrapped.action_masks().tolist() == allowed
        assert allowed[env.action_space.sample(info["action_mask"])]
        info["action_mask"][:], state[:] = 0, 0  # These are the caller's to change.
        state, *_, info = env.step(action)
        assert info["clipped"] == (not allowed[action])
        clipped += info["clipped"]
    assert 30 < clipped < 270


@pytest.mark.parametrize("normalized", [False, True])
def test_a_batch_of_one_plays_as_a_single_env_does(normalized):
    single = gym.make(IDS[normalized], scenario="queue")
    batch = gym.make_vec(IDS[normalized], 1, scenario="queue")
    sb3 = BlockVecEnv(1, scenario="queue", normalized=normalized)
    sb3.seed(3)
    assert single.reset(seed=3)[0].tolist() == batch.reset(seed=3)[0][0].tolist()
    sb3.reset()
    for step, action in enumerate(np.random.default_rng(0).integers(4, size=(1000, 1)), 1):
        observation, reward, _, truncated, info = single.step(action[0])
        observations, rewards, _, cut, infos = batch.step(action)
        of_sb3, [sb3_reward], [done], [sb3_info] = sb3.step(action)
        assert observations in batch.observation_space
        assert observation.tolist() == observations[0].tolist()
        assert observation.tolist() == sb3_info.get("terminal_observation", of_sb3[0]).tolist()
        assert reward == rewards[0] == sb3_reward
        assert truncated == cut[0] == done == (step == 1000)
        for key, value in info.items():
            assert np.array_equal(value, infos[key][0])
            assert np.array_equal(value, sb3_info[key])
        assert np.array_equal(batch.action_masks()[0], info["action_mask"])
        assert done or np.array_equal(sb3.env_method("action_masks")[0], info["action_mask"])
    assert batch.step([1])[0][0].tolist() == single.reset()[0].tolist() == of_sb3[0].tolist()
    assert not BlockVecEnv(1).has_attr("action_masks")


def test_a_group_shares_its_luck():
    envs = gym.make_vec("FiniteEH-v0", 8, scenario="queue", group=4)
    envs.reset(seed=0)
    states = np.array([envs.step(np.ones(8, int))[0] for _ in range(50)])
    assert (states[:, :4] == states[:, :1]).all()
    assert (states[:, 0] != states[:, 4]).any()


@pytest.mark.parametrize("action", [2, -1, 0.5, np.nan, [0, 1], None])
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env, envs = gym.make("FiniteEH-v0").unwrapped, gym.make_vec("FiniteEH-v0", 2)
    for each, good, bad in ((env, 1, action), (envs, [1, 1], [action, action])):
        each.reset(seed=0)
        twins = copy.deepcopy(each), pickle.loads(pickle.dumps(each))
        with pytest.raises(InputError, match="from 0 to 1"):
            each.step(bad)
        runs = [[x.step(good)[0].tolist() for _ in range(20)] for x in (each, *twins)]
        assert runs[0] == runs[1] == runs[2]


def test_what_belongs_to_other_envs_is_refused():
    with pytest.raises(InputError, match="use MarkovEH-v0"):
        gym.make("FiniteEH-v0", scenario="default")
    with pytest.raises(TypeError, match="battery_capacity"):
        gym.make("FiniteEH-v0", battery_capacity=3)
    with pytest.raises(InputError, match="begins at its start"):
        gym.make("FiniteEH-v0").reset(options={"charge": 3})


def test_rendering_shows_each_part_by_name():
    env = gym.make("FiniteEH-v0", scenario="age", render_mode="ansi")
    env.reset(seed=0)
    charge, _ = [env.step(0)[0] for _ in range(40)][-1]
    lines = [line.split("|") for line in env.render().splitlines()]
    assert [(name.strip(), int(value)) for name, _, value in lines] == [
        ("charge", charge),
        ("age", 41),
        ("last action", 0),
    ]
    envs = gym.make_vec("FiniteEH-v0", 3, scenario="age", render_mode="ansi")
    envs.reset(seed=0)
    states = [envs.step([0, 0, 1])[0] for _ in range(40)][-1]
    assert [int(text.splitlines()[1].split()[-1]) for text in envs.render()] == list(states[:, 1])


def test_stepping_loads_no_heavy_library():
    code = "import sys, gymnasium as gym; env = gym.make('eh_gym:FiniteEH-v0'); env.reset()"
    code += "; env.step(0); print({'scipy', 'torch', 'matplotlib', 'pandas'} & set(sys.modules))"
    assert python(code) == "set()"
