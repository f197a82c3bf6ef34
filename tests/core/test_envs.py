import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from support import play_slots, python, random_problem

import eh_gym
from eh_gym import InputError
from eh_gym.agents import FixedFraction, Greedy, Optimal, Policy1, UniformRandom

RAW, NORMALIZED, SLOT = "BlockIIDEH-v0", "BlockIIDEHNormalized-v0", "BlockIIDEHSlot-v0"
TRACE = "TraceEH-v0"


def make(name, **keywords):
    return gym.make(name, **({"trace": [0, 3, 9, 1, 50] * 3} if name == TRACE else {}) | keywords)


@pytest.mark.parametrize("name", [RAW, NORMALIZED, SLOT, TRACE])
@pytest.mark.parametrize("check", [check_env, sb3_check_env])
def test_the_checkers_only_advise_normalising(name, check):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", module="matplotlib")
        check(make(name).unwrapped)
    assert ["normalized" in str(w.message) for w in caught] == [True] * (name != NORMALIZED)


@pytest.mark.parametrize("seed", range(12))
def test_a_block_is_its_slots_and_energy_is_conserved(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    slots, capacity = problem.block_length, problem.battery_capacity
    env, slot_env = (
        gym.make(RAW, problem=problem),
        gym.make(SLOT, problem=problem, max_episode_steps=-1),
    )
    _, info = env.reset(seed=seed)
    slot_env.reset(seed=seed)
    charge, harvest = capacity, info["harvest"]
    for _ in range(40):
        asked = capacity * (1.3 * rng.random(2) ** 3 - 0.01)
        observation, reward, terminated, _, info = env.step(asked)
        first, last = spent = info["first_power"], info["last_power"]
        limit = min(harvest + (charge - harvest) / (slots - 1), capacity) if slots > 1 else 0
        assert first == pytest.approx(np.clip(asked[0], 0, limit))
        expected, leftover, lost = play_slots(slots, capacity, charge, harvest, *spent)
        assert last == pytest.approx(np.clip(asked[1], 0, leftover + last))
        assert info["clipped"] == (
            not np.allclose(asked[slots == 1 :], spent[slots == 1 :], atol=0)
        )
        harvest = info["harvest"]
        charge = min(leftover + harvest, capacity)
        assert info["overflow"] == pytest.approx(lost + leftover + harvest - charge, abs=1e-9)
        assert reward == pytest.approx(expected)
        assert observation == pytest.approx([charge, min(harvest, capacity)], abs=1e-9, rel=1e-6)
        assert not terminated

        steps = [slot_env.step([power]) for power in [first] * (slots - 1) + [last]]
        assert np.mean([step[1] for step in steps]) == pytest.approx(reward)
        assert sum(step[4]["overflow"] for step in steps) == pytest.approx(
            info["overflow"], abs=1e-9
        )
        assert steps[-1][0] == pytest.approx([*observation, slots], abs=1e-9, rel=1e-6)


@pytest.mark.parametrize(("keywords", "length"), [({}, 256), ({"max_episode_steps": 7}, 7)])
def test_episodes_are_truncated(keywords, length):
    env = gym.make(RAW, **keywords)
    env.reset(seed=0)
    assert [env.step([1, 1])[3] for _ in range(length)] == [False] * (length - 1) + [True]


def test_reset_sets_the_charge():
    env = gym.make(RAW, arrivals=3)
    assert env.reset()[0].tolist() == [40, 3]
    assert env.reset(options={"charge": 5})[0].tolist() == [8, 3]
    with pytest.raises(InputError, match="from 0 to 40"):
        env.reset(options={"charge": 41})
    with pytest.raises(InputError, match="did you mean 'charge'"):
        env.reset(options={"charg": 1})


def test_keywords_override_a_scenario():
    problem = gym.make(RAW, scenario="bernoulli", battery_capacity=600).unwrapped.problem
    assert problem == eh_gym.Problem(4, 600, {0: 0.7, 10: 0.3})
    for keywords, meant in [
        ({"batery_capacity": 1}, "battery_capacity"),
        ({"scenario": "solr"}, "solar"),
    ]:
        with pytest.raises(InputError, match=f"did you mean '{meant}'"):
            gym.make(RAW, **keywords)


@pytest.mark.parametrize("name", [RAW, NORMALIZED, SLOT, TRACE])
@pytest.mark.parametrize(
    "bad", [[np.nan, 1], [np.nan], [1, 2, 3], [[1, 2]], [[1], [2]], 1.0, "ab", None]
)
def test_a_bad_action_raises_and_changes_nothing(name, bad):
    env = make(name)
    env.reset(seed=0)
    good = env.action_space.high / 9
    env.step(good)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="action"):
        env.step(bad)
    assert [env.step(good)[1:] for _ in range(20)] == [twin.step(good)[1:] for _ in range(20)]


@pytest.mark.parametrize("name", [RAW, NORMALIZED, SLOT])
def test_observations_stay_in_their_space(name):
    env = gym.make(name, block_length=3, battery_capacity=0.1, arrivals={0: 0.5, 0.1: 0.2, 7: 0.3})
    env.action_space.seed(0)
    assert env.reset(seed=0)[0] in env.observation_space
    assert all(env.step(env.action_space.sample())[0] in env.observation_space for _ in range(200))


@pytest.mark.parametrize("kind", [Policy1, FixedFraction, Greedy, Optimal, UniformRandom])
@pytest.mark.parametrize("slots", [1, 7, 5000])
def test_float32_rounding_is_no_violation(kind, slots):
    problem = eh_gym.Problem(slots, 0.7, {0: 0.4, 0.001: 0.2, 0.1: 0.3, 3.3: 0.1})
    env, agent = gym.make(RAW, problem=problem), kind(problem)
    observation, _ = env.reset(seed=0)
    for _ in range(200):
        action = agent.predict(observation)[0]
        assert action in env.action_space
        observation, *_, info = env.step(action)
        assert not info["clipped"]


