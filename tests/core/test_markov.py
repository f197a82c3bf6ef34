"""The model and the environments with regimes and fading."""

import copy
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
import scipy.sparse
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from support import MARKOV_REFERENCE, bits, play_slots, random_markov_problem

import eh_gym
from eh_gym import InputError, Markov, Problem
from eh_gym.agents import BlockVecEnv, Optimal, Policy1, pretrained
from eh_gym.model.records import from_record, same_task, to_record

RAW, NORMALIZED = "MarkovEH-v0", "MarkovEHNormalized-v0"
A = [[0.95, 0.05], [0.15, 0.85]]
SPELLS = Markov(A, ["constant:0", {5: 0.5, 15: 0.5}])


@pytest.mark.parametrize(
    "form",
    [
        "markov:0.95,0.05;0.15,0.85|constant:0|5:1/2,15:1/2",
        {"transitions": A, "laws": [0, {"5": 0.5, "15": 0.5}]},
        json.dumps({"transitions": A, "laws": [0, [5, 15]]}),
        Markov(scipy.sparse.csr_array(A), SPELLS.laws),
        str(SPELLS),
        SPELLS.definition(),
    ],
)
def test_every_form_gives_the_same_chain(form):
    assert Problem(4, 200, form) == eh_gym.scenario("spells")
    assert Problem(4, 200, form).arrivals.stationary == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize("name", eh_gym.MARKOV_SCENARIOS)
def test_a_scenario_survives_its_record_and_the_spec_survives_json(name):
    problem = eh_gym.scenario(name)
    assert from_record(json.loads(json.dumps(to_record(problem)))) == problem
    again = gym.make(EnvSpec.from_json(gym.make(RAW, **to_record(problem)).spec.to_json()))
    assert again.unwrapped.problem == problem
    assert [same_task(problem, eh_gym.scenario(other)) for other in eh_gym.MARKOV_SCENARIOS].count(
        True
    ) == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Markov([[0.9, 0.2], [0.5, 0.5]], [0, 1]), "row 0 sums to 1.1"),
        (lambda: Markov([[0.5, 0.5]], [1]), "square"),
        (lambda: Markov([[0.5, 0.5], [1]], [0, 1]), "square"),
        (lambda: Markov(A, [1]), "2 regimes but there are 1 laws"),
        (lambda: Markov([[1.5, -0.5], [0.5, 0.5]], [0, 1]), "negative"),
        (lambda: Markov([[1, 0], [0.5, 0.5]], [0, 1]), "0 never leads to regime 1"),
        (lambda: Markov([[0.5, 0.5], [0, 1]], [0, 1]), "1 never leads to regime 0"),
        (lambda: Markov(A, [1, SPELLS]), "itself a Markov chain"),
        (lambda: Markov(scipy.sparse.eye_array(10**6), range(10**6)), "over the limit of 2,000"),
        (lambda: Problem(1, 9, Markov(A, [0, 0])), "always zero"),
        (lambda: Problem(1, 9, 1, fading={-1: 0.5, 1: 0.5}), "fading.*negative"),
        (lambda: Problem(1, 9, 1, fading=Markov(A, [0, 0])), "gain is always zero"),
        (lambda: Problem(1, 9, "markov:0.5,0.5"), "write it as"),
        (lambda: gym.make("BlockIIDEH-v0", scenario="spells"), "use MarkovEH-v0"),
        (lambda: gym.make_vec("BlockIIDEHNormalized-v0", 2, fading=2), "use MarkovEHNormalized-v0"),
        (lambda: gym.make("BlockIIDEHSlot-v0", fading=2), "use MarkovEH-v0"),
        (lambda: eh_gym.bounds(eh_gym.scenario("shadowing")), "has fading; solve gives"),
        (lambda: eh_gym.capacity_bounds(eh_gym.scenario("spells")), "has Markov arrivals"),
        (lambda: eh_gym.semi_bernoulli(eh_gym.scenario("spells")), "has Markov arrivals"),
        (lambda: eh_gym.offline_optimum(eh_gym.scenario("storm"), [1]), "takes no gains"),
        (lambda: eh_gym.replay(p := eh_gym.scenario("spells"), Policy1(p), [1]), "fit_markov"),
        (lambda: eh_gym.replay(p := eh_gym.scenario("rayleigh"), Policy1(p), [1]), "no gains"),
        (
            lambda: eh_gym.evaluate(eh_gym.scenario("spells"), pretrained("ppo")),
            "observations of BlockIIDEH-v0",
        ),
        (
            lambda: eh_gym.simulate(eh_gym.scenario("iid"), Optimal(eh_gym.scenario("spells"))),
            "observations of MarkovEH-v0",
        ),
        (lambda: Optimal(eh_gym.scenario("spells")).predict([9, 5]), "observations of MarkovEH-v0"),
    ],
)
def test_bad_input_and_what_cannot_serve_get_a_clear_sentence(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("name", [RAW, NORMALIZED])
@pytest.mark.parametrize("scenario", ["storm", "solar-days", "default"])
@pytest.mark.parametrize("check", [check_env, sb3_check_env])
def test_the_checkers_only_advise_normalising(name, scenario, check):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check(gym.make(name, scenario=scenario).unwrapped, skip_render_check=True)
    assert ["normalized" in str(w.message) for w in caught] == [True] * (name == RAW)


@pytest.mark.parametrize("seed", range(8))
def test_a_block_is_its_slots_at_the_observed_gain(seed):
    problem, rng = random_markov_problem(seed), np.random.default_rng(seed)
    slots, capacity = problem.block_length, problem.battery_capacity
    env = gym.make(RAW, problem=problem)
    observation, info = env.reset(seed=seed)
    charge = capacity
    for _ in range(40):
        harvest, gain = info["harvest"], observation[2]
        assert harvest in problem.arrivals.laws[int(observation[3])].values
        observation, reward, _, _, info = env.step(capacity * rng.random(2) ** 3)
        first, last = info["first_power"], info["last_power"]
        leftover = play_slots(slots, capacity, charge, harvest, first, last)[1]
        charge = min(leftover + info["harvest"], capacity)
        assert reward == pytest.approx(
            ((slots - 1) * bits(gain * first) + bits(gain * last)) / slots, 1e-5
        )
        assert observation[0] == pytest.approx(charge, 1e-6)
        assert observation in env.observation_space


@pytest.mark.parametrize("kind", ["single", "batch", "sb3"])
def test_regimes_start_stationary_and_follow_their_chains(kind):
    if kind == "single":
        env = gym.make(RAW, scenario="storm", max_episode_steps=-1)
        starts = np.array([env.reset(seed=seed)[0] for seed in range(600)])
        seen = np.array([env.step([1, 1])[0] for _ in range(30_000)])[:, None]
    else:
        sb3 = kind == "sb3"
        env = (
            BlockVecEnv(600, scenario="storm", normalized=False)
            if sb3
            else gym.make_vec(RAW, 600, scenario="storm")
        )
        starts = (env.seed(0) and env.reset()) if sb3 else env.reset(seed=0)[0]
        seen = np.array([env.step(np.ones((600, 2)))[0] for _ in range(120)])
    assert starts[:, 3:].mean(axis=0) == pytest.approx([1 / 4, 1 / 3], abs=0.06)
    for column, leaving in ((3, (0.05, 0.15)), (4, (0.1, 0.2))):
        before, after = seen[:-1, :, column], seen[1:, :, column]
        assert [np.mean(after[before == r] != r) for r in (0, 1)] == pytest.approx(
            leaving, abs=0.015
        )
    assert [seen[seen[..., 4] == r][:, 2].mean() for r in (0, 1)] == pytest.approx(
        [0.25, 2.5], rel=0.04
    )
    assert set(seen[seen[..., 3] == 1][:, 1]) == {2, 6}


def test_the_papers_problem_is_the_case_of_one_regime():
    paper, markov = gym.make("BlockIIDEH-v0"), gym.make(RAW, scenario="default")
    assert markov.reset(seed=3)[0].tolist() == [*paper.reset(seed=3)[0], 1, 0, 0]
    assert [paper.step([2, 3])[1:] for _ in range(50)] == [
        markov.step([2, 3])[1:] for _ in range(50)
    ]


@pytest.mark.parametrize("name", [RAW, NORMALIZED])
def test_the_native_batch_matches_single_envs_on_a_cycle(name):
    cycle = Markov(np.roll(np.eye(3), 1, axis=1), [0, 9, 70])
    keywords = {"battery_capacity": 50, "arrivals": cycle, "fading": 0.3, "max_episode_steps": -1}
    batch, single = gym.make_vec(name, 4, **keywords), gym.make(name, **keywords)
    first = batch.reset(seed=0)[0][2]
    assert any(np.array_equal(single.reset(seed=seed)[0], first) for seed in range(20))
    batch.action_space.seed(0)
    for _ in range(600):
        actions = batch.action_space.sample()
        (observations, rewards, *_), (observation, reward, *_) = (
            batch.step(actions),
            single.step(actions[2]),
        )
        assert (*observations[2], rewards[2]) == pytest.approx((*observation, reward), abs=1e-5)


def test_normalised_regimes_are_one_hot():
    raw, scaled = (gym.make(name, scenario="storm") for name in (RAW, NORMALIZED))
    for seed in range(20):
        state, observation = raw.reset(seed=seed)[0], scaled.reset(seed=seed)[0]
        assert observation[3:].tolist() == [1 - state[3], state[3], 1 - state[4], state[4]]


def test_a_copy_with_a_new_generator_goes_on_from_the_same_regime():
    env = gym.make(RAW, arrivals=Markov(np.roll(np.eye(5), 1, axis=1), ["exponential:1"] * 5))
    regime = env.reset(seed=0)[0][3]
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(1)
    ours, theirs = env.step([1, 1])[0], twin.step([1, 1])[0]
    assert (theirs[3], theirs[1] != ours[1]) == ((regime + 1) % 5, True)


def test_rendering_adds_the_gain_and_the_regimes():
    text, batch = (
        gym.make(RAW, scenario="storm", render_mode="ansi"),
        gym.make_vec(RAW, 2, scenario="spells", render_mode="rgb_array"),
    )
    observation = text.reset(seed=0)[0]
    text.step([1, 1])
    lines = text.render().splitlines()
    assert [line[:8].strip() for line in lines[3:]] == ["gain", "E regime", "γ regime"]
    assert float(lines[3].split()[-1]) == pytest.approx(observation[2], rel=1e-3)
    batch.reset(seed=0)
    batch.step(np.ones((2, 2)))
    assert batch.render()[1].shape == (500, 640, 3)


def test_the_ten_scenarios_stay_ten():
    assert (len(eh_gym.SCENARIOS), eh_gym.MARKOV_SCENARIOS) == (
        10,
        (*MARKOV_REFERENCE, "solar-days"),
    )


FLIP, RING = [[0, 1], [1, 0]], np.roll(np.eye(3), 1, axis=1)


def test_chains_that_cycle_in_step_are_refused_but_a_stored_pair_still_opens():
    arrivals = eh_gym.Markov(FLIP, [0, 10])
    with pytest.raises(eh_gym.InputError, match="no single long run"):
        eh_gym.Problem(4, 10, arrivals, eh_gym.Markov(FLIP, [0.1, 5]))
    coprime = eh_gym.Problem(4, 10, arrivals, eh_gym.Markov(RING, [0.1, 1, 5]))
    assert eh_gym.solve(coprime).converged
    stored = to_record(coprime) | {"fading": eh_gym.Markov(FLIP, [0.1, 5]).definition()}
    assert from_record(stored).regime_counts == (2, 2)


def test_a_chains_near_misses_are_named_and_a_bare_number_is_a_constant():
    with pytest.raises(eh_gym.InputError, match="'transitions': matrix"):
        eh_gym.Problem(1, 5, {"markov": [[0.9, 0.1], [0.2, 0.8]], "laws": [0, 5]})
    with pytest.raises(eh_gym.InputError, match="in order"):
        eh_gym.Markov(FLIP, {5, 0})
    assert eh_gym.Problem(1, 5, "markov:0,1;1,0|0|5").arrivals == eh_gym.Markov(FLIP, [0, 5])


def test_a_heavy_discrete_tail_is_refused_before_it_is_listed(monkeypatch):
    problem = eh_gym.Problem(1, 5, 1, "scipy.zipf:a=2")
    monkeypatch.setattr("eh_gym.model.laws.scipy_laws._Frozen.first_points", None)
    with pytest.raises(eh_gym.InputError, match="use a continuous law"):
        problem.fading.levels(1e250)