def test_normalised_actions_span_the_feasible_set_without_overflow():
    env = gym.make(NORMALIZED, block_length=4, battery_capacity=20, arrivals=6)
    for charge, action, powers in [
        (0, [1, 1], (6, 6)),
        (0, [-1, -1], (4 / 3, 0)),
        (20, [-1, 1], (6, 20)),
    ]:
        env.reset(options={"charge": charge})
        info = env.step(action)[4]
        assert (info["first_power"], info["last_power"]) == pytest.approx(powers)
        assert not info["clipped"]


@pytest.mark.parametrize("arrivals", [{0: 0.7, 10: 0.3}, "exponential:mean=5", [1, 2, 2]])
def test_the_spec_survives_json(arrivals):
    env = gym.make(RAW, block_length=4, arrivals=arrivals)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem


def test_pickling_keeps_the_random_state_mid_episode():
    env = gym.make(RAW, scenario="exponential", max_episode_steps=-1)
    env.reset(seed=0)
    env.step([1, 1])
    twin = pickle.loads(pickle.dumps(env))
    assert [env.step([1, 1])[4] for _ in range(600)] == [twin.step([1, 1])[4] for _ in range(600)]


@pytest.mark.slow
def test_the_module_prefix_works_and_stepping_loads_no_heavy_library():
    code = """
import sys, gymnasium as gym
for scenario in ("default", "solar"):
    env = gym.make("eh_gym:BlockIIDEH-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(); env.step([1, 1])
print(sorted({"torch", "matplotlib"} & set(sys.modules)))
"""
    assert python(code) == "[]"


@pytest.mark.parametrize("name", [RAW, SLOT])
def test_rendering_shows_the_recent_slots(name):
    pictures, text = (
        gym.make(name, arrivals=3, render_mode=mode) for mode in ("rgb_array", "ansi")
    )
    for env in (pictures, text):
        env.reset(seed=0)
    empty = pictures.render()
    for env in (pictures, text):
        env.step(np.full(env.action_space.shape, 2.5))
    assert (empty.shape, empty.dtype) == ((400, 640, 3), np.uint8)
    assert (pictures.render() != empty).any()
    lines = [line.split() for line in text.render().splitlines()]
    assert [(line[0], line[-1]) for line in lines] == [
        ("arrival", "3"),
        ("charge", "40"),
        ("power", "2.5"),
    ]


def test_a_trace_is_replayed_in_order_from_the_start_or_a_seeded_offset():
    trace = np.arange(700) / 20

    def episode(env, seed):
        harvests, truncated = [env.reset(seed=seed)[1]["harvest"]], False
        while not truncated:
            _, _, _, truncated, info = env.step([1, 1])
            harvests.append(info["harvest"])
        return harvests[:-1]

    env = gym.make(TRACE, trace=trace)
    assert episode(env, 0) == episode(env, 1) == trace.tolist()
    assert env.observation_space == gym.make(RAW).observation_space
    env = gym.make(TRACE, trace=trace, random_start=True)
    played = episode(env, 1)
    assert played == episode(env, 1) != episode(env, 2)
    assert played == np.roll(trace, -round(played[0] * 20)).tolist()


@pytest.mark.parametrize("name", [RAW, SLOT, "MarkovEH-v0"])
@pytest.mark.parametrize("batched", [False, True])
def test_a_copy_with_a_new_generator_does_not_know_the_future(name, batched):
    env = (gym.make_vec if batched and name != SLOT else gym.make)(
        name, block_length=1, arrivals="exponential:3"
    )
    env.reset(seed=0)
    action = env.action_space.high / 9
    env.step(action)
    same, planner = copy.deepcopy(env), copy.deepcopy(env)
    planner.np_random = np.random.default_rng(1)
    future, copied, guessed = (
        np.array([each.step(action)[4]["harvest"] for _ in range(50)])
        for each in (env, same, planner)
    )
    assert (future == copied).all()
    assert (future != guessed).all()


def test_a_seed_gives_the_arrivals_that_it_gave_in_the_first_release():
    single, batch = gym.make(RAW), gym.make_vec(RAW, 2)
    single.reset(seed=0)
    batch.reset(seed=0)
    assert [single.step([1, 1])[4]["harvest"] for _ in range(600)][::40] == [
        1,
        4,
        0,
        0,
        1,
        1,
        0,
        12,
        0,
        1,
        0,
        0,
        0,
        0,
        4,
    ]
    assert [batch.step(np.ones((2, 2)))[4]["harvest"][1] for _ in range(600)][::40] == [
        0,
        0,
        12,
        4,
        4,
        4,
        12,
        0,
        0,
        0,
        0,
        0,
        4,
        0,
        12,
    ]


def test_an_envs_problem_cannot_be_swapped():
    for env in (gym.make(RAW), gym.make(SLOT), gym.make_vec(RAW, 2)):
        with pytest.raises(InputError, match="make a new env"):
            env.unwrapped.problem = eh_gym.scenario("iid")


@pytest.mark.parametrize("name", [RAW, NORMALIZED, SLOT, TRACE, "MarkovEH-v0"])
def test_what_other_libraries_rely_on(name):
    """Minari records the same keys from reset and step, and TorchRL tries a keyword."""
    env = make(name)
    kinds = [
        {key: type(value) for key, value in info.items()}
        for info in (env.reset(seed=0)[1], env.step(env.action_space.high / 9)[4])
    ]
    assert kinds[0] == kinds[1]
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(name, frameskip=1)
